"""The plain reasons for which a filter period gives no blank. Each is the end of a sentence."""

import numpy as np

from streamer.engine import columns
from streamer.engine.filters.periods import MIN_BLANK_FRAMES, FilterPeriod
from streamer.engine.kinds import FrameKinds
from streamer.engine.layout import SumLayout
from streamer.engine.rows import RecentRows
from streamer.model.frame import Array
from streamer.model.variables import SPECIES
from streamer.science.uncertainty import DETECTION_SIGMAS

MAX_BLANK_MASS = 1.0
"""µg/m³ of sulfate, nitrate and organics apart from CO2+. A filter period with more gives no blank."""

MAX_FAILED_SHARE = 0.25

PARTICLE_SPECIES = ("org", "so4", "no3")
_NEEDED_GROUPS = {name: name for name in SPECIES} | {"elements": "the elemental ratios"}


def too_short(period: FilterPeriod, settling_time: float) -> str | None:
    """Find fault with a period that has too few frames."""
    if (count := len(period.own)) >= MIN_BLANK_FRAMES:
        return None
    settled = " after settling" if settling_time else ""
    return f"it is too short, with {count} frame{'s' * (count != 1)}{settled} where {MIN_BLANK_FRAMES} are needed"


def failed_fits(rows: RecentRows, layout: SumLayout, kinds: FrameKinds, period: FilterPeriod) -> str | None:
    """Find fault with a period in which many fits failed. What failed in the air before it too is left aside."""
    sources, count = rows[columns.SOURCE][period.own], len(period.own)
    allowed = min(MAX_FAILED_SHARE * count, count - MIN_BLANK_FRAMES)
    if (dead := np.count_nonzero(rows[columns.SCALE][period.own] == 0)) > allowed:
        return f"the air beam was lost, or its fit failed, in {dead} of its {count} frames"

    measured = np.array([kind.matrix.measured for kind, run in kinds.split(each.like for each in sources) for _ in run])
    lost = np.count_nonzero(measured & ~rows[columns.VALID][period.own], axis=0)
    if len(period.ambient):
        lost *= rows[columns.VALID][period.ambient].mean(axis=0) > 0.5
    if spoilt := {
        label: n for name, label in _NEEDED_GROUPS.items() if (n := lost[layout.groups[name].index]) > allowed
    }:
        return f"failed fits leave up to {max(spoilt.values())} of its {count} frames without {', '.join(spoilt)}"

    share = _failed_share(sources)
    if share - (_failed_share(rows[columns.SOURCE][period.ambient]) if len(period.ambient) else 0) > MAX_FAILED_SHARE:
        return f"{share:.0%} of its fits failed"
    return None


def _failed_share(sources: np.ndarray) -> float:
    return float(np.mean([0 if each.failed is None else len(each.failed) / len(each.like.ions) for each in sources]))


def heavy_leak(layout: SumLayout, sums: Array) -> float:
    """Give the µg/m³ in frames × sums without CO2+, if that is clearly above `MAX_BLANK_MASS`, and otherwise 0."""
    masses = np.nansum(sums[:, [layout.groups[name].sum(name) for name in PARTICLE_SPECIES]], axis=1)
    median = float(np.median(masses))
    return median if median > MAX_BLANK_MASS + DETECTION_SIGMAS * masses.std() / np.sqrt(len(masses)) else 0.0


def leaking(mass: float) -> str:
    """Word the fault of a period through which so many µg/m³ came."""
    return f"about {mass:.2g} µg/m³ of particles came through, so the filter or its valve may leak"
