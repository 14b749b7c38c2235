"""Sorting frames into runs that can be treated alike."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from streamer.engine.isotopes import ConstrainedIsotopes
from streamer.engine.matrix import compile_matrix
from streamer.engine.product import ProductSet
from streamer.engine.scaling import Scaling
from streamer.engine.sensitivity import sensitivity_trend
from streamer.engine.source import RowSource
from streamer.model.frame import Array, Frame
from streamer.model.schedule import Schedule
from streamer.science.fragments import gas_co2_per_n2


class FrameKind:
    """What frames with the same ions, unit, corrections and calibration have in common, for sums and for ions."""

    def __init__(self, like: Frame, calibrations: Schedule, products: ProductSet) -> None:
        self.calibration_number = calibrations.number_at(like.time_ms)
        self.calibration = calibration = calibrations.numbered(self.calibration_number)
        self.matrix = compile_matrix(like.ions, calibration, products, has_rie=like.unit == "ug/m3")
        processing = products.settings.processing
        trend = sensitivity_trend(calibrations, calibration) if processing.interpolate_sensitivity else None
        self.scaling = Scaling(like, calibration, processing.low_airbeam, trend)
        self.relative = like.unit == "relative"
        self.has_errors = like.errors is not None
        self.relative_fit_error = products.settings.processing.relative_fit_error
        self.isotopes = ConstrainedIsotopes(like.ions, self.matrix, products.layout)
        no_ions = np.empty(0)
        self.source = RowSource(
            replace(like, signals=no_ions, errors=no_ions if self.has_errors else None, background=None)
        )

        self.co2_with_gas = None if "gas_co2" in like.corrected else self.matrix.co2
        """The place of CO2+ among the ions, or None if there is no gas to take out of it."""
        self.gas_co2_per_n2 = gas_co2_per_n2(calibration.fragmentation.co2_ppm)
        self.sums_per_gas_co2 = self.matrix.sums_per_gas_co2[None] * (self.co2_with_gas is not None)

        self._ce, self._holds_ce = calibration.constant_ce or np.nan, like.unit == "ug/m3"
        self.ce_is_unchosen = calibration.ce_is_unchosen and not (self.relative or self._holds_ce)
        """Whether the masses of a frame that brings no CE rest on one that nobody chose."""

    def ce_and_gain(self, frame: Frame) -> tuple[float, float]:
        """Give a frame's CE, and its `Corrections.gain`. Each is NaN where it follows from the composition."""
        ce = frame.ce or self._ce
        return ce, 1.0 if self.relative else 1 / (self.scaling.applied_ce(frame) if self._holds_ce else ce)

    def hz_per_signal(self, frames: Sequence[Frame]) -> Array:
        """Give frames × ions: the count rate of a unit of signal. NaN if unknown."""
        applied_ce = np.array([[self.scaling.applied_ce(frame)] for frame in frames])
        hz: Array = self.scaling.hz_per_signal * applied_ce * self.matrix.undo_rie
        return hz

    def on_one_scale(self, frames: Sequence[Frame], values: Array) -> Array:
        """Give frames × ions with the air ions that entries take from scaled as the particles' ions are.

        In µg/m³ those have had a CE applied, and air ions have not. In other units nothing changes.
        """
        places = self.matrix.entries.air_sources
        if not places.size or frames[0].unit != "ug/m3":
            return values
        scaled = values.copy()
        scaled[:, places] /= np.array([[self.scaling.applied_ce(frame)] for frame in frames])
        return scaled


class FrameKinds:
    """Finds the kind of one instrument's frames. It remembers the latest, which is nearly always the next one too."""

    def __init__(self, calibrations: Schedule, products: ProductSet) -> None:
        self._calibrations, self._products = calibrations, products
        self.has_entries = any(each.fragmentation.subtract for each in calibrations.calibrations)
        """Whether any calibration has fragmentation entries of the user's."""
        self._latest_key: tuple[object, ...] = ()
        self._latest: FrameKind | None = None

    def split(self, frames: Iterable[Frame]) -> Iterator[tuple[FrameKind, list[Frame]]]:
        """Give each run of consecutive frames of one kind."""
        for key, alike in groupby(frames, self._key):
            run = list(alike)
            if self._latest is None or key != self._latest_key:
                self._latest, self._latest_key = FrameKind(run[0], self._calibrations, self._products), key
            yield self._latest, run

    def _key(self, frame: Frame) -> tuple[object, ...]:
        number = self._calibrations.number_at(frame.time_ms)
        return frame.ions, frame.unit, frame.corrected, frame.errors is None, number
