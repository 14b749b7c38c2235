"""Comparing a data folder with its inventory, and saying what is lost."""

import sqlite3
from collections import Counter, defaultdict
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from streamer.journal.contents import Contents, is_other_file, read_contents, stamps_between
from streamer.journal.database import JournalError, is_damage, open_database
from streamer.journal.inventory import EntryRow, FileRecord, Inventory, size_and_time
from streamer.journal.logbook import logbook_path
from streamer.journal.segments import Segment, instrument_of, list_segments, position_opened, refit_name
from streamer.model.times import iso

RESTORE = "stop the daemon, and run `streamer restore BACKUP --config FILE`"
ACCEPT = "`streamer verify --accept-losses`"

_MOST_NAMED = 6

_Bin = tuple[str, int]
"""An instrument, and the number of five minutes of its time."""


class LostTimes(NamedTuple):
    """So many of an instrument's or a stream's messages are lost, all stamped from a first time to a last."""

    instrument: str
    first_ms: int
    last_ms: int
    messages: int

    def __str__(self) -> str:
        owner = instrument_of(self.instrument)
        whose = owner if owner == self.instrument else f"a refit of {owner}"
        return f"{self.messages:,} of {whose} between {iso(self.first_ms)} and {iso(self.last_ms)}"


class Loss(NamedTuple):
    """What one file lacks."""

    path: Path
    cause: str  # follows the file's name in a sentence
    times: tuple[LostTimes, ...] = ()
    uncounted: bool = False  # it may have had more messages than were counted, as after a kill

    @property
    def is_made_good(self) -> bool:
        """Whether a journal file's frames and samples are all in the journal again."""
        return not (self.times or self.uncounted)

    def describe(self, most: int | None = _MOST_NAMED) -> str:
        """Return the cause and the lost times, without the file's name."""
        parts = [str(each) for each in self.times[:most]]
        if len(parts) < len(self.times):
            parts.append("more, which `streamer verify` lists")
        if self.uncounted:
            last = "any from the last seconds before its daemon was killed"
            parts.append(last if self.times else "all that it held, which were never counted")
        return f"{self.cause}. Lost messages: {'; '.join(parts)}" if parts else self.cause


def journal_loss(segment: Segment, record: FileRecord) -> Loss | None:
    """Return what a journal file lacks, if anything. All of a damaged file counts as lost until it is repaired."""
    path, known, found = segment.path, record.contents, Contents()
    if size_and_time(path) is None:
        cause = f"is missing, with its {known.messages:,} messages" if known.messages else "is missing"
    elif is_other_file(path, known):
        cause = f"was replaced by another file, and had {known.messages:,} messages"
    elif (read := read_contents(path)) is None:
        cause = f"is damaged, and should have {known.messages:,} messages"
    else:
        found, cause = read, f"has {read.messages:,} of its {known.messages:,} messages"
    short = {
        (instrument, number): (first_ms, last_ms, count - found.count(instrument, number))
        for instrument, bins in known.bins.items()
        for number, (first_ms, last_ms, count) in bins.items()
        if count > found.count(instrument, number)
    }
    is_unknown = record.open and not (known.messages or path.exists())
    if not (short or is_unknown or found.messages < known.messages):
        return None
    sent_again = _sent_again(segment, record.lost_at, short, found)
    times: list[LostTimes] = []
    for (instrument, number), (first_ms, last_ms, count) in sorted(short.items()):
        if (lost := count - sent_again[instrument, number]) <= 0:
            continue
        if times and times[-1].instrument == instrument and first_ms - times[-1].last_ms <= 60_000:
            earlier = times.pop()
            first_ms, lost = earlier.first_ms, lost + earlier.messages
        times.append(LostTimes(instrument, first_ms, last_ms, lost))
    return Loss(path, cause, tuple(times), is_unknown or (record.open and bool(times)))


def _sender(name: str) -> str:
    """A refit that is sent again has another id, so all of an instrument's refits go by one name here."""
    return name if name == instrument_of(name) else refit_name(instrument_of(name), "")


def _sent_again(
    lost: Segment, position: int | None, short: Mapping[_Bin, tuple[int, int, int]], left: Contents
) -> Counter[_Bin]:
    """For each bin that is short, how many of the stamps within its own have come after a position.

    Other stamps of the same five minutes make nothing good: they come whenever a flight goes on after a loss. Nor do
    those that are `left` in the file, which are stored again if they come while it can't be read.
    """
    stamps: dict[_Bin, set[tuple[int, int]]] = defaultdict(set)
    for segment in list_segments(lost.path.parent):
        if position is not None and segment > lost and segment.opened >= position_opened(position):
            after = segment.number(position)
            found = (read_contents(segment.path, after) or Contents()).bins
            for (instrument, number), (first_ms, last_ms, _) in short.items():
                for name in found:
                    if number in found[name] and _sender(name) == _sender(instrument):
                        stamps[instrument, number] |= stamps_between(segment.path, after, name, first_ms, last_ms)
    for (instrument, number), own in stamps.items():
        if left.count(instrument, number):
            first_ms, last_ms, _ = short[instrument, number]
            own -= stamps_between(lost.path, 0, instrument, first_ms, last_ms)
    return Counter({key: len(own) for key, own in stamps.items()})


def journal_losses(inventory: Inventory) -> list[Loss]:
    """Return the losses of the journal that have not been made good."""
    losses = (
        journal_loss(segment, record)
        for segment, record in inventory.files().items()
        if not record.checked or record.checked != size_and_time(segment.path)
    )
    return [loss for loss in losses if loss and not loss.is_made_good]


def entry_rows(path: Path) -> list[EntryRow]:
    """Return a logbook's entries as they are stored; none if it is missing or damaged."""
    try:
        with closing(open_database(path)) as database:
            return database.execute("SELECT number, written_ms, entry FROM entries ORDER BY number").fetchall()
    except sqlite3.Error as error:
        if is_damage(error) or not path.exists():
            return []
        raise JournalError(path, error) from None


def logbook_loss(inventory: Inventory) -> Loss | None:
    """Return what the logbook lacks, if anything. A folder that was never used lacks none."""
    path, record = logbook_path(inventory.data_dir), inventory.folder.logbook
    if not path.exists():
        was_used = not inventory.is_new or inventory.files() or list_segments(path.with_name("journal"))
        return Loss(path, "is missing") if was_used else None
    if missing := record.missing(entry_rows(path)):
        return Loss(path, f"has lost at least {missing:,} of its entries")
    return Loss(path, "was lost, and made anew") if record.was_lost else None


def logbook_advice(loss: Loss) -> str:
    """Return the sentences that tell an operator of a logbook's loss."""
    return (
        f"The logbook {loss.path} {loss.cause}, so results may lack marks, shifts and calibrations. "
        f"To put them back, {RESTORE}. Without a backup, run {ACCEPT}."
    )


def accept_losses(inventory: Inventory) -> None:
    """Make the inventory say that the folder should hold what it does. The caller holds the folder's lock."""
    for segment, record in inventory.files().items():
        if journal_loss(segment, record):
            inventory.update(segment, contents=Contents(), open=False, lost_at=None)  # its name stays taken
            inventory.take_in(segment)
    logbook, rows = inventory.folder.logbook, entry_rows(logbook_path(inventory.data_dir))
    if logbook.missing(rows):
        logbook.lost_through = logbook.lost_through or logbook.last
    logbook.entries, logbook.was_lost = {}, False
    logbook.note(rows)
    inventory.save()
    for path in Inventory(inventory.data_dir).unreadable:
        path.unlink()
