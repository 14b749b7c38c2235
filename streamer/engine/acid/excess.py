"""Testing the air's excess over a baseline: whether it starts a plume, and whether it keeps one going."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamer.engine.acid.acidity import CLEAR_SIGMAS, first_verdict
from streamer.engine.acid.air import AirWindows
from streamer.engine.acid.baselines import EARLIER, RECENT, USUAL, Baselines
from streamer.model.frame import Array
from streamer.model.settings.acid import Acid
from streamer.science.acid import (
    PER_SULFATE,
    Composition,
    ammonium_deficit,
    deficit_sigma,
    likely_sulfate_ammonium,
    most_excess_ammonium,
)

_SO4 = Composition._fields.index("so4")
_BALANCE_DRIFT = 0.1  # the share of the baseline's ammonium that may go without any plume
_OTHER_SULFATE_PER_COMPANION = 2.0  # MSA brings half its sulfate's mass in organic ions
_LEAST_SHARE_OF_FRAMES = 0.7  # of the least excess, which this frame and the one a second before must each have
_LEAST_SHARE_OF_WINDOW = 0.3  # of the window's excess, likewise: so one spike can't carry a window


class Excess(NamedTuple):
    """What has come on top of a baseline, as windows × baselines × rows."""

    change: Composition
    so4: Array  # without what may linger from earlier air
    nh4: Array  # the most that this sulfate can have
    variances: Array  # as in AirWindows


class Support(NamedTuple):
    """What speaks for a plume at its start."""

    excess_nh4_balance: float  # the most ammonium that the added sulfate can have, over what would neutralise it
    ammonium_sigmas: float  # by how much that is too little
    h2so4_sigmas: float  # the same for the sulfate that H2SO4+ implies; NaN if H2SO4+ does not confirm the plume


class Start(NamedTuple):
    """The first row that starts a plume."""

    offset: int  # among the rows that were tested
    baseline: int
    least_acid: float  # µg/m³ of sulfate without ammonium that keep it going
    support: Support


def _excess(windows: AirWindows, baselines: Baselines, settings: Acid) -> Excess:
    masses = windows.masses[:, :, None]
    change = Composition(*(masses - baselines.masses[:, None]))
    nh4 = most_excess_ammonium(change, Composition(*masses), windows.is_parted, settings.organic_nitrate_share)
    # A second of the baseline is taken to be as noisy as one of the longest window, which errs on the safe side.
    of_baseline = (windows.variances[:, -1] * windows.seconds[-1])[:, None] / baselines.seconds
    variances = windows.variances[:, :, None] + of_baseline[:, None]
    return Excess(change, change.so4 - windows.lingering[:, None], nh4, variances)


def least_excess(baselines: Baselines, settings: Acid, in_acid: bool = False) -> Array:
    """Give the excess of sulfate that a plume needs, as baselines × rows. Over acidic air any wobble is acid."""
    air = Composition(*baselines.masses)
    is_acidic = ammonium_deficit(air.so4, likely_sulfate_ammonium(air), settings.balance) > 0
    is_acidic &= 2 * air.so4 > settings.min_sulfate
    is_acidic[RECENT] = np.where(np.isnan(air.so4[USUAL]), is_acidic[RECENT], is_acidic[USUAL]) | in_acid
    least = np.where(is_acidic, np.maximum((settings.rise_in_acid - 1) * air.so4, settings.min_slow_excess), 0)
    least[EARLIER] = np.maximum(least[EARLIER], settings.min_slow_excess)
    least[RECENT] /= 2
    return np.maximum(least, settings.min_sulfate)


def first_start(
    windows: AirWindows,
    baselines: Baselines,
    least: Array,
    steady_so4: Array,
    step_windows: int,
    trusts_h2so4: NDArray[np.bool_],
    settings: Acid,
) -> Start | None:
    """Find the first row whose excess over any baseline, in any window, is sulfuric acid.

    `steady_so4` is the sulfate that each row has kept up for more than a second. Only the first `step_windows`
    windows are compared with RECENT.
    """
    steady = steady_so4 - baselines.masses[_SO4]
    is_raised = steady >= _LEAST_SHARE_OF_FRAMES * least
    if not is_raised.any():
        return None
    change, so4, nh4, variances = _excess(windows, baselines, settings)
    balance, (so4_variance, nh4_variance, h2so4_variance) = settings.balance, variances
    sigma = deficit_sigma(so4_variance, nh4_variance, balance)
    drift = _BALANCE_DRIFT * Composition(*baselines.masses).nh4
    drift[RECENT] /= 2
    deficit = ammonium_deficit(so4, nh4, balance)
    passes = is_raised & (so4 >= least) & (deficit > settings.sigmas * sigma) & (PER_SULFATE * so4 - nh4 > drift)
    passes[step_windows:, RECENT] = False
    if not passes.any():
        return None
    passes &= (steady >= _LEAST_SHARE_OF_WINDOW * so4) & (so4 > settings.sigmas * np.sqrt(so4_variance))

    inorganic = change.so4_by_h2so4 - windows.lingering[:, None]
    h2so4_sigmas = ammonium_deficit(inorganic, nh4, balance) / deficit_sigma(h2so4_variance, nh4_variance, balance)
    is_confirmed = (inorganic > settings.inorganic_share * so4) & (h2so4_sigmas > settings.h2so4_sigmas)
    is_confirmed &= windows.has_h2so4
    companions = np.maximum(change.org, 0) + np.maximum(change.chl, 0)
    other = np.minimum(_OTHER_SULFATE_PER_COMPANION * companions, settings.other_sulfate)
    is_beyond_others = ammonium_deficit(so4 - other, nh4, balance) > settings.sigmas * sigma
    passes &= is_confirmed | (is_beyond_others & (so4 - other >= settings.min_sulfate) & ~trusts_h2so4)
    if not passes.any():
        return None

    offset = int(passes.any(axis=(0, 1)).argmax())
    baseline = int(passes[:, :, offset].any(axis=0).argmax())
    strength = np.where(passes, deficit / sigma + 1e9 * is_confirmed, -np.inf)[:, baseline, offset]
    at = int(strength.argmax()), baseline, offset
    support = Support(
        float(nh4[at] / (PER_SULFATE * so4[at])),
        float(deficit[at] / sigma[at]),
        float(h2so4_sigmas[at]) if is_confirmed[at] else np.nan,
    )
    # A step over acidic air needs less to start, but the same to go on, or that air's wandering would prolong it.
    is_step_in_acid = baseline == RECENT and least[RECENT, offset] > settings.min_sulfate
    least_acid = (1 - balance) * float(least[baseline, offset]) * (2 if is_step_in_acid else 1)
    return Start(offset, baseline, max(least_acid, _LEAST_SHARE_OF_FRAMES * settings.min_sulfate), support)


def goes_on(windows: AirWindows, baseline: Baselines, least_acid: float, settings: Acid) -> NDArray[np.bool_]:
    """Say of each row whether it still has acid over the one baseline that its plume began with.

    It asks for sulfate without ammonium and not for sulfate, so neutral air that thins meanwhile ends nothing.
    """
    _, so4, nh4, (so4_variance, nh4_variance, _) = _excess(windows, baseline, settings)
    lacking, sigma = ammonium_deficit(so4, nh4, 1)[:, 0], deficit_sigma(so4_variance, nh4_variance, 1)[:, 0]
    least = PER_SULFATE * least_acid
    has_acid = lacking > np.maximum(least, CLEAR_SIGMAS * sigma)
    has_acid &= ammonium_deficit(so4, nh4, settings.balance)[:, 0] > 0
    has_none = lacking + CLEAR_SIGMAS * sigma < least
    holds: NDArray[np.bool_] = first_verdict(has_acid.astype(np.int64) - has_none, lacking, sigma) > 0
    return holds
