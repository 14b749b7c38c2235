"""Warnings about a file, each with its place."""

from collections import Counter

from streamer.model.errors import InputError

SHOWN_OF_A_KIND = 20


class BadValueError(ValueError):
    """A cell or row can't be read. It is reported, and the rest of the file goes on."""


class NoRowsError(InputError):
    """A file has no data. It may be that its writer has only just begun."""


class UnsettledRowError(InputError):
    """A row can be read only once a setting says how. Other rows may be readable without it."""


def quoted(cell: object) -> str:
    text = str(cell)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(names: list[str]) -> str:
    return ", ".join(map(quoted, names[:8])) + (f" and {len(names) - 8} more" if len(names) > 8 else "")


class Notes:
    """Collects warnings. Of those that can come on every row, only the first of each kind are kept."""

    def __init__(self, source: str, row_word: str = "line") -> None:
        self.source, self.row_word = source, row_word
        self._messages: list[str] = []
        self._said: set[str] = set()
        self._counts: Counter[str] = Counter()

    def place(self, line: int | None = None) -> str:
        return self.source if line is None else f"{self.source}, {self.row_word} {line}"

    def once(self, text: str, line: int | None = None) -> None:
        if text not in self._said:
            self._said.add(text)
            self._messages.append(f"{self.place(line)}: {text}")

    def add(self, kind: str, text: str, line: int) -> None:
        """`kind` completes "… and 12 more ___"."""
        self._counts[kind] += 1
        if self._counts[kind] <= SHOWN_OF_A_KIND:
            self._messages.append(f"{self.place(line)}: {text}")

    def error(self, text: str, line: int | None = None) -> InputError:
        return InputError(f"{self.place(line)}: {text}")

    def no_rows(self, text: str) -> NoRowsError:
        return NoRowsError(f"{self.place()}: {text}")

    def restore(self, messages: list[str]) -> None:
        """Put back warnings that were taken."""
        self._messages[:0] = messages

    def take(self) -> list[str]:
        """The warnings since the last call."""
        messages = self._messages + [
            f"{self.source}: and {count - SHOWN_OF_A_KIND} more {kind}."
            for kind, count in self._counts.items()
            if count > SHOWN_OF_A_KIND
        ]
        self._messages = []
        self._counts.clear()
        return messages
