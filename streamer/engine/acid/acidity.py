"""The state of the air: neutral, acidic or undetermined."""

import numpy as np
from numpy.typing import NDArray

from streamer.engine.acid.air import AirWindows, Variances
from streamer.model.frame import Array
from streamer.model.settings.acid import Acid
from streamer.model.variables import ACIDITY_STATES
from streamer.science.acid import (
    Composition,
    NitrateParting,
    ammonium_deficit,
    deficit_sigma,
    likely_sulfate_ammonium,
    most_sulfate_ammonium,
)

NEUTRAL, ACIDIC, UNDETERMINED = range(len(ACIDITY_STATES))

CLEAR_SIGMAS = 3.0
"""What it takes to rule acid out, to see that the air has changed, or to keep a plume going."""

_OTHER_SULFATE_PER_ORGANICS = 0.3  # organosulfates and MSA in air that is not in a plume
_WANDER = 1.2  # steady air may have had this much more sulfate over a long window than it has now
_STATE_OF_VERDICT = np.array([UNDETERMINED, ACIDIC, NEUTRAL])  # by 0, 1 and −1


def acidity(windows: AirWindows, trusts_h2so4: NDArray[np.bool_], settings: Acid, sigmas: Array) -> NDArray[np.int64]:
    """Give each row's code of ACIDITY_STATES. `sigmas` is the column of each window's threshold."""
    air, variances, balance = Composition(*windows.masses), Variances(*windows.variances), settings.balance
    sigma = deficit_sigma(variances.so4, variances.nh4, balance)
    h2so4_sigma = deficit_sigma(variances.so4_by_h2so4, variances.nh4, balance)

    parting = NitrateParting(variances.no3_inorg, windows.is_parted, settings.organic_nitrate_share)
    so4 = sulfate_still_there(air.so4 - windows.lingering, variances.so4, _WANDER)
    most = most_sulfate_ammonium(air, parting)
    deficit, h2so4_noise = ammonium_deficit(so4, most, balance), np.sqrt(variances.so4_by_h2so4)
    is_acidic = (deficit > sigmas * sigma) & (so4 > settings.min_sulfate)
    if is_acidic.any():
        inorganic = air.so4_by_h2so4 - windows.lingering
        by_h2so4, beyond_share = ammonium_deficit(inorganic, most, balance), inorganic - settings.inorganic_share * so4
        # Where H2SO4+ is clearly there, it need only agree with the deficit, and not prove it a second time.
        agrees = (beyond_share > CLEAR_SIGMAS * h2so4_noise) & (
            by_h2so4 > np.maximum(deficit / 2, CLEAR_SIGMAS * sigma)
        )
        is_confirmed = (beyond_share > 0) & (agrees | (by_h2so4 > settings.h2so4_sigmas * h2so4_sigma))
        other = np.minimum(np.maximum(_OTHER_SULFATE_PER_ORGANICS * air.org + air.chl, 0), settings.other_sulfate)
        is_beyond_others = ammonium_deficit(so4 - other, most, balance) > sigmas * sigma
        is_acidic &= (is_confirmed & windows.has_h2so4) | (is_beyond_others & ~trusts_h2so4)

    # Neutral is held against the other end of what is unknown: all of the sulfate, and less ammonium.
    likely = likely_sulfate_ammonium(air)
    is_neutral = ammonium_deficit(air.so4, likely, balance) < -CLEAR_SIGMAS * sigma
    is_other_salt = air.so4_by_h2so4 + CLEAR_SIGMAS * h2so4_noise < settings.inorganic_share * air.so4
    has_ammonium = ammonium_deficit(air.so4_by_h2so4, likely, balance) < -CLEAR_SIGMAS * h2so4_sigma
    is_neutral |= trusts_h2so4 & is_other_salt & has_ammonium
    verdicts = is_acidic.astype(np.int64) - (is_neutral & ~is_acidic)
    return _STATE_OF_VERDICT.take(first_verdict(verdicts, deficit, sigma))


def sulfate_still_there(so4: Array, variance: Array, factor: float = 1.0) -> Array:
    """Limit each window's sulfate to what the shorter windows, along the first axis, allow.

    Ammonium is too noisy to show soon that a plume has passed, and would leave its acid in the long windows.
    """
    return np.minimum(so4, factor * np.minimum.accumulate(so4 + CLEAR_SIGMAS * np.sqrt(variance)))


def first_verdict(verdicts: NDArray[np.int64], values: Array, sigmas: Array) -> NDArray[np.int64]:
    """Give each row's verdict, 1, −1 or 0 for none, from the shortest of its windows that has one.

    A window does not count where the air has changed since, which a shorter one shows by having clearly less than
    half of its value. All three are windows × rows, and the verdict has the sign that the value should have.
    """
    window, row = (verdicts != 0).argmax(axis=0), np.arange(verdicts.shape[1])
    verdict: NDArray[np.int64] = verdicts[window, row]
    if not window.any():
        return verdict
    differs = verdict * (values - values[window, row] / 2) < -CLEAR_SIGMAS * sigmas
    has_changed = (differs & (np.arange(len(values))[:, None] < window)).any(axis=0)
    return np.where(has_changed, 0, verdict)
