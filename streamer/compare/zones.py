"""Noticing that a file's times are off by whole hours, as those of another zone are."""

import math
from collections.abc import Sequence

import numpy as np

from streamer.compare.lag import POOR_MISFIT, LagSearch
from streamer.compare.ours import OurFrames, OurVariable
from streamer.compare.theirs import TheirSeries
from streamer.model.times import HOUR_MS
from streamer.replay.replayer import Replayer

_MOST_HOURS = 14
_GAP_MS = 600_000


def rows_by_hours(replayer: Replayer, instrument: str, theirs: TheirSeries, lag_ms: int) -> dict[int, int]:
    """Count the rows that touch our runs of frames, with each number of whole hours added to the lag."""
    (first_ms, last_ms), reach_ms = theirs.span, (_MOST_HOURS + 1) * HOUR_MS
    span = first_ms + lag_ms - reach_ms, last_ms + lag_ms + reach_ms
    runs = np.array(list(replayer.store.frames(instrument).ranges(_GAP_MS, span)), np.int64).reshape(-1, 2)
    counts = {}
    for hours in sorted(range(-_MOST_HOURS, _MOST_HOURS + 1), key=abs):
        starts, ends = (runs - lag_ms - hours * HOUR_MS).T
        counts[hours] = int((theirs.start_ms.searchsorted(ends) - theirs.end_ms.searchsorted(starts, "right")).sum())
    return counts


def zone_hint(
    replayer: Replayer,
    instrument: str,
    theirs: TheirSeries,
    variables: Sequence[OurVariable],
    lag_ms: int,
    reach_ms: int,
    misfit: float = 1.0,
) -> str:
    """Say which whole hours would make the file fit far better than by `misfit`, or give "" if none would.

    Other hours are tried only if the fit is poor, or if more of the file would overlap our frames.
    """
    counts = rows_by_hours(replayer, instrument, theirs, lag_ms)
    least = max(counts.values()) / 2 if misfit > POOR_MISFIT else 1.1 * counts[0]
    if not (candidates := [hours for hours, count in counts.items() if hours and count > least]):
        return ""
    first_ms, last_ms = theirs.span
    span = (
        first_ms + lag_ms + min(candidates) * HOUR_MS - reach_ms,
        last_ms + lag_ms + max(candidates) * HOUR_MS + reach_ms,
    )
    frames = OurFrames(replayer, instrument, span, [each.name for each in variables])
    fits = []
    for variable in variables[:2] if len(frames) else ():
        means = frames.means(variable, theirs.start_ms, theirs.end_ms)
        search = LagSearch(theirs.values[variable.name], means, theirs.row_ms, frames.frame_ms)
        for hours in candidates:
            found = search.find(lag_ms + hours * HOUR_MS, min(max(reach_ms, 60_000), HOUR_MS / 2))
            if math.isfinite(found.within_ms) and found.misfit < misfit / 2:
                fits.append((found.misfit, hours))
    if fits:
        best_misfit, hours = min(fits)
        outcome = f"the file matches our results (r² {1 - best_misfit:.3f})"
    elif not counts[0]:
        hours, outcome = max(candidates, key=counts.__getitem__), "they would overlap"
    else:
        return ""
    total_ms = lag_ms + hours * HOUR_MS
    return (
        f"With {hours:+d} h added to its times, {outcome}. If they are in another zone, give it with --timezone "
        f"({-hours:+03d}:00, if they were read as UTC), or give --lag {total_ms / 1000:g}."
    )
