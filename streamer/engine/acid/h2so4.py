"""Whether H2SO4+ can tell sulfuric acid from other salts. On a capture vaporizer, ammonium sulfate gives too little."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from streamer.engine.acid.air import AirWindows, Variances
from streamer.model.calibration import Calibration
from streamer.model.settings.acid import Acid
from streamer.model.variables import ACID_TESTS
from streamer.science.acid import PER_SULFATE, Composition, predicted_ammonium

UNTESTED, FULL, WITHOUT_H2SO4, SUSPECTED_CAPTURE = range(len(ACID_TESTS))

LEAST_F_H2SO4 = 0.01
"""Ammonium sulfate must give this much H2SO4+ in ΣHSO."""

_SIGMAS = 4.0
_CAPTURE_SHARE = 0.25  # of the H2SO4+ that the calibration expects
_PLACEHOLDER_SHARE = 0.3  # of the air's sulfate, which H2SO4+ must imply before a corner that is a guess is relied on
_LARGEST_NOISE = 0.15  # of the sulfate that H2SO4+ implies, over the longest window


class H2so4Check:
    """Holds the air's H2SO4+ against the sulfate that surely has its ammonium, which must give some."""

    def __init__(self, calibrations: Sequence[Calibration], settings: Acid) -> None:
        self._settings, self._full_seconds = settings, max(*settings.windows, *settings.long_windows, 1)
        self._is_standard = np.array([each.vaporizer == "standard" for each in calibrations])
        self._f_h2so4 = np.array([each.triangle.ammonium_sulfate.f_h2so4 for each in calibrations])
        self._is_guess = np.array([each.triangle.placeholder for each in calibrations])

    def tests(self, windows: AirWindows, calibration: NDArray[np.int64]) -> NDArray[np.int64]:
        """Give each row's code of ACID_TESTS. `calibration` has the rows' numbers in the schedule."""
        air, variances = Composition(*windows.masses[:, -1]), Variances(*windows.variances[:, -1])
        neutralised = air.so4 - np.maximum(predicted_ammonium(air) - air.nh4, 0) / PER_SULFATE
        sigma = np.sqrt(variances.nh4) / PER_SULFATE
        likely, surely = neutralised - _SIGMAS / 2 * sigma, neutralised - _SIGMAS * sigma
        noise = _SIGMAS * np.sqrt(variances.so4_by_h2so4)
        most = air.so4_by_h2so4 + noise

        is_standard = self._is_standard.take(calibration)
        has_enough = self._f_h2so4.take(calibration) >= LEAST_F_H2SO4
        is_shown = air.so4_by_h2so4 > np.maximum(noise, _PLACEHOLDER_SHARE * air.so4)
        largest_noise = _LARGEST_NOISE * np.maximum(air.so4, self._settings.min_sulfate)
        can_tell = windows.has_h2so4 & is_standard & has_enough & (is_shown | ~self._is_guess.take(calibration))
        can_tell &= variances.so4_by_h2so4 * windows.seconds[-1] < self._full_seconds * largest_noise * largest_noise
        can_tell &= (most >= self._settings.inorganic_share * likely) | (likely <= 0)
        codes = np.where(can_tell, FULL, WITHOUT_H2SO4)
        if not can_tell.all():
            lacks_h2so4 = windows.has_h2so4 & (surely > 0) & (most < _CAPTURE_SHARE * surely)
            codes[is_standard & (lacks_h2so4 | ~has_enough)] = SUSPECTED_CAPTURE
        codes[np.isnan(windows.variances[:, 0]).any(axis=0)] = UNTESTED
        return codes
