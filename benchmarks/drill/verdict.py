"""How a disturbed run differs from the undisturbed one. Every difference that is allowed is named here."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from benchmarks.drill.history import History
from benchmarks.drill.plan import Plan
from benchmarks.drill.results import Event, Results
from streamer.model.quality import Quality
from streamer.model.times import LATEST_MS, common_span, parse_time

_LOGBOOK = "logbook.sqlite"
_LOST_RANGE = re.compile(r"of ams1\S* between (\S+Z) and (\S+Z)")
_LAST_SECONDS = "from the last seconds"
_START_MOVES_MS = 30_000  # an announced start may be revised by this much
_RECENT_MS = 180_000  # in the flight's time: a fault this near an event can bear on its announcements


def _rows(plan: Plan, times: set[int]) -> str:
    first, last = ((time_ms - plan.start_ms) / 1000 for time_ms in (min(times), max(times)))
    return f"{len(times):,} rows from {first:g} to {last:g} s"


def _may_be_suspect(plan: Plan, rough: Results, name: str) -> np.ndarray:
    """Mark a table's rows that hold a frame which came while the daemon's clock was behind its stamp."""
    ahead = sorted(each.time_ms for each in rough.journal if each.time_ms > each.received_ms + plan.clock_tolerance_ms)
    times, window_ms = rough.tables[name].index, 1000 * int(name[:-1]) if name[0].isdigit() else 1
    return np.searchsorted(ahead, times, "right") > np.searchsorted(ahead, times - window_ms, "right")


def _unequal(wanted: pd.Series, found: pd.Series) -> np.ndarray:
    if wanted.name not in ("quality", "absent", "time") and wanted.dtype.kind in "fi" and found.dtype.kind in "fi":
        return ~np.isclose(found, wanted, rtol=1e-7, atol=1e-9, equal_nan=True)
    return ((found != wanted) & ~(found.isna() & wanted.isna())).to_numpy()


def _table_differences(plan: Plan, calm: Results, rough: Results, name: str) -> Iterator[str]:
    wanted, found, where = calm.tables[name], rough.tables[name], name if name == "archive" else f"InfluxDB's {name}"
    if found.index.has_duplicates:
        yield f"{where} repeats {_rows(plan, set(found.index[found.index.duplicated()]))}"
        return
    due, there = set(wanted.index), set(found.index)
    if due - there:
        yield f"{where} lacks {_rows(plan, due - there)}"
    if there - due:
        yield f"{where} should not have {_rows(plan, there - due)}"
    if both := sorted(due & there):
        found = found.assign(quality=found["quality"] & ~(_may_be_suspect(plan, rough, name) * Quality.SUSPECT_CLOCK))
        wanted, found = (table.loc[both] for table in wanted.align(found, axis="columns"))
        unequal = pd.DataFrame({column: _unequal(wanted[column], found[column]) for column in wanted}, index=both)
        if columns := list(unequal.columns[unequal.any()]):
            times = unequal.index[unequal.any(axis="columns")]
            column = unequal.loc[times[0]].idxmax()
            example = f"{column} is {found.at[times[0], column]}, not {wanted.at[times[0], column]}"
            yield f"{where} differs in {len(columns)} columns of {_rows(plan, set(times))}: first, {example}"


def differences(plan: Plan, calm: Results, rough: Results) -> list[str]:
    """Compare every value and event."""
    found = [each for name in rough.tables for each in _table_differences(plan, calm, rough, name)]
    due, there = calm.events, rough.events
    if due != there:
        found.append(f"events differ: {sorted(set(due) - set(there))} lack, {sorted(set(there) - set(due))} are extra")
    return found


def lost_frames(plan: Plan, rough: Results) -> set[int]:
    """Give the times of the flight's and the refit's frames that the journal lacks."""
    field, refit = ({each.time_ms for each in rough.journal if each.is_refit == kind} for kind in (False, True))
    return (plan.field_times - field) | (plan.refit_times - refit)


def _reported_as_lost(times: set[int], history: History, complaints: list[str]) -> set[int]:
    """Give those of the times that a complaint names, by their range or as the last seconds of their file."""
    named = set()
    for complaint in complaints:
        for first, last in _LOST_RANGE.findall(complaint):
            span = range(parse_time(first), parse_time(last) + 1)
            named |= {time_ms for time_ms in times if time_ms in span}
        if _LAST_SECONDS in complaint:
            named.update(*(harm.times & times for harm in history.harms if harm.file in complaint))
    return named


def unreported_losses(plan: Plan, rough: Results, history: History, complaints: list[str]) -> list[str]:
    """Find the frames that are missing, though the status and `verify` don't say so."""
    lost, found = lost_frames(plan, rough), []
    reported = _reported_as_lost(lost | plan.refit_times, history, complaints)
    if silent := lost - reported:
        files = sorted({harm.file for harm in history.harms if harm.times & silent})
        found.append(f"the journal lost {_rows(plan, silent)} with no report; harmed files that held them: {files}")
    # The refit counts only with its entry in the logbook, and its killed first try left frames with the same stamps.
    has_lost_logbook = any(_LOGBOOK in complaint for complaint in complaints)
    excused = lost | (plan.refit_times if has_lost_logbook else plan.refit_times & reported)
    for name, table in rough.tables.items():
        if missing := plan.final_times - set(table.index) - excused:
            found.append(f"{name} lacks {_rows(plan, missing)} that the journal has")
    return found


def _may_differ(plan: Plan, event: Event, states: list[str], history: History) -> bool:
    """Tell whether a fault near an event accounts for what was said of it."""
    if not states:
        # By a wrong clock, rows that come faster than they were measured are a backfill, which is silent.
        while_announced = event.start_ms, event.last_ms + _RECENT_MS
        if any(common_span(while_announced, (first_ms, last_ms + 1)) for first_ms, last_ms in history.wrong_clock):
            return True
    # A lost logbook forgets what was said, and lost frames can split or hide an event.
    losses = sum(event.start_ms - _RECENT_MS <= harm.flight_ms <= event.last_ms + _RECENT_MS for harm in history.harms)
    return event.start_ms >= plan.halfway_ms and losses > 0 and max(map(states.count, ("start", "end"))) <= 1 + losses


def wrong_announcements(plan: Plan, events: list[Event], rough: Results, history: History) -> list[str]:
    """Check that each event's start and end were announced once, and nothing else was."""
    found = []
    first_loss_ms = min((harm.flight_ms for harm in history.harms if harm.times), default=LATEST_MS)
    for channel, announced in rough.announced.items():
        others = set(announced)
        for event in events:
            span = range(event.start_ms - _START_MOVES_MS, event.last_ms + 1)
            own = [each for each in announced if each.kind == event.kind and each.start_ms in span]
            others -= set(own)
            states = [each.state for each in own]
            if states != ["start", "end"] and not _may_differ(plan, event, states, history):
                seconds = (event.start_ms - plan.start_ms) / 1000
                found.append(f"{channel} said {states} of the {event.kind} at {seconds:g} s")
        # Without the lost frames, later ones have another baseline and blank, and can make other events.
        if unfounded := sorted(each for each in others if each.start_ms < first_loss_ms):
            found.append(f"{channel} announced what is no event: {unfounded}")
    return found
