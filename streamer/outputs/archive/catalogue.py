"""The logbook's record of the archive files that have been written."""

from collections.abc import Iterator
from itertools import count
from typing import Self

from pydantic import BaseModel, Field, model_validator

from streamer.journal import state_keys
from streamer.journal.logbook import Logbook
from streamer.model.times import Span, common_span

FIRST_NOTE = "First release."


def overlap(some: list[Span], others: list[Span]) -> bool:
    """Tell whether two lists of spans have any time in common."""
    return any(common_span(one, other) for one in some for other in others)


class Record(BaseModel):
    """One revision of one flight's files."""

    span: Span
    stamped: list[Span]  # its frames by the instrument's own clock, by which it is known again after a shift
    frames: int
    date: str
    launch: int
    unmarked: bool
    notes: list[str]  # one for each revision up to this one
    files: list[str]
    entry: int  # the last of the logbook's entries that it reflects
    recipe: str  # stands for the settings that it was made with
    version: str
    digest: str  # stands for its content; empty while the files are being written
    ends_ms: int  # when the flight is taken to have ended, unless more frames come
    complete: bool
    superseded: bool = False
    revisions: list[str] = Field(default_factory=list)  # the name of each note's revision
    inputs: int = 0  # how many frames and samples its results rest on; 0 if that was not recorded

    @model_validator(mode="after")
    def _number_revisions(self) -> Self:
        """Records of version 0.2.0 and before have no names, and count from R0."""
        self.revisions = self.revisions or [f"R{number}" for number in range(len(self.notes))]
        return self

    @property
    def history(self) -> dict[str, str]:
        """Each revision's note, by its name, from the first to this one."""
        return dict(zip(self.revisions, self.notes, strict=True))

    def follows(self, other: "Record") -> bool:
        """Tell whether it is a later revision of another record's frames."""
        count = len(other.notes)
        return count < len(self.notes) and self.notes[:count] == other.notes and overlap(self.stamped, other.stamped)

    @property
    def rows_digest(self) -> str:
        """The part of `digest` that stands for the rows. The rest stands for the report's notes."""
        return self.digest.partition(" ")[0]


class Catalogue(BaseModel):
    """One instrument's records."""

    instrument: str
    records: list[Record] = Field(default_factory=list)
    obsolete: list[str] = Field(default_factory=list)  # files to delete, once those that replace them exist

    @classmethod
    def load(cls, logbook: Logbook, instrument: str) -> Self:
        """Read an instrument's catalogue from the logbook. A new instrument's is empty."""
        return cls.model_validate(logbook.get(state_keys.CATALOGUE + instrument) or {"instrument": instrument})

    def save(self, logbook: Logbook) -> None:
        """Store it in the logbook."""
        logbook.put(state_keys.CATALOGUE + self.instrument, self.model_dump())

    @property
    def current(self) -> list[Record]:
        """The latest revision of each flight, in time order."""
        return sorted((record for record in self.records if not record.superseded), key=lambda record: record.span)

    @property
    def retired(self) -> list[Record]:
        """The last revision under each name that no flight has now, as when its frames were withdrawn or moved."""
        in_order = sorted(self.records, key=lambda record: (not record.superseded, len(record.notes)))
        last = {(record.date, record.unmarked, record.launch): record for record in in_order}
        return [record for record in last.values() if record.superseded]

    def drop(self, record: Record) -> None:
        """Remove a record, and list its files for deletion."""
        self.records.remove(record)
        self.obsolete = sorted({*self.obsolete, *record.files})

    def free_launches(self, new: Record) -> Iterator[int]:
        """Give the launch numbers for a flight that comes to a date: any that it had there, then those that none has.

        Flights keep their numbers for good, so they are given in the order of writing.
        """
        alike = [record for record in self.records if (record.date, record.unmarked) == (new.date, new.unmarked)]
        yield from (record.launch for record in self.retired if record in alike and new.follows(record))
        taken = {record.launch for record in alike}
        yield from (launch for launch in count(1) if launch not in taken)
