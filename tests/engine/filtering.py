"""A plain Gaussian instrument with filter periods, apart from the simulator. Signals are nitrate-equivalent."""

import numpy as np

from streamer.model.frame import Background, Frame
from tests.engine.making import START_MS, air

ORGANICS = {"CO2": 0.15, "CHO": 0.05, "C2H3O": 0.1} | {f"C{c}H{h}": 0.03 for c in range(4, 10) for h in range(5, 10)}
PARTICLES = ORGANICS | air(1.0) | {"NH": 0.04, "NO": 0.2, "NO2": 0.1, "Cl": 0.02, "HCl": 0.06}
"""About 1 µg/m³ each of organics and sulfate."""

GASES = {"N2": 200.0, "CO2": 0.16}
NAMES = (*PARTICLES, "N2")
SULFATE, AMMONIUM = ("SO", "SO2", "SO3", "HSO3", "H2SO4"), ("NH", "NH2", "NH3")
OPEN, CLOSED = 0.004, 0.002  # each ion's stated 1σ in one second, and that of a closed beam
STATED = np.hypot(OPEN, CLOSED)


def vector(values):
    return np.array([values.get(name, 0.0) for name in NAMES])


def measure(seconds, mass=1.0, *, state="ambient", scatter=1.0, added=None, shared=True, duration=1.0, seed=0):
    """Frames at these times. `scatter` is true over stated noise, by ion or for all; each minute shares a background.

    `added` gives more signal, by ion; it or `mass` may be a function of the seconds since the first frame.
    """
    scatter = vector(dict.fromkeys(NAMES, 1.0) | scatter) if isinstance(scatter, dict) else scatter
    frames, ones = [], np.ones(len(NAMES)) / np.sqrt(duration)
    for second in seconds:
        now, more = (each(second - seconds[0]) if callable(each) else each for each in (mass, added or {}))
        closed = np.random.default_rng((seed, 1, second // 60 if shared else second)).normal(size=len(NAMES))
        noise = OPEN * np.random.default_rng((seed, 2, second)).normal(size=len(NAMES)) - CLOSED * closed
        signals = now * vector(PARTICLES) + vector(GASES) + vector(more) + scatter * noise * ones
        background = Background(f"minute {second // 60}", CLOSED * ones) if shared else None
        time_ms = START_MS + 1000 * second
        frames.append(Frame(time_ms, NAMES, signals, "no3eq", duration, STATED * ones, state, background=background))
    return frames


def fast_ms(first_minute, minutes=1):
    """The seconds of the open runs."""
    return [60 * minute + second for minute in range(first_minute, first_minute + minutes) for second in range(6, 52)]


def around_a_filter(minutes=1, leak=0.0, mass=1.0, through=None, **options):
    """A minute of air, a filter period and a minute of air. `through` is `added` for the filter period alone."""
    filtered = options | ({"added": through} if through else {})
    return [
        *measure(fast_ms(0), mass, **options),
        *measure(fast_ms(1, minutes), leak * mass, state="filter", **filtered),
        *measure(fast_ms(1 + minutes), mass, **options),
    ]
