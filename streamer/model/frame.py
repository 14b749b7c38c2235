"""One measurement: the fitted signal of every ion."""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamer.model.choices import Correction, MarkState, Unit
from streamer.model.errors import InputError

Array = NDArray[np.float64]
Signals = NDArray[np.float32] | NDArray[np.float64]

_INSTRUMENT = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,63}")


class Position(NamedTuple):
    """Where the air was sampled. NaN is unknown."""

    lat: float = np.nan  # degrees north
    lon: float = np.nan  # degrees east
    alt: float = np.nan  # m
    pressure: float = np.nan  # hPa
    temperature: float = np.nan  # K


@dataclass(frozen=True, slots=True, eq=False)
class Background:
    """A closed-beam measurement that consecutive frames share."""

    id: str
    errors: Signals  # its part of each ion's 1σ; the frame's `errors` include it


@dataclass(frozen=True, slots=True, eq=False)
class Frame:
    """Open-minus-closed signals by ion. NaN is a failed fit, or an error that is not known.

    Give frames that have the same ions the same `ions` object: the engine then takes them as one block.
    """

    time_ms: int
    ions: tuple[str, ...]
    signals: Signals
    unit: Unit
    duration: float = 1.0
    errors: Signals | None = None
    state: MarkState = "ambient"  # "bad" comes only from an operator's mark
    corrected: frozenset[Correction] = frozenset()
    background: Background | None = None
    airbeam: float | None = None  # Hz; the N2 ion serves where this is absent
    flow: float | None = None  # standard cm³/s; the calibration's serves where this is absent
    position: Position | None = None  # overrides the navigation feed
    flags: int = 0  # quality bits known before the engine: SIMULATED, SUSPECT_CLOCK, CONFLICT
    mode: str | None = None  # of a file's row, such as V or W. It is not sent, but chooses the instrument's name
    ce: float | None = None  # overrides the calibration's; signals in ug/m3 hold it already


def check_instrument(name: str) -> str:
    """Return the name if it can stand unchanged in a topic, a tag and a query."""
    if not _INSTRUMENT.fullmatch(name):
        raise InputError(
            f"{name[:80]!r} can't be an instrument's name: use up to 64 letters, digits, '_', '.' and '-', "
            "starting with a letter or digit."
        )
    return name


def mode_instrument(instrument: str, mode: str) -> str:
    """Return the name under which an instrument's runs in one mode are stored and calibrated, such as `ams1-W`."""
    return check_instrument(instrument if instrument.endswith(f"-{mode}") else f"{instrument}-{mode}")
