"""The steps of a comparison: find the lags, average ours over their rows, and fit a line to each variable."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from streamer.compare.columns import ChosenColumn
from streamer.compare.lag import FoundLag, LagSearch
from streamer.compare.ours import DENOMINATORS, OurFrames, OurVariable, engine_means
from streamer.compare.regression import LEAST_ROWS, FittedLine, fit_line
from streamer.compare.theirs import TheirSeries
from streamer.compare.zones import rows_by_hours, zone_hint
from streamer.model.errors import InputError
from streamer.model.frame import Array
from streamer.model.quality import MEANINGS, Quality
from streamer.model.times import ALL_TIME, LATEST_MS, Span, iso
from streamer.model.variables import SPECIES
from streamer.replay.ranges import no_frames
from streamer.replay.replayer import Replayer
from streamer.replay.store import Store

Warn = Callable[[str], None]

USUAL_REACH_MS = 600_000
_FULL_COVERAGE = 0.9
_SLOW_FRAME_MS = 5000
_CAUTIONS = Quality.UNCALIBRATED, Quality.SIMULATED


class UsedLag(NamedTuple):
    """What is added to their times for one variable."""

    ms: int
    within_ms: float  # NaN if it was not found from the data
    source: str  # the variable that told it, "given" or "none"


@dataclass(frozen=True, eq=False)
class ComparedVariable:
    """One variable of both programs, for each of the file's rows."""

    column: ChosenColumn
    lag: UsedLag
    theirs: Array
    ours: Array
    line: FittedLine

    @property
    def row(self) -> dict[str, object]:
        """Its row of the table."""
        both, line = np.isfinite(self.theirs + self.ours), self.line
        return {
            "variable": self.column.variable.name,
            "n": line.n,
            "slope": line.slope,
            "intercept": line.intercept,
            "r2": line.r2,
            "lag": self.lag.ms / 1000,
            "slope_err": line.slope_err,
            "lag_within": self.lag.within_ms / 1000,
            "lag_from": self.lag.source,
            "our_mean": self.ours[both].mean() if line.n else math.nan,
            "their_mean": self.theirs[both].mean() if line.n else math.nan,
            "column": self.column.name,
        }


def as_table(compared: list[ComparedVariable]) -> pd.DataFrame:
    """Give a row for each variable."""
    return pd.DataFrame([each.row for each in compared])


def compare(
    store: Store,
    instrument: str,
    theirs: TheirSeries,
    warn: Warn,
    *,
    lag_ms: int = 0,
    reach_ms: int | None = None,
) -> list[ComparedVariable]:
    """Compare a file with the results that `export` would write. Raises InputError if they don't overlap.

    The lag is looked for within `reach_ms` of `lag_ms`.
    """
    replayer, (first_ms, last_ms) = Replayer(store, as_recorded=False), theirs.span
    if instrument not in store.instruments():
        raise no_frames(store, instrument, ALL_TIME)
    if reach_ms is None:
        reach_ms = max(USUAL_REACH_MS, round(1.5 * theirs.row_ms))
    plain = [OurVariable(name) for name in theirs.values]
    if not rows_by_hours(replayer, instrument, theirs, lag_ms)[0]:
        raise _no_overlap(
            store, instrument, theirs, lag_ms, zone_hint(replayer, instrument, theirs, plain, lag_ms, reach_ms)
        )
    margin_ms = reach_ms + USUAL_REACH_MS
    span = first_ms + lag_ms - margin_ms, last_ms + lag_ms + margin_ms
    frames = OurFrames(replayer, instrument, span, list(theirs.values))
    if not len(frames):
        raise InputError(f"{instrument} has no frames of ambient air from {iso(first_ms)} to {iso(last_ms)}.")
    _warn_of_ours(store, instrument, frames, span, warn)
    variables = _with_volumes(theirs, frames, warn)
    if reach_ms:
        found = _search(theirs, frames, variables, lag_ms, reach_ms)
        lags = _choose_lags(found, list(theirs.values), frames.frame_ms, UsedLag(lag_ms, math.nan, "none"))
        _warn_of_lags(lags, theirs, frames.frame_ms, reach_ms, warn)
        misfit = min((each.misfit for each in found.values() if math.isfinite(each.within_ms)), default=1.0)
        if hint := zone_hint(replayer, instrument, theirs, variables, lag_ms, reach_ms, misfit):
            warn(f"{theirs.path}: {hint}")
    else:
        lags = dict.fromkeys(theirs.values, UsedLag(lag_ms, math.nan, "given"))
    lags_ms = {each: lags[each.name].ms for each in variables}
    means = engine_means(replayer, instrument, theirs, lags_ms, frames.longest_ms)
    # Neighbouring rows may share a frame, which matters unless they have many.
    apart = 1 if theirs.row_ms > 20 * frames.frame_ms else 1 + math.ceil(frames.frame_ms / theirs.row_ms)
    compared = []
    for column, variable in zip(theirs.columns, variables, strict=True):
        lag, values = lags[variable.name], theirs.values[variable.name]
        ours = np.where(frames.covers(theirs.start_ms + lag.ms, theirs.end_ms + lag.ms), means[variable], np.nan)
        compared.append(ComparedVariable(column, lag, values, ours, fit_line(values, ours, apart)))
    _warn_of_sampling(theirs, frames, compared[0].lag.ms, warn)
    _warn_of_lines(compared, warn)
    return compared


def _no_overlap(store: Store, instrument: str, theirs: TheirSeries, lag_ms: int, hint: str) -> InputError:
    first_ms, last_ms = theirs.span
    moved = f", to which --lag adds {lag_ms / 1000:g} s" if lag_ms else ""
    ours = str(no_frames(store, instrument, ALL_TIME)).replace("has no frames.", "has no frames then.", 1)
    lines = f"{theirs.path}: runs from {iso(first_ms)} to {iso(min(last_ms, LATEST_MS))}{moved}, but {ours}", hint
    return InputError("\n".join(filter(None, lines)))


