"""The short-lived process that writes the daemon's archives.

It reads the settings and a job from standard input, prints an outcome as JSON, and ends at once if that input closes.
"""

import os
import pickle
import sys
import threading

import orjson

from streamer.model.errors import StreamerError
from streamer.outputs.archive.job import ArchiveOutcome, archive_lock, checkpoint_fingerprint
from streamer.outputs.archive.updating import update_archives
from streamer.replay.store import Store


def _end_with_the_daemon() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


def main() -> None:
    """Do the job on standard input, and print its outcome."""
    settings, job = pickle.load(sys.stdin.buffer)
    threading.Thread(target=_end_with_the_daemon, daemon=True).start()
    try:
        with archive_lock(settings), Store(settings) as store:
            outcome = update_archives(store, job)
            outcome.fingerprint = checkpoint_fingerprint(store)
    except (StreamerError, OSError) as error:
        outcome = ArchiveOutcome(problems=[str(error)])
    sys.stdout.buffer.write(b"\n" + orjson.dumps(outcome))


if __name__ == "__main__":
    main()
