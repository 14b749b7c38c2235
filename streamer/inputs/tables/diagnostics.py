"""Warnings and errors about a file, each with its place in the file."""

from collections import Counter

from streamer.model.errors import InputError

MAX_WARNINGS_OF_A_KIND = 20


class BadValueError(ValueError):
    """A cell or row can't be read. It is reported, and the rest of the file goes on."""


class NoRowsError(InputError):
    """A file has no data. It may be that its writer has only just begun."""


class AmbiguousRowError(InputError):
    """A row can be read only once a setting says how. Other rows may be readable without it."""


def quoted(cell: object) -> str:
    """A cell in quotes for a message, cut to 60 characters."""
    text = str(cell)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(names: list[str]) -> str:
    """The first eight names in quotes for a message, and a count of the rest."""
    return ", ".join(map(quoted, names[:8])) + (f" and {len(names) - 8} more" if len(names) > 8 else "")


class Diagnostics:
    """Collects a file's warnings and makes its errors, each with the file's name and the line."""

    def __init__(self, source: str, row_word: str = "line") -> None:
        self.source, self.row_word = source, row_word
        self._messages: list[str] = []
        self._warned: set[str] = set()
        self._counts: Counter[str] = Counter()

    def location(self, line: int | None = None) -> str:
        """The file's name, with the line if one is given."""
        return self.source if line is None else f"{self.source}, {self.row_word} {line}"

    def warn_once(self, text: str, line: int | None = None) -> None:
        """Add a warning, unless the same text was added before."""
        if text not in self._warned:
            self._warned.add(text)
            self._messages.append(f"{self.location(line)}: {text}")

    def warn_of_row(self, kind: str, text: str, line: int) -> None:
        """Add a warning that could come on every row.

        The first of each `kind` are kept, and the rest are counted in a last warning: "… and 12 more <kind>."
        """
        self._counts[kind] += 1
        if self._counts[kind] <= MAX_WARNINGS_OF_A_KIND:
            self._messages.append(f"{self.location(line)}: {text}")

    def error(self, text: str, line: int | None = None) -> InputError:
        """Make an error that names the file and the line, for the caller to raise."""
        return InputError(f"{self.location(line)}: {text}")

    def no_rows_error(self, text: str) -> NoRowsError:
        """Make the error for a file without data, for the caller to raise."""
        return NoRowsError(f"{self.location()}: {text}")

    def restore_warnings(self, messages: list[str]) -> None:
        """Put back warnings that were taken."""
        self._messages[:0] = messages

    def take_warnings(self) -> list[str]:
        """Return the warnings since the last call, and clear them."""
        messages = self._messages + [
            f"{self.source}: and {count - MAX_WARNINGS_OF_A_KIND} more {kind}."
            for kind, count in self._counts.items()
            if count > MAX_WARNINGS_OF_A_KIND
        ]
        self._messages = []
        self._counts.clear()
        return messages
