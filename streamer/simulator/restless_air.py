"""Random changes of the air: slow wander, large single particles and spikes.

Wander and spikes depend on the seed and the time alone, so frames of any length sample the same air.
"""

import math
from functools import lru_cache

import numpy as np

from streamer.model.frame import Array
from streamer.simulator.air import PARTICLE_KINDS, Air

PARTICLE_UG = 0.15  # µg/m³ that one large particle reads in a frame of 1 s
SPIKE_UG = (2.0, 8.0)  # the least and most µg/m³ of a spike
WANDER_S = 120.0  # the time in which the wander's autocorrelation falls to 1/e

_SHARED = 0.8  # the share of the wander's variance that is dilution, and so common to all kinds of particle
_STEP_S = 10.0  # the wander is drawn at this spacing, and is linear in between
_MEMORY = 96  # steps that a random kick is remembered for: 8 times WANDER_S
_STEPS = 128  # drawn at once
_HOUR = 3600


def wander(air: Air, count: int, sigma: float, *, seed: int = 0, rate: float = 1.0, first: int = 0) -> Air:
    """Multiply each kind of particle by a random factor with a mean of 1 and a σ of `sigma`, for `count` frames.

    The factor's logarithm is an Ornstein-Uhlenbeck process. A frame gets the factor's mean over its duration.
    `air` is that of the frames from `first` on.
    """
    air = air.rows(0, count)
    if not sigma:
        return air
    edges = np.arange(first, first + count + 1) / rate / _STEP_S
    chunks = range(int(edges[0]) // _STEPS, (int(edges[-1]) + 1) // _STEPS + 1)
    log_variance = math.log1p(sigma**2)
    normal = np.concatenate([_red_noise(seed, chunk) for chunk in chunks])
    factors = np.exp(log_variance**0.5 * normal - log_variance / 2)
    means = np.diff(_integral(factors, edges - chunks[0] * _STEPS), axis=0) * rate * _STEP_S
    return air.scaled(dict(zip(PARTICLE_KINDS, means.T, strict=True)))


@lru_cache(maxsize=8)
def _red_noise(seed: int, chunk: int) -> Array:
    """Correlated noise with a σ of 1, with a row for each of a chunk's steps and a column for each kind of particle."""
    shape = (_STEPS, 1 + len(PARTICLE_KINDS))
    kicks = np.concatenate([np.random.default_rng((seed, 4, chunk + each)).standard_normal(shape) for each in (0, 1)])
    weights = np.exp(-np.arange(_MEMORY)[::-1] * _STEP_S / WANDER_S)
    recent = np.lib.stride_tricks.sliding_window_view(kicks, _MEMORY, axis=0)[-_STEPS:]
    shared, own = np.hsplit(recent @ (weights / np.linalg.norm(weights)), [1])
    return np.asarray(_SHARED**0.5 * shared + (1 - _SHARED) ** 0.5 * own)


def _integral(values: Array, upto: Array) -> Array:
    """Integrate the straight lines between rows of values, from row 0 to each of some fractional rows."""
    whole = np.cumsum(values, axis=0) - (values + values[0]) / 2
    row = upto.astype(int)
    part = (upto - row)[:, None]
    return np.asarray(whole[row] + part * values[row] + part**2 / 2 * (values[row + 1] - values[row]))


def with_single_particles(air: Air, share: float, rate: float, rng: np.random.Generator) -> Air:
    """Deliver a share of each kind's mass as a Poisson number of large particles. `air` has a value for each frame."""
    factors = {}
    for kind in PARTICLE_KINDS:
        expected = share * getattr(air, kind) / (PARTICLE_UG * rate)
        if expected.any():
            factors[kind] = 1 - share + share * rng.poisson(expected) / np.where(expected > 0, expected, 1.0)
    return air.scaled(factors)


def spike_masses(count: int, per_hour: float, *, seed: int, rate: float, first: int) -> Array:
    """The µg/m³ that spikes add to each of `count` frames from `first` on. A spike lasts one whole second."""
    edges = np.arange(first, first + count + 1) / rate
    hours = range(int(edges[0]) // _HOUR, int(edges[-1]) // _HOUR + 1)
    by_second = np.concatenate([_spikes_in_hour(seed, hour, per_hour) for hour in hours])
    so_far = np.concatenate(([0.0], np.cumsum(by_second)))
    return np.diff(np.interp(edges - hours[0] * _HOUR, np.arange(len(so_far)), so_far)) * rate


@lru_cache(maxsize=2)
def _spikes_in_hour(seed: int, hour: int, per_hour: float) -> Array:
    rng = np.random.default_rng((seed, 5, hour))
    return (rng.random(_HOUR) < per_hour / _HOUR) * rng.uniform(*SPIKE_UG, _HOUR)


def with_spikes(air: Air, masses: Array) -> Air:
    """Add so many µg/m³ of the air's own particles to each frame. Air without particles gets none."""
    if not masses.any():
        return air
    total = air.mass
    return air.scaled(dict.fromkeys(PARTICLE_KINDS, 1 + masses / np.where(total > 0, total, np.inf)))
