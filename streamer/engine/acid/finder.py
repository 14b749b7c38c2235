"""Running the tests for acid, and saying where they are weakened or can't be run."""

from collections.abc import Iterator, Sequence
from math import ceil

import numpy as np
from numpy.typing import NDArray

from streamer.engine import columns
from streamer.engine.acid.acidity import UNDETERMINED, acidity
from streamer.engine.acid.air import NOISE_SECONDS, AirAverager, AirWindows
from streamer.engine.acid.baselines import BASELINES_BACK
from streamer.engine.acid.h2so4 import FULL, SUSPECTED_CAPTURE, UNTESTED, WITHOUT_H2SO4, H2so4Check
from streamer.engine.acid.plumes import PlumeSearch
from streamer.engine.layout import SumLayout
from streamer.engine.rows import RecentRows
from streamer.engine.states import AMBIENT
from streamer.engine.time_scales import mark_frame_lengths
from streamer.model.calibration import Calibration
from streamer.model.frame import Array
from streamer.model.results import Notice
from streamer.model.settings.acid import Acid

UNTESTED_NOTICE, UNCONFIRMED_NOTICE = "acid_untested", "acid_unconfirmed"

_NO_SCALE = "Acid can't be tested, because the signals are relative. Give their unit."
_NO_MASSES = (
    "Acid can't be tested, because sulfate or ammonium is missing: the ion list lacks SO, SO2, NH2 or NH3, "
    "a fit of a sulfate, ammonium or nitrate ion failed, or the air beam did."
)
_NO_ERRORS = (
    "Acid can't be tested, because sulfate and ammonium have no precision yet. "
    "Send the fits' errors, or calibrate the ionization efficiency."
)
_WITHOUT_H2SO4 = (
    "Acid is tested by ammonium alone, so organosulfates, MSA or metal sulfates may pass for it. H2SO4+ can't tell "
    "them apart here: it is absent, too noisy or weaker than the calibration says, or the vaporizer is a capture one."
)
_SUSPECTED = (
    "Ammonium sulfate gives almost no H2SO4+, as on a capture vaporizer, so acid is tested by ammonium alone. "
    'If it is one, set vaporizer = "capture" in the calibration.'
)


def kept_seconds(settings: Acid) -> float:
    """Give how far back the tests read rows, for fast frames."""
    return max(BASELINES_BACK * settings.baseline, NOISE_SECONDS)


def kept_frames(settings: Acid) -> int:
    """Give how many rows back the tests read, for slow frames."""
    return ceil(BASELINES_BACK * settings.baseline / settings.slow_frame) + 2


def plume_seconds(settings: Acid) -> float:
    """Give the time from the oldest air that a plume is compared with to its latest possible end, for fast frames."""
    return settings.baseline + settings.longest_plume + settings.quiet


class AcidFinder:
    """Sets the columns ACID_TEST, ACIDITY and IN_PLUME. `calibrations` are in the order of their numbers."""

    def __init__(self, layout: SumLayout, calibrations: Sequence[Calibration], settings: Acid) -> None:
        self._settings = settings
        self._averager = AirAverager(layout, calibrations, settings)
        self._h2so4 = H2so4Check(calibrations, settings)
        self._plumes = PlumeSearch(settings)
        thresholds = [settings.sigmas] * len(settings.windows) + [settings.long_sigmas] * len(settings.long_windows)
        self._sigmas = np.array(thresholds)[:, None]

    def update(self, rows: RecentRows, first: int, own_terms: Array) -> list[Notice]:
        """Test the rows from `first` on, whose terms are given, and say what weakens the tests there."""
        mark_frame_lengths(rows, first, self._settings.slow_frame)
        windows = self._averager.update(rows, first, own_terms)
        tests = self._h2so4.tests(windows, rows.since(first, columns.CALIBRATION))
        is_full, states = tests == FULL, acidity(windows, tests == FULL, self._settings, self._sigmas)
        rows.put(columns.ACID_TEST, first, tests)
        rows.put(columns.ACIDITY, first, np.where(tests == UNTESTED, UNDETERMINED, states))
        self._plumes.update(rows, first, windows, is_full)
        return [] if is_full.all() else list(_notices(rows, first, windows, tests))


def _notices(rows: RecentRows, first: int, windows: AirWindows, tests: NDArray[np.int64]) -> Iterator[Notice]:
    untested = (tests == UNTESTED) & (rows.since(first, columns.STATE) == AMBIENT)
    relative = rows.since(first, columns.RELATIVE)
    for kind, text, holds in (
        (UNTESTED_NOTICE, _NO_SCALE, untested & relative),
        (UNTESTED_NOTICE, _NO_MASSES, untested & ~relative & ~windows.has_masses),
        (UNTESTED_NOTICE, _NO_ERRORS, untested & windows.has_masses),
        (UNCONFIRMED_NOTICE, _WITHOUT_H2SO4, tests == WITHOUT_H2SO4),
        ("vaporizer", _SUSPECTED, tests == SUSPECTED_CAPTURE),
    ):
        if holds.any():
            yield Notice(kind, text, int(rows.since(first, columns.TIME)[holds][-1]))
