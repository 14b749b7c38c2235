"""Telling the frames of a wrong clock from the right ones that have the same stamps, by how they arrived."""

from collections.abc import Iterator, Sequence
from itertools import pairwise, product
from typing import NamedTuple

from streamer.journal.reader import FrameArrival
from streamer.journal.segments import Kind
from streamer.model.entries import FrameWithdrawal, SetAside
from streamer.model.frame import Frame
from streamer.model.quality import Quality
from streamer.model.times import DAY_MS, ON_TIME_MS, Span, common_span
from streamer.replay.placement import FramePart
from streamer.replay.store import Store

_RUN_GAP_MS = 600_000


def came_on_time(frame: Frame, received_ms: int, arrival_flags: int) -> bool:
    """Tell whether a frame's stamp fits its arrival: it is neither flagged as ahead, nor long past."""
    lag_ms = received_ms - frame.time_ms - 1000 * frame.duration
    return not arrival_flags & Quality.SUSPECT_CLOCK and lag_ms <= ON_TIME_MS


def find_outranked(store: Store, instrument: str, on_time: Sequence[tuple[int, Frame]], now_ms: int) -> SetAside | None:
    """Return the frames that were stamped ahead and must give way to some that came on time, each with its position.

    Once the two collide, the clock has been set back, so the rest of that run of frames is misplaced as well.
    """
    half_ms = max(round(500 * frame.duration) for _, frame in on_time)
    times = [frame.time_ms for _, frame in on_time]
    near = _stamped_ahead(store, instrument, (min(times) - half_ms, max(times) + 3 * half_ms + 1))
    # Frames that claim to be longer than the step between them overlap their own neighbours.
    steps = (later.time_ms - one.time_ms for one, later in pairwise(near))
    step_ms = min(filter(None, steps), default=DAY_MS)
    for ahead, (position, frame) in product(near, on_time):
        overlaps = 2 * abs(ahead.time_ms - frame.time_ms) <= min(1000 * frame.duration, step_ms)
        if overlaps and ahead.position < position:
            return _rest_of_run(store, instrument, ahead, position, now_ms)
    return None


def _stamped_ahead(store: Store, instrument: str, stamps: Span) -> list[FrameArrival]:
    """Those that stand where a new frame would, in the order of their stamps."""
    own = (part for part in store.amendments.placement(instrument).counting if part.name == instrument)
    parts = [inner for part in own if not part.singled_out for inner in part.inside(stamps)]
    found = (each for part in parts for each in store.journal.frame_arrivals(instrument, part.stamps, part.positions))
    return sorted((each for each in found if each.flags & Quality.SUSPECT_CLOCK), key=lambda each: each.time_ms)


def _rest_of_run(store: Store, instrument: str, first: FrameArrival, before: int, now_ms: int) -> SetAside:
    run = [first]
    while later := [
        each
        for each in _stamped_ahead(store, instrument, (run[-1].time_ms + 1, run[-1].time_ms + _RUN_GAP_MS))
        if each.position < before
    ]:
        run += later
    return SetAside(
        instrument=instrument,
        start_ms=first.time_ms,
        end_ms=run[-1].time_ms + 1,
        positions=(0, max(each.position for each in run) + 1),
        frames=len(run),
        made_ms=now_ms,
    )


class ArrivalRun(NamedTuple):
    """Frames that came one after another, with rising stamps."""

    first: FrameArrival
    last: FrameArrival
    frames: int
    lag_ms: int  # of the quickest: its arrival less its stamp

    @property
    def stamps(self) -> Span:
        """From its first stamp to just after its last."""
        return self.first.time_ms, self.last.time_ms + 1

    @property
    def may_be_backlog(self) -> bool:
        """Whether it came after its stamps, and much faster than it was measured."""
        first, last = self.first, self.last
        return self.lag_ms >= 0 and 2 * (last.received_ms - first.received_ms) <= last.time_ms - first.time_ms


def arrival_runs(store: Store, instrument: str, stamps: Span, jump_ms: int = 0) -> Iterator[ArrivalRun]:
    """Divide the frames with some stamps wherever the clock was set back, or set forward by about `jump_ms`."""
    in_force = store.amendments.placement(instrument).in_force()
    withdrawn = [
        FramePart(instrument, each.span, each.positions) for each in in_force if isinstance(each, FrameWithdrawal)
    ]
    run: ArrivalRun | None = None
    step_ms = 0  # between the last two stamps that rose
    for each in store.journal.frame_arrivals(instrument, stamps):
        if any(part.holds(each.time_ms, each.position) for part in withdrawn):
            continue
        lag_ms = each.received_ms - each.time_ms
        if run and each.time_ms > run.last.time_ms:
            has_jumped = _is_jump(run.last, each, step_ms, jump_ms)
            step_ms = each.time_ms - run.last.time_ms
            if not has_jumped:
                run = ArrivalRun(run.first, each, run.frames + 1, min(run.lag_ms, lag_ms))
                continue
        if run:
            yield run
        run = ArrivalRun(each, each, 1, lag_ms)
    if run:
        yield run


def _is_jump(one: FrameArrival, later: FrameArrival, usual_step_ms: int, jump_ms: int) -> bool:
    """Whether the stamps skip about so much time, and the arrivals don't. A pause is in both; a burst skips none."""
    step_ms = later.time_ms - one.time_ms
    gained_ms = step_ms - (later.received_ms - one.received_ms)
    return step_ms - usual_step_ms > jump_ms / 2 > abs(gained_ms - jump_ms)


def collide(store: Store, instrument: str, one: ArrivalRun, other: ArrivalRun) -> bool:
    """Tell whether two runs claim the same time. A backlog that fills the gap in another does not."""

    def has_frames_within(own: ArrivalRun, stamps: Span) -> bool:
        positions = own.first.position, own.last.position + 1
        return any(store.journal.count(instrument, stamps, kind, positions) for kind in (Kind.FRAME, Kind.CONFLICT))

    shared = common_span(one.stamps, other.stamps)
    return bool(shared and has_frames_within(one, shared) and has_frames_within(other, shared))


def wrong_and_right(store: Store, found: Sequence[ArrivalRun], by_ms: int) -> tuple[list[ArrivalRun], list[ArrivalRun]]:
    """Return the runs whose arrival fits a shift and not their own stamps, and the runs that came on time."""
    tolerance_ms = 1000 * store.settings.alerts.clock_tolerance
    if abs(by_ms) <= tolerance_ms:
        return [], []
    fitting = [each for each in found if abs(each.lag_ms - by_ms) < abs(each.lag_ms)]
    wrong = [each for each in fitting if abs(each.lag_ms - by_ms) <= ON_TIME_MS or each.lag_ms < 0]
    right = [
        each
        for each in found
        if -tolerance_ms <= each.lag_ms <= ON_TIME_MS and abs(each.lag_ms) <= abs(each.lag_ms - by_ms)
    ]
    return wrong, right


def misplaced_positions(
    store: Store, instrument: str, wrong: Sequence[ArrivalRun], right: Sequence[ArrivalRun]
) -> Span | None:
    """Return positions that hold the wrong runs and no right one. None if there are none, or if no two collide."""
    if not wrong:
        return None
    first, last = wrong[0].first.position, wrong[-1].last.position
    if any(first < each.first.position < last for each in right):
        return None
    if not any(collide(store, instrument, one, other) for one in wrong for other in right):
        return None
    before = max((each.last.position for each in right if each.last.position < first), default=-1)
    after = min((each.first.position for each in right if each.first.position > last), default=store.journal.end() + 1)
    return before + 1, after
