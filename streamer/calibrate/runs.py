"""What the operator says of a standard: where its frames are, and what the particle counter read."""

import re
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import Annotated, Self

import numpy as np
from pydantic import Field, ValidationError, model_validator

from streamer.model.calibration import Positive
from streamer.model.errors import InputError
from streamer.model.times import HOUR_MS, Span, to_ms
from streamer.model.toml_file import Table, explain
from streamer.science.mass import STANDARD_PRESSURE, STANDARD_TEMPERATURE, ambient_per_standard
from streamer.science.standards import COMPOUNDS, counted_mass

_RANGE = re.compile(r"(\d{4}-\d\d-\d\d[T ]\d\d:[^/]+)/([^/]+)")
_BEFORE_A_KEY = re.compile(r"(?:\s*,\s*|\s+)(?=[\w-]+\s*=[^/\\]*$)")


class CounterReading(Table):
    """The particle counter's reading for a run, and its conditions. The limits catch a value in the wrong unit."""

    mass: Annotated[float, Field(gt=0, le=10_000)] | None = None  # µg/m³ of the whole compound
    number: Positive | None = None  # per cm³
    diameter: Annotated[float, Field(ge=20, le=2500)] | None = None  # nm
    density: Annotated[float, Field(ge=0.5, le=5)] | None = None  # g/cm³
    shape: Annotated[float, Field(ge=0.3, le=1.5)] | None = None
    molar_mass: Annotated[float, Field(ge=80, le=2000)] | None = None  # g/mol
    ce: Annotated[float, Field(gt=0, le=1)] | None = None
    pressure: Annotated[float, Field(ge=150, le=1200)] = STANDARD_PRESSURE  # hPa
    temperature: Annotated[float, Field(ge=200, le=350)] = STANDARD_TEMPERATURE  # K
    flow: Annotated[float, Field(ge=0.2, le=10)] | None = None  # of the AMS, in standard cm³/s

    @model_validator(mode="after")
    def _one_reading(self) -> Self:
        by_size = self.model_fields_set & {"number", "diameter", "density", "shape"}
        if by_size if self.mass else not {"number", "diameter"} <= by_size:
            raise ValueError("give the counter's reading either as mass=, or as number= and diameter=")
        return self


@dataclass(frozen=True)
class Run:
    """One run of a standard, as the operator gave it."""

    name: str  # of a compound
    text: str  # as typed
    source: Path | Span
    counter: CounterReading | None

    @property
    def option(self) -> str:
        """The command's option for this standard, such as `--ammonium-nitrate`."""
        return _option(self.name)

    @property
    def anion(self) -> str:
        """The standard's anion: `no3` or `so4`."""
        return COMPOUNDS[self.name].anion

    @property
    def collected_mass(self) -> float:
        """The µg per standard m³ of the whole compound that the AMS should see. NaN without a counter."""
        if (counter := self.counter) is None:
            return np.nan
        compound = COMPOUNDS[self.name]
        density = (counter.density or compound.density or np.nan) * (counter.shape or compound.shape)
        mass = counter.mass or counted_mass(counter.number or np.nan, counter.diameter or np.nan, density)
        volume_ratio = ambient_per_standard(np.array(counter.pressure), np.array(counter.temperature))
        return mass / float(volume_ratio) * (counter.ce or 1.0)

    @property
    def collected_anion(self) -> float:
        """The µg per standard m³ of nitrate or sulfate that the AMS should see. NaN without a counter."""
        compound = COMPOUNDS[self.name]
        molar_mass = (self.counter and self.counter.molar_mass) or compound.molar_mass or np.nan
        return self.collected_mass * compound.anion_mass / molar_mass


def parse_run(name: str, text: str) -> Run:
    """Parse a run: a file's name or `FROM/TO`, followed by any `,key=value`."""
    source, *pairs = _BEFORE_A_KEY.split(text.strip())
    try:
        span = _RANGE.fullmatch(source)
        return Run(name, text, _span(*span.groups()) if span else Path(source), _counter(name, pairs))
    except InputError as error:
        raise InputError(f"{_option(name)}: {error}") from None


def _option(name: str) -> str:
    return "--" + name.replace("_", "-")


def _span(first: str, last: str) -> Span:
    try:
        start = datetime.fromisoformat(first.strip())
        if re.match(r"\s*\d\d:", last):
            clock = time.fromisoformat(last.strip())
            end = datetime.combine(start.date(), clock)
            end += timedelta(days=end.time() < start.time())
        else:
            end = datetime.fromisoformat(last.strip())
    except ValueError:
        raise InputError(f"'{first}/{last}' is not a time range. Write it like 2026-02-03T14:00/14:05.") from None
    # An offset that is written once holds for both ends.
    start_ms = to_ms(start.replace(tzinfo=start.tzinfo or end.tzinfo))
    end_ms = to_ms(end.replace(tzinfo=end.tzinfo or start.tzinfo))
    if not 0 < end_ms - start_ms <= 6 * HOUR_MS:
        raise InputError(f"'{first}/{last}' must end after it starts, and within 6 hours.")
    return start_ms, end_ms


def _counter(name: str, pairs: list[str]) -> CounterReading | None:
    if not pairs:
        return None
    given = {
        key.strip().lower().replace("-", "_"): value.strip() for key, _, value in (p.partition("=") for p in pairs)
    }
    if len(given) < len(pairs):
        raise InputError("a key is given twice.")
    try:
        counter = CounterReading.model_validate(given)
    except ValidationError as error:
        raise InputError(" ".join(explain(CounterReading, error))) from None
    compound = COMPOUNDS[name]
    if not (counter.molar_mass or compound.molar_mass):
        raise InputError("needs molar_mass=, the compound's g/mol, to tell how much of the counter's mass is sulfate.")
    if not (counter.mass or counter.density or compound.density):
        raise InputError("needs density=, in g/cm³, to turn number and diameter into a mass.")
    if counter.flow and name != "ammonium_nitrate":
        raise InputError("flow= belongs with --ammonium-nitrate, because the ionization efficiency rests on it.")
    return counter
