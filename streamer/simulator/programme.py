"""The air and the track of the simulated flight, as functions of the seed and the time alone."""

from typing import Any

import numpy as np

from streamer.model.frame import Array
from streamer.simulator.air import Air

CYCLE_S = 1800.0
PLUME_START_S = 400.0
PLUME_S = 60.0

_FIELDS = ("traffic", "smoke", "fresh", "aged", "so4_as", "so4_os", "so4_msa", "no3", "chl")
_URBAN = (2.2, 0.2, 3.2, 1.6, 1.6, 0.25, 0.0, 1.3, 0.08)
_AGED = (0.05, 0.05, 0.6, 2.6, 1.7, 0.20, 0.02, 0.25, 0.02)
_SMOKE = (0.5, 24.0, 4.0, 2.5, 1.2, 0.25, 0.0, 1.6, 0.35)
_MARINE = (0.0, 0.0, 0.12, 0.45, 0.65, 0.08, 0.40, 0.04, 0.03)

# Seconds into the cycle at which each leg begins, its air, its ammonium balance and its altitude in m.
_LEGS = (
    (0, _URBAN, 1.0, 450),
    (220, _AGED, 0.97, 900),
    (620, _SMOKE, 1.0, 1900),
    (860, _AGED, 0.97, 2600),
    (1100, _MARINE, 0.9, 250),
    (1560, _AGED, 0.97, 1100),
    (1700, _URBAN, 1.0, 450),
)
_FILTER_S = (40, 100)
_CLOUD_S = (950, 1000)
_TRANSITION_S = 40.0


def _step(x: Array) -> Array:
    """Rises smoothly from 0 at x = 0 to 1 at x = 1."""
    x = np.clip(x, 0, 1)
    return x * x * (3 - 2 * x)


def _legs(values: list[Any], within: Array, transition_s: float) -> Array:
    """Each leg's values, blended into the next leg's. Rows are times."""
    table = np.array(values, dtype=float).reshape(len(_LEGS), -1)
    steps = _step((within[:, None] - np.array([leg[0] for leg in _LEGS[1:]])) / transition_s)
    return np.asarray(table[0] + steps @ np.diff(table, axis=0))


def _variability(seed: int, seconds: Array) -> Array:
    """A factor near 1 for each field. Its periods run from 20 s to 3 hours, so no two cycles are alike."""
    rng = np.random.default_rng((seed, 2))
    periods = np.geomspace(20, 10_000, 9) * rng.uniform(0.8, 1.25, (len(_FIELDS) + 1, 9))
    phases = rng.uniform(0, 2 * np.pi, periods.shape)
    waves = (0.016 * periods**0.22 * np.sin(2 * np.pi * seconds[:, None, None] / periods + phases)).sum(axis=2)
    # The last wave is dilution, which all species share.
    return np.asarray(np.exp(waves[:, -1:] + 0.5 * waves[:, :-1]))


def _plume(seed: int, cycle: int, within: Array) -> Array:
    """Sulfuric acid from a power plant. Later cycles meet it at other times, widths and strengths."""
    start, length, peak = PLUME_START_S, PLUME_S, 9.0
    if cycle:
        start, length, peak = np.random.default_rng((seed, 3, cycle)).uniform((350, 40, 5), (470, 90, 14)).round()
    into = within - start
    edges = _step((into + 1) / 4) * _step((length - into) / 6)
    return peak * edges * (0.7 + 0.3 * np.sin(np.pi * np.clip(into / length, 0, 1)))


def flight_air(seed: int, seconds: Array, *, plumes: bool = True) -> Air:
    cycles, within = np.divmod(seconds, CYCLE_S)
    masses = _legs([leg[1] for leg in _LEGS], within, _TRANSITION_S) * _variability(seed, seconds)
    acid = np.zeros(len(seconds))
    for cycle in np.unique(cycles) if plumes else ():
        acid[cycles == cycle] = _plume(seed, int(cycle), within[cycles == cycle])
    filtered = (within >= _FILTER_S[0]) & (within < _FILTER_S[1])
    cloud = (within >= _CLOUD_S[0]) & (within < _CLOUD_S[1])
    masses[filtered] = 0
    # Droplets shatter on the inlet into bursts of acidic particles, which must raise no alert.
    masses[cloud] *= 0.4
    acid[cloud] = 6 * np.sin(seconds[cloud] / 1.3) ** 4
    return Air(
        **dict(zip(_FIELDS, masses.T, strict=True)),
        so4_acid=acid,
        balance=_legs([leg[2] for leg in _LEGS], within, _TRANSITION_S)[:, 0],
        state=np.where(filtered, "filter", np.where(cloud, "cloud", "ambient")),
    )


def flight_track(seconds: Array) -> Array:
    """Rows of `Position`: loops over a coast at about 100 m/s, in the standard atmosphere."""
    turn = 2 * np.pi * seconds / CYCLE_S
    lat = 40.4 + 0.19 * np.cos(turn) + 0.25 * np.sin(seconds / 9000)
    lon = -73.6 - 0.42 * np.sin(turn) + 0.05 * np.sin(2 * turn)
    alt = _legs([leg[3] for leg in _LEGS], seconds % CYCLE_S, 100.0)[:, 0] + 6 * np.sin(seconds / 11)
    temperature = 288.15 - 0.0065 * alt
    pressure = 1013.25 * (temperature / 288.15) ** 5.2559
    return np.column_stack((lat.round(5), lon.round(5), alt.round(1), pressure.round(2), temperature.round(2)))
