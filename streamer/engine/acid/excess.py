"""Testing the air's excess over a baseline: whether it starts a plume, and whether it keeps one going."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamer.engine.acid.acidity import CLEAR_SIGMAS, first_verdict, sulfate_still_there
from streamer.engine.acid.air import AirWindows, Variances
from streamer.engine.acid.baselines import EARLIER, RECENT, USUAL, Baselines
from streamer.model.frame import Array
from streamer.model.settings.acid import Acid
from streamer.science.acid import (
    PER_NITRATE,
    PER_SULFATE,
    Composition,
    NitrateParting,
    ammonium_deficit,
    deficit_sigma,
    likely_sulfate_ammonium,
    most_excess_ammonium,
)

_SO4 = Composition._fields.index("so4")
_BELOW_BALANCE_SIGMAS = 1.5
_MORE_H2SO4_SIGMAS = 2.0
_FAR_BACK = 1.5  # acidic air wanders further in a quarter of an hour, so it takes this much more
_MOST_THICKENING = 1.3
_BALANCE_DRIFT = 0.1  # the share of the baseline's ammonium that may go without any plume
_OTHER_SULFATE_PER_COMPANION = 2.0  # MSA brings half its sulfate's mass in organic ions
_LEAST_SHARE_OF_FRAMES = 0.7  # of the least excess, which this frame and the one a second before must each have
_LEAST_SHARE_OF_WINDOW = 0.3  # of the window's excess, likewise: so one spike can't carry a window


class Excess(NamedTuple):
    """What has come on top of a baseline, as windows × baselines × rows."""

    change: Composition
    so4: Array  # without what may linger from earlier air
    so4_by_h2so4: Array  # likewise
    nh4: Array  # the most that this sulfate can have
    lacking: Array  # the ammonium that it is then short of neutral
    sigma: Array  # of that
    variances: Variances

    @property
    def most_other_so4(self) -> Array:
        """The most sulfate that can be of other salts, which bring organics or chloride."""
        companions: Array = np.maximum(self.change.org, 0) + np.maximum(self.change.chl, 0)
        return _OTHER_SULFATE_PER_COMPANION * companions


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


def _excess(windows: AirWindows, baselines: Baselines, settings: Acid, scale: Array | float = 1.0) -> Excess:
    masses = windows.masses[:, :, None]
    change = Composition(*(masses - baselines.masses[:, None] * scale))
    # A second of the baseline is taken to be as noisy as one of the longest window, which errs on the safe side.
    of_baseline = (windows.variances[:, -1] * windows.seconds[-1])[:, None] / baselines.seconds
    variances = Variances(*(windows.variances[:, :, None] + of_baseline[:, None]))
    parting = NitrateParting(variances.no3_inorg, windows.is_parted, settings.organic_nitrate_share)
    nh4 = most_excess_ammonium(change, Composition(*masses), parting)
    so4, so4_by_h2so4 = (each - windows.lingering[:, None] for each in (change.so4, change.so4_by_h2so4))
    sigma = deficit_sigma(variances.so4, variances.nh4, 1)
    return Excess(change, so4, so4_by_h2so4, nh4, ammonium_deficit(so4, nh4, 1), sigma, variances)


def _thickening(windows: AirWindows, baselines: Baselines, is_neutral: NDArray[np.bool_]) -> Array:
    """Give the factor by which RECENT has thickened since, going by organics and nitrate, and 1 for the others.

    Haze that thickens just as acid arrives would otherwise lend that acid its ammonium.
    """
    air, recent = Composition(*windows.masses), Composition(*baselines.masses[:, RECENT])
    ratio = (air.org + air.no3) / (recent.org + recent.no3)
    factors = np.ones((len(ratio), *baselines.seconds.shape))
    factors[:, RECENT] = np.where(is_neutral & (ratio > 1), np.minimum(ratio, _MOST_THICKENING), 1)
    return factors


def least_excess(baselines: Baselines, settings: Acid, in_acid: bool = False) -> Array:
    """Give the excess of sulfate that a plume needs, as baselines × rows. Over acidic air any wobble is acid."""
    air = Composition(*baselines.masses)
    is_acidic = ammonium_deficit(air.so4, likely_sulfate_ammonium(air), settings.balance) > 0
    is_acidic &= 2 * air.so4 > settings.min_sulfate
    is_acidic[RECENT] = np.where(np.isnan(air.so4[USUAL]), is_acidic[RECENT], is_acidic[USUAL]) | in_acid
    least = np.where(is_acidic, np.maximum((settings.rise_in_acid - 1) * air.so4, settings.min_slow_excess), 0)
    least[EARLIER] = np.maximum(least[EARLIER], settings.min_slow_excess * np.where(is_acidic[EARLIER], _FAR_BACK, 1))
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
    scale = _thickening(windows, baselines, least[RECENT] <= settings.min_sulfate)
    excess, before = _excess(windows, baselines, settings, scale), Composition(*baselines.masses)
    passes = is_raised & (excess.so4 >= least) & _lacks_ammonium(excess, before, settings)
    passes[step_windows:, RECENT] = passes[:-1, EARLIER] = False
    if not passes.any():
        return None
    passes &= steady >= _LEAST_SHARE_OF_WINDOW * excess.so4
    passes &= excess.so4 > settings.sigmas * np.sqrt(excess.variances.so4)
    h2so4_sigmas = _confirmation(excess, settings)
    is_confirmed = ~np.isnan(h2so4_sigmas) & windows.has_h2so4
    passes &= is_confirmed | (_is_more_than_other_salts(excess, settings) & ~trusts_h2so4)
    if not passes.any():
        return None

    offset = int(passes.any(axis=(0, 1)).argmax())
    baseline = int(passes[:, :, offset].any(axis=0).argmax())
    candidates = [(window, baseline, offset) for window in np.flatnonzero(passes[:, baseline, offset])]
    at = max(candidates, key=lambda each: (is_confirmed[each], excess.lacking[each] / excess.sigma[each]))
    support = Support(
        float(excess.nh4[at] / (PER_SULFATE * excess.so4[at])),
        float(excess.lacking[at] / excess.sigma[at]),
        float(h2so4_sigmas[at]) if is_confirmed[at] else np.nan,
    )
    # A step over acidic air needs less to start, but the same to go on, or that air's wandering would prolong it.
    is_step_in_acid = baseline == RECENT and least[RECENT, offset] > settings.min_sulfate
    least_acid = (1 - settings.balance) * float(least[baseline, offset]) * (2 if is_step_in_acid else 1)
    return Start(offset, baseline, max(least_acid, _LEAST_SHARE_OF_FRAMES * settings.min_sulfate), support)


def _lacks_ammonium(excess: Excess, before: Composition, settings: Acid) -> NDArray[np.bool_]:
    """Say where the excess is clearly not neutral, and is below the settings' balance."""
    drift = _BALANCE_DRIFT * before.nh4
    drift[RECENT] /= 2
    # The acid gives more H2SO4+ than ammonium sulfate does. Where that shows, it stands in for the last σ.
    usual_yield = np.fmax(before.so4_by_h2so4 / np.maximum(before.so4, settings.min_sulfate), 1)
    more_h2so4 = excess.so4_by_h2so4 - usual_yield * excess.so4
    sigmas = settings.sigmas - (more_h2so4 > _MORE_H2SO4_SIGMAS * np.sqrt(excess.variances.so4_by_h2so4))
    is_below = ammonium_deficit(excess.so4, excess.nh4, settings.balance) > _BELOW_BALANCE_SIGMAS * excess.sigma
    lacks: NDArray[np.bool_] = is_below & (excess.lacking > np.maximum(sigmas * excess.sigma, drift))
    return lacks


