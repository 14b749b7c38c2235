"""An AMS that turns air into frames, with the noise of counting ions."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from streamer.model.choices import Correction, Unit
from streamer.model.errors import InputError
from streamer.model.frame import Array, Background, Frame, Position
from streamer.model.quality import Quality
from streamer.simulator.air import Air
from streamer.simulator.response import HZ_PER_UG, RIE, SULFURIC_ACID, InstrumentResponse, calibration_toml
from streamer.simulator.spectra import spectra
from streamer.simulator.truth import true_values

if TYPE_CHECKING:
    import pandas as pd

DEFAULT_START_MS = 1_770_138_000_000  # 2026-02-03T17:00:00Z
DEFAULT_IONS = 300

_BLOCK = 128  # frames drawn at once. Blocks are always drawn whole, so a longer run only adds frames.
_PULSE_SPREAD = 1.2  # single ions give pulses of unequal area, which widens √counts by this
_BASELINE_VARIANCE = 20.0  # electronic noise in counts² a second, over the whole ion list


@dataclass(frozen=True, kw_only=True)
class Instrument:
    """A simulated AMS. `Instrument(seed=1).measure(Air(aged=1.0, so4_as=2.0), 600)` gives ten minutes of steady air."""

    seed: int = 0
    start_ms: int = DEFAULT_START_MS
    rate: float = 1.0  # frames a second
    n_ions: int = DEFAULT_IONS
    unit: Unit = "Hz"  # all others come corrected for the air beam, as exports do
    noise: bool = True  # without it, signals are exact and errors are what they would have been
    errors: bool = True
    shared_background: int = 0  # frames that share one closed beam, which lasts one frame; 0 gives each its own
    drift: float = 0.0  # the share of its sensitivity that the detector loses over the first hours
    ammonium_background: float = 1.0  # 60 times the usual gives a detection limit of 38 ng/m³ at 1 min, not at 1 s
    collection_efficiency: float = 1.0
    acid_point: tuple[float, float] = SULFURIC_ACID

    def __post_init__(self) -> None:
        if not 0.001 <= self.rate <= 1000:
            raise InputError(f"The rate must be from 0.001 to 1000 frames a second, not {self.rate}.")
        if self.seed < 0:
            raise InputError(f"The seed must be 0 or more, not {self.seed}.")
        spectra(self.n_ions)

    @property
    def ions(self) -> tuple[str, ...]:
        """The ion names of every frame."""
        return self._response.spectra.names

    @property
    def calibration_toml(self) -> str:
        """The true calibration, as the text of a calibration file."""
        return calibration_toml(self.collection_efficiency)

    def measure(self, air: Air, count: int) -> Iterator[Frame]:
        """`count` frames of the air, made as they are asked for."""
        return self.sample(air.rows, count)

    def truth(self, air: Air, count: int) -> "pd.DataFrame":
        """A table of the true values, with a row for each frame of `measure`."""
        import pandas as pd

        return pd.DataFrame({"time_ms": self._times(0, count), **true_values(air.rows(0, count), self._response)})

    def sample(
        self, air: Callable[[int, int], Air], count: int, track: Callable[[int, int], Array] | None = None
    ) -> Iterator[Frame]:
        """Make frames as `measure` does, from functions that give air and positions for a first frame and a count."""
        ions, duration = self.ions, 1 / self.rate
        corrected: frozenset[Correction] = frozenset(() if self.unit == "Hz" else ("airbeam",))
        for first in range(0, count, _BLOCK):
            block = air(first, _BLOCK)
            signals, errors, shared = self._count_ions(block, first)
            times, states = self._times(first, _BLOCK).tolist(), np.asarray(block.state).tolist()
            positions = track(first, _BLOCK).tolist() if track else None
            for row in range(min(_BLOCK, count - first)):
                background = None
                if self.shared_background and self.errors:
                    background = Background(f"closed-{(first + row) // self.shared_background}", shared[row])
                yield Frame(
                    times[row],
                    ions,
                    signals[row],
                    self.unit,
                    duration,
                    errors[row] if self.errors else None,
                    states[row],
                    corrected,
                    background,
                    position=Position(*positions[row]) if positions else None,
                    flags=int(Quality.SIMULATED),
                )

    @cached_property
    def _response(self) -> InstrumentResponse:
        return InstrumentResponse(spectra(self.n_ions), self.acid_point)

    @cached_property
    def _closed_hz(self) -> Array:
        listed = self._response.spectra
        factors = [self.ammonium_background if each.species == "nh4" else 1.0 for each in listed.ions]
        return np.asarray(listed.background() * factors)[listed.fitted]

    @cached_property
    def _per_hz(self) -> Array:
        """Each ion's signal in the instrument's unit, for 1 Hz."""
        scale = np.full(self.n_ions, 1.0 if self.unit == "Hz" else 1 / HZ_PER_UG)
        if self.unit == "ug/m3":
            listed = self._response.spectra
            species = [each.species for each in listed.ions[listed.fitted]]
            scale /= [RIE[name] * self.collection_efficiency if name else 1.0 for name in species]
        return scale

    def _times(self, first: int, count: int) -> "np.typing.NDArray[np.int64]":
        return self.start_ms + np.rint(np.arange(first, first + count) * 1000 / self.rate).astype(np.int64)

    def _count_ions(self, air: Air, first: int) -> tuple[Array, Array, Array]:
        """A block's open-minus-closed signals, their errors, and the closed beam's part of those."""
        frames = np.arange(first, first + _BLOCK)
        sensitivity = 1 - self.drift * (1 - np.exp(-frames[:, None] / self.rate / 3600))
        beam = self.collection_efficiency * self._response.particles(air) + self._response.gases
        closed_counts = self._closed_hz / self.rate
        rng = np.random.default_rng((self.seed, 0, first))
        fitted = beam[:, self._response.spectra.fitted]
        opened, open_variance = self._detect(fitted * sensitivity * HZ_PER_UG / self.rate + closed_counts, rng)
        if self.shared_background:
            groups, member = np.unique(frames // self.shared_background, return_inverse=True)
            draws = [self._detect(closed_counts, np.random.default_rng((self.seed, 1, group))) for group in groups]
            closed, closed_variance = (np.array(part)[member] for part in zip(*draws, strict=True))
        else:
            closed, closed_variance = self._detect(np.broadcast_to(closed_counts, opened.shape), rng)
        scale = self._per_hz * self.rate / (1.0 if self.unit == "Hz" else sensitivity)
        errors = np.sqrt(open_variance + closed_variance)
        return (opened - closed) * scale, errors * scale, np.sqrt(closed_variance) * scale

    def _detect(self, expected: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """Peak areas in ions, and the variance that fitting software would state from those areas."""
        baseline = _BASELINE_VARIANCE / self.n_ions / self.rate
        if not self.noise:
            return expected, _PULSE_SPREAD**2 * expected + baseline
        spread = _PULSE_SPREAD**2 - 1
        area = rng.standard_gamma(rng.poisson(expected) / spread) * spread
        return area + baseline**0.5 * rng.standard_normal(expected.shape), _PULSE_SPREAD**2 * area + baseline
