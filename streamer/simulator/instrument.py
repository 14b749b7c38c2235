"""An AMS that turns air into frames, with the noise of counting ions."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Literal, Self

import numpy as np
from numpy.typing import NDArray

from streamer.model.choices import Correction, Unit
from streamer.model.errors import InputError
from streamer.model.frame import Array, Background, Frame, Position
from streamer.model.quality import Quality
from streamer.simulator import duty_cycle, restless_air
from streamer.simulator.air import Air
from streamer.simulator.duty_cycle import IonPath
from streamer.simulator.nuisances import NO_NUISANCES, Nuisances
from streamer.simulator.response import (
    HZ_PER_UG,
    RIE,
    SENSITIVITY,
    SULFURIC_ACID,
    InstrumentResponse,
    calibration_toml,
    instrument_response,
)
from streamer.simulator.spectra import spectra
from streamer.simulator.truth import true_values
from streamer.simulator.vaporizer import SlowEvaporation, composition_ce

if TYPE_CHECKING:
    import pandas as pd

DEFAULT_START_MS = 1_770_138_000_000  # 2026-02-03T17:00:00Z
DEFAULT_IONS = 300

_BLOCK = 128  # frames drawn at once. Blocks are always drawn whole, so a longer run only adds frames.
_PULSE_SPREAD = 1.2  # single ions give pulses of unequal area, which widens √counts by this
_BASELINE_VARIANCE = 20.0  # electronic noise in counts² a second, over the whole ion list
_NOISY_AMMONIUM_BACKGROUND = 5.0  # times the usual: a detection limit of 11 ng/m³ at 1 min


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
    nuisances: Nuisances = NO_NUISANCES
    mode: IonPath = "V"  # W has a twentieth of the signal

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
        return calibration_toml(self._ce, self.nuisances, self.mode)

    @property
    def modes(self) -> dict[IonPath, Self]:
        """The instrument in each mode that it runs in. Each measures its own turns, and has its own calibration."""
        modes: tuple[IonPath, ...] = ("V", "W") if self.nuisances.v_and_w else (self.mode,)
        return {mode: replace(self, mode=mode) for mode in modes}

    def ambient(self, background: Air, count: int, plume: Air | None = None) -> Air:
        """Make air for `measure`: a background with the nuisance `wander`, plus a plume with `plume_co2`.

        The plume's CO2 goes with its mass.
        """
        air = restless_air.wander(background, count, self.nuisances.wander, seed=self.seed, rate=self.rate)
        if plume is None:
            return air
        plume = plume.rows(0, count)
        peak = np.max(plume.mass) or 1.0
        return air + plume + Air(extra_co2=self.nuisances.plume_co2 * plume.mass / peak)

    def measure(self, air: Air, count: int) -> Iterator[Frame]:
        """`count` frames of the air, made as they are asked for, less those that `measured` leaves out."""
        return self.sample(air.rows, count)

    def measured(self, count: int, first: int = 0) -> NDArray[np.bool_]:
        """Which of `count` frames exist: not those in the gaps of Fast-MS, or in the other mode's turns."""
        slots, exists = np.arange(first, first + count), np.ones(count, dtype=bool)
        if self._fast_ms:
            exists &= duty_cycle.is_open_run(slots, self.rate)
        if self.nuisances.v_and_w:
            exists &= duty_cycle.is_turn_of(self.mode, slots, self.rate)
        return exists

    def truth(self, air: Air, count: int) -> "pd.DataFrame":
        """A table of the true values, with a row for each frame of `measure`. Its index is the row of the air.

        The masses are the air's, without single particles and spikes. `spike` is the µg/m³ that a spike adds.
        """
        import pandas as pd

        air = air.rows(0, count)
        sampling = {"ce": self._collected(air), "spike": self._spikes(0, count) * (air.mass > 0)}
        table = pd.DataFrame({"time_ms": self._times(0, count), **true_values(air, self._response), **sampling})
        exists = self.measured(count)
        return table if exists.all() else table[exists].copy()

    def sample(
        self, air: Callable[[int, int], Air], count: int, track: Callable[[int, int], Array] | None = None
    ) -> Iterator[Frame]:
        """Make frames as `measure` does, from functions that give air and positions for a first frame and a count."""
        ions, duration = self.ions, 1 / self.rate
        corrected: frozenset[Correction] = frozenset(() if self.unit == "Hz" else ("airbeam",))
        slow = SlowEvaporation(duration, _BLOCK) if self.nuisances.slow_sulfate else None
        for first in range(0, count, _BLOCK):
            block = air(first, _BLOCK)
            signals, errors, shared = self._count_ions(block, first, slow)
            times, states = self._times(first, _BLOCK).tolist(), np.asarray(block.state).tolist()
            positions = track(first, _BLOCK).tolist() if track else None
            groups = self._closed_groups(first) if self.errors else None
            for row in np.flatnonzero(self.measured(min(_BLOCK, count - first), first)).tolist():
                background = None if groups is None else Background(f"closed-{groups[row]}", shared[row])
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
        return instrument_response(self.n_ions, self.acid_point, self.nuisances)

    @property
    def _fast_ms(self) -> bool:
        return self.nuisances.fast_ms and self.rate * duty_cycle.LONGEST_RUN_S >= 1

    @property
    def _ce(self) -> float | Literal["composition"]:
        if self.nuisances.capture_vaporizer:
            return 1.0
        return "composition" if self.nuisances.varying_ce else self.collection_efficiency

    @cached_property
    def _closed_hz(self) -> Array:
        listed = self._response.spectra
        ammonium = _NOISY_AMMONIUM_BACKGROUND * self.nuisances.noisy_ammonium**2 or self.ammonium_background
        factors = [ammonium if each.species == "nh4" else 1.0 for each in listed.ions]
        return np.asarray(listed.background() * factors)[listed.fitted] * SENSITIVITY[self.mode]

    @cached_property
    def _rie(self) -> Array:
        """Each ion's RIE, or NaN for an ion of no species."""
        listed = self._response.spectra
        return np.array([RIE[each.species] if each.species else np.nan for each in listed.ions[listed.fitted]])

    def _per_hz(self, ce: Array) -> float | Array:
        """Each ion's signal in the instrument's unit, for 1 Hz."""
        if self.unit == "Hz":
            return 1.0
        scale = 1 / (HZ_PER_UG * SENSITIVITY[self.mode])
        return scale / np.nan_to_num(self._rie * ce, nan=1.0) if self.unit == "ug/m3" else scale

    def _times(self, first: int, count: int) -> NDArray[np.int64]:
        return self.start_ms + np.rint(np.arange(first, first + count) * 1000 / self.rate).astype(np.int64)

    def _random(self, *key: int) -> np.random.Generator:
        return np.random.default_rng((self.seed, *key, *((1,) if self.mode == "W" else ())))

    def _collected(self, air: Air) -> Array:
        """Each frame's collection efficiency."""
        return composition_ce(air) if self._ce == "composition" else np.full(np.shape(air.balance), self._ce)

    def _spikes(self, first: int, count: int) -> Array:
        if not self.nuisances.spikes:
            return np.zeros(count)
        return restless_air.spike_masses(count, self.nuisances.spikes, seed=self.seed, rate=self.rate, first=first)

    def _beam(self, air: Air, first: int, ce: Array, slow: SlowEvaporation | None) -> Array:
        """A block's signals before they are counted, in µg/m³ nitrate-equivalent."""
        nuisances, response = self.nuisances, self._response
        air = restless_air.with_spikes(air, self._spikes(first, _BLOCK))
        if nuisances.single_particles:
            air = restless_air.with_single_particles(air, nuisances.single_particles, self.rate, self._random(6, first))
        beam = ce * response.particles(air) + response.gases(air)
        if slow:
            arriving = ce * np.column_stack([getattr(air, kind) for kind in response.sulfates])
            late = nuisances.slow_sulfate * (slow.evaporate(arriving) - arriving)
            beam += late @ np.array(list(response.sulfates.values()))
        return beam[:, response.spectra.fitted]

    def _count_ions(self, air: Air, first: int, slow: SlowEvaporation | None) -> tuple[Array, Array, Array]:
        """A block's open-minus-closed signals, their errors, and the closed beam's part of those."""
        frames = np.arange(first, first + _BLOCK)
        sensitivity = 1 - self.drift * (1 - np.exp(-frames[:, None] / self.rate / 3600))
        ce, rng = self._collected(air)[:, None], self._random(0, first)
        counts = self._beam(air, first, ce, slow) * sensitivity * (HZ_PER_UG * SENSITIVITY[self.mode]) / self.rate
        opened, open_variance = self._detect(counts + self._closed_hz / self.rate, self.rate, rng)
        closed, closed_variance = self._count_closed(first, rng)
        scale = self._per_hz(ce) * self.rate / (1.0 if self.unit == "Hz" else sensitivity)
        errors = np.sqrt(open_variance + closed_variance)
        return (opened - closed) * scale, errors * scale, np.sqrt(closed_variance) * scale

    def _closed_groups(self, first: int) -> NDArray[np.int64] | None:
        """The number of the closed measurement that each frame of a block shares; None if each has its own."""
        frames = np.arange(first, first + _BLOCK)
        if self._fast_ms:
            return duty_cycle.minute_of(frames, self.rate)
        return frames // self.shared_background if self.shared_background else None

    def _count_closed(self, first: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """What is subtracted from each frame of a block, in ions, and its stated variance."""
        expected, groups = self._closed_hz / self.rate, self._closed_groups(first)
        if groups is None:
            return self._detect(np.broadcast_to(expected, (_BLOCK, self.n_ions)), self.rate, rng)
        numbers, member = range(groups[0], groups[-1] + 2), groups - groups[0]
        if not self._fast_ms:
            draws = [self._detect(expected, self.rate, self._random(1, number)) for number in numbers[:-1]]
            area, variance = map(np.array, zip(*draws, strict=True))
            return area[member], variance[member]
        seconds = duty_cycle.CLOSED_S
        draws = [self._detect(self._closed_hz * seconds, 1 / seconds, self._random(7, number)) for number in numbers]
        area, variance = map(np.array, zip(*draws, strict=True))
        share = 1 / (2 * seconds * self.rate)  # a frame's length over that of the blocks before and after its minute
        return share * (area[member] + area[member + 1]), share**2 * (variance[member] + variance[member + 1])

    def _detect(self, expected: Array, rate: float, rng: np.random.Generator) -> tuple[Array, Array]:
        """Peak areas in ions, counted for 1 / `rate` seconds, and the variance that fitting software would state."""
        baseline = _BASELINE_VARIANCE / self.n_ions / rate
        if not self.noise:
            return expected, _PULSE_SPREAD**2 * expected + baseline
        spread = _PULSE_SPREAD**2 - 1
        area = rng.standard_gamma(rng.poisson(expected) / spread) * spread
        fitted = area + baseline**0.5 * rng.standard_normal(expected.shape)
        if self.nuisances.understated_errors != 1:
            fitted = expected + self.nuisances.understated_errors * (fitted - expected)
        return fitted, _PULSE_SPREAD**2 * area + baseline
