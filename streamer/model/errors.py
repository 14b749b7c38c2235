"""Failures that are shown to the user as one message, with no traceback."""


class StreamerError(Exception):
    """Something outside the program went wrong, such as a full disk. Commands exit with 1."""


class InputError(StreamerError, ValueError):
    """A file, setting or message is wrong. The text names the place and the cause. Commands exit with 2."""
