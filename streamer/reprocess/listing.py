"""An instrument's refits, withdrawals, shifts and handed-in files, as the rows of a table."""

from collections.abc import Iterator
from typing import NamedTuple

from streamer.journal.segments import EVERY_POSITION
from streamer.model.entries import FrameCorrection, FrameWithdrawal, Refit
from streamer.model.times import iso, merge_spans
from streamer.outputs.archive.handed_in import handed_in_files
from streamer.replay.store import Store

_OF_SOME = ", for one of the sets of frames with these stamps"


class CorrectionRow(NamedTuple):
    """One correction, whose range is in the instrument's stamps, or one file."""

    id: str | None
    kind: str
    state: str
    start: str
    end: str
    frames: int | None
    made: str | None
    detail: str


def correction_rows(store: Store, instrument: str) -> Iterator[CorrectionRow]:
    """Give every refit, withdrawal and setting aside in the order of their making; the shifts in force; the files."""
    placement = store.amendments.placement(instrument)
    for each in placement.corrections.values():
        state, detail = _state(store, each), _detail(each)
        times = iso(each.start_ms), iso(each.end_ms)
        yield CorrectionRow(each.id, each.kind, state, *times, each.frames, _to_the_second(each.made_ms), detail)
    for part in placement.shifted():
        (start_ms, end_ms), whose = part.stamps, "" if part.positions == EVERY_POSITION else _OF_SOME
        detail = f"{part.by_ms / 1000:+.13g} s{whose}"
        yield CorrectionRow(None, "shift", "in force", iso(start_ms), iso(end_ms), None, None, detail)
    for file in handed_in_files(store.logbook, instrument):
        (start_ms, end_ms), detail = file.span, f"{file.file}: {file.comment}"
        yield CorrectionRow(
            None, "handed in", file.revision, iso(start_ms), iso(end_ms), None, _to_the_second(file.made_ms), detail
        )


def _to_the_second(time_ms: int) -> str:
    return iso(time_ms // 1000 * 1000)


def _state(store: Store, correction: FrameCorrection) -> str:
    placement, frames = store.amendments.placement(correction.instrument), store.frames(correction.instrument)
    if correction.id in placement.taken_back:
        return "taken back"
    if isinstance(correction, Refit):
        spans = merge_spans([part.span for part in placement.parts_of(correction)])
        is_used = any(refit == correction for span in spans for _, refit in frames.refits(span))
        return "in force" if is_used else "superseded"
    return "in force" if frames.left_out_by(correction) else "no longer needed"


def _detail(correction: FrameCorrection) -> str:
    if isinstance(correction, Refit):
        return ": ".join(filter(None, [correction.source, " ".join(correction.warnings)]))
    return "" if isinstance(correction, FrameWithdrawal) else "Stamped ahead. They count again once they are shifted."
