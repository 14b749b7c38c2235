"""Text from users and other programs, made fit for a terminal, a log or a file's name."""

import re

_WINDOWS_DEVICES = re.compile(r"con|prn|aux|nul|(com|lpt)\d", re.IGNORECASE)


def printable(text: str, stand_in: str = " ") -> str:
    """Replace each character that could break a line or steer a terminal."""
    return "".join(letter if letter.isprintable() else stand_in for letter in text)


def is_windows_device(name: str) -> bool:
    """Tell whether Windows keeps a name for a device, so that no file or folder can have it."""
    return bool(_WINDOWS_DEVICES.fullmatch(name))