def _warn_of_ours(store: Store, instrument: str, frames: OurFrames, span: Span, warn: Warn) -> None:
    for flag in _CAUTIONS:
        if frames.quality & flag:
            warn(f"Our results: {MEANINGS[flag]}.")
    if any(period.settings != store.settings.results for period in Replayer(store).periods(instrument, span)):
        warn("Ours are made with the given settings. InfluxDB and the automatic archives have others for this time.")
    for path, cause in store.journal.damage.items():
        warn(f"{path}: is damaged ({cause}), so some of our frames may be missing.")


def _with_volumes(theirs: TheirSeries, frames: OurFrames, warn: Warn) -> list[OurVariable]:
    """Our variable for each column, per the same volume as theirs if that can be done."""
    ambient = [each.variable.name for each in theirs.columns if each.volume == "ambient"]
    if ambient and not frames.knows_the_air:
        warn(
            f"Their {', '.join(ambient)}: per ambient m³, but ours stay per standard m³ for want of pressure and "
            "temperature. The slopes include the air's density. Add them with `streamer reprocess --navigation`."
        )
        ambient = []
    elif ambient:
        warn(f"Their {', '.join(ambient)}: per ambient m³, so ours are converted with our pressure and temperature.")
    return [OurVariable(name, name in ambient) for name in theirs.values]


def _search(
    theirs: TheirSeries, frames: OurFrames, variables: list[OurVariable], around_ms: int, reach_ms: int
) -> dict[str, FoundLag]:
    """Search each species' lag, and the other variables' only if no species tells it to half a frame."""
    found: dict[str, FoundLag] = {}
    for variable in sorted(variables, key=lambda each: each.name not in SPECIES):
        if variable.name in SPECIES or not any(each.within_ms <= frames.frame_ms / 2 for each in found.values()):
            means = frames.means(variable, theirs.start_ms, theirs.end_ms)
            search = LagSearch(theirs.values[variable.name], means, theirs.row_ms, frames.frame_ms)
            found[variable.name] = search.find(around_ms, reach_ms)
    return found


def _choose_lags(
    found: Mapping[str, FoundLag], names: list[str], frame_ms: float, fallback: UsedLag
) -> dict[str, UsedLag]:
    """Give a variable the lag that is told best, unless its own is as good as a frame allows, or clearly another."""
    told = {
        name: UsedLag(each.ms, each.within_ms, name) for name, each in found.items() if math.isfinite(each.within_ms)
    }
    if not told:
        return dict.fromkeys(names, fallback)
    best = min(told.values(), key=lambda lag: (lag.within_ms, found[lag.source].misfit))
    lags: dict[str, UsedLag] = {}
    for name in names:
        own = told.get(name)
        if own and (own.within_ms <= frame_ms / 4 or abs(own.ms - best.ms) > own.within_ms + best.within_ms):
            lags[name] = own
        else:
            lags[name] = lags.get("org", best) if name in DENOMINATORS else best
    return lags


def _warn_of_lags(lags: Mapping[str, UsedLag], theirs: TheirSeries, frame_ms: float, reach_ms: int, warn: Warn) -> None:
    best = min(lags.values(), key=lambda lag: lag.within_ms)
    if best.source == "none":
        warn(
            f"No variable tells the lag: the air is too even, the rows are too few or unlike ours, or it is more than "
            f"{reach_ms / 1000:g} s (see --max-lag). The fits are made at {best.ms / 1000:g} s, which is not measured."
        )
        return
    if best.within_ms > frame_ms:
        warn(f"The lag is known only to within {best.within_ms / 1000:g} s.")
    for stamp, share in (("middle", 0.5), ("end", 1.0)):
        if theirs.row_ms >= 10 * frame_ms and abs(best.ms / theirs.row_ms + share) < 0.05:
            warn(f"The lag is as if the file's times marked each row's {stamp}. If they do, give --stamp {stamp}.")


def _warn_of_sampling(theirs: TheirSeries, frames: OurFrames, lag_ms: int, warn: Warn) -> None:
    """Say where our frames can't show all that their rows may hold."""
    start_ms, end_ms = theirs.start_ms + lag_ms, theirs.end_ms + lag_ms
    if (coverage := frames.usual_coverage(start_ms, end_ms)) < _FULL_COVERAGE:
        warn(
            f"Our ambient frames cover {coverage:.0%} of a usual row. If theirs were measured in our gaps too, the "
            "slopes and lags are less certain than stated."
        )
    if frames.frame_ms >= _SLOW_FRAME_MS and theirs.row_ms < 10 * frames.frame_ms and frames.are_cut_at(start_ms):
        warn(f"Their rows cut across our {frames.frame_ms / 1000:g} s frames. Plumes that short bias the slopes.")


def _warn_of_lines(compared: list[ComparedVariable], warn: Warn) -> None:
    causes: dict[str, list[str]] = {}
    for each in compared:
        if not np.isfinite(each.theirs).any():
            cause = "the file has no values"
        elif not np.isfinite(each.ours).any():
            cause = "we have no values in its rows"
        elif each.line.n < LEAST_ROWS:
            cause = f"fewer than {LEAST_ROWS} rows have a value from both"
        elif math.isnan(each.line.slope):
            cause = "the two don't vary together beyond chance. Compare the means"
        else:
            continue
        causes.setdefault(cause, []).append(each.column.variable.name)
    for cause, names in causes.items():
        warn(f"No slope for {', '.join(names)}: {cause}.")
