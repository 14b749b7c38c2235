"""The most that the daemon takes. Each limit is well above real use."""

MAX_MESSAGE_BYTES = 2_000_000
MAX_IONS = 20_000
MAX_ION_NAME_CHARS = 100
MAX_DURATION_S = 86_400.0
MAX_INSTRUMENTS = 1_000
MAX_SIGNAL = 1e30  # anything larger is a failed fit: its square must not overflow
MIN_CE = 0.001  # of a frame: masses and their errors are divided by it
MAX_NOTE_CHARS = 2_000
MAX_NEW_ION_LISTS_PER_HOUR = 5_000  # for each instrument; even a new list with every 1 Hz frame stays below
MAX_REJECTED_BYTES_KEPT = 100_000  # of a message that is refused for its size