def _confirmation(excess: Excess, settings: Acid) -> Array:
    """Give the σ by which the sulfate that H2SO4+ implies lacks ammonium, or NaN where that confirms nothing."""
    # Ammonium that falls is no support here: beside other salts, a dip of its noise would be all that it takes.
    deficit = ammonium_deficit(excess.so4_by_h2so4, np.maximum(excess.nh4, 0), settings.balance)
    sigmas = deficit / deficit_sigma(excess.variances.so4_by_h2so4, excess.variances.nh4, settings.balance)
    # Where too little has come with it for another salt, H2SO4+ has less to prove.
    is_alone = excess.lacking - PER_SULFATE * excess.most_other_so4 > CLEAR_SIGMAS * excess.sigma
    confirms = sigmas > np.where(is_alone, settings.h2so4_sigmas / 2, settings.h2so4_sigmas)
    return np.where(confirms & (excess.so4_by_h2so4 > settings.inorganic_share * excess.so4), sigmas, np.nan)


def _is_more_than_other_salts(excess: Excess, settings: Acid) -> NDArray[np.bool_]:
    """Say where ammonium alone shows acid, beyond the other salts that its organics and chloride may have brought."""
    so4 = excess.so4 - np.minimum(excess.most_other_so4, settings.other_sulfate)
    deficit = ammonium_deficit(so4, excess.nh4, settings.balance)
    return (deficit > settings.sigmas * excess.sigma) & (so4 >= settings.min_sulfate)


def goes_on(windows: AirWindows, baseline: Baselines, least_acid: float, settings: Acid) -> NDArray[np.bool_]:
    """Say of each row whether it still has acid over the one baseline that its plume began with.

    It asks for sulfate without ammonium and not for sulfate, so neutral air that thins meanwhile ends nothing.
    """
    excess = _excess(windows, baseline, settings)
    change, so4 = excess.change, sulfate_still_there(excess.so4, excess.variances.so4)
    # The doubts that guard a start would cut a plume in two wherever ammonium nitrate wanders.
    air = Composition(*windows.masses[:, :, None])
    is_known = windows.is_parted | (2 * air.no3 > settings.organic_nitrate_share * air.org)
    likely = change.nh4 - PER_NITRATE * np.minimum(change.no3, change.no3_inorg)
    nh4 = np.where(is_known, np.minimum(excess.nh4, likely), excess.nh4)
    lacking, sigma = ammonium_deficit(so4, nh4, 1)[:, 0], excess.sigma[:, 0]
    least = PER_SULFATE * least_acid
    has_acid = lacking > np.maximum(least, CLEAR_SIGMAS * sigma)
    has_acid &= ammonium_deficit(so4, nh4, 1 - _BALANCE_DRIFT)[:, 0] > 0
    has_none = lacking + CLEAR_SIGMAS * sigma < least
    holds: NDArray[np.bool_] = first_verdict(has_acid.astype(np.int64) - has_none, lacking, sigma) > 0
    return holds
