"""The JSON frame, which `mosquitto_pub` can send."""

import codecs
import math
import struct
from collections.abc import Collection
from contextlib import suppress
from datetime import datetime
from typing import Annotated, Any, Self

import numpy as np
import orjson
from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator, model_validator
from pydantic_core import PydanticUseDefault

from streamer.inputs.messages.ion_lists import Ions, checked_ions
from streamer.inputs.navigation.values import tidied
from streamer.model.choices import Correction, State, Unit
from streamer.model.errors import InputError
from streamer.model.frame import Array, Background, Frame, Position
from streamer.model.limits import MAX_DURATION_S, MIN_CE
from streamer.model.quality import Quality
from streamer.model.times import EARLIEST_MS, LATEST_MS, iso, to_ms
from streamer.model.toml_file import did_you_mean, explain

ByIon = Annotated[dict[str, float | None], Field(fail_fast=True)]


class _Object(BaseModel):
    model_config = ConfigDict(strict=True, defer_build=True)


class JsonBackground(_Object):
    """A closed-beam measurement that consecutive frames share."""

    id: Annotated[str, Field(max_length=200)]
    """The same in every frame that shares it."""
    errors: ByIon
    """Its part of each ion's 1σ. The frame's `errors` include it."""


class JsonPosition(_Object):
    """Where the air was sampled. It overrides the navigation feed. An impossible value counts as absent."""

    lat: float | None = None
    """Degrees north."""
    lon: float | None = None
    """Degrees east."""
    alt: float | None = None
    """Metres above sea level."""
    pressure: float | None = None
    """Static pressure in hPa."""
    temperature: float | None = None
    """Static air temperature in K."""


class JsonFrame(_Object):
    """One measurement, on `ams/<instrument>/frame`. Other keys are ignored, unless they look like a misspelt one."""

    model_config = ConfigDict(extra="allow")

    time: str | float
    """Start of the measurement: ISO 8601 with an offset, or Unix seconds."""
    ions: ByIon
    """Open-minus-closed signal by ion name, corrected for the ToF duty cycle. `null` or `NaN` is a failed fit."""
    unit: Unit
    """`no3eq` is µg/m³ nitrate-equivalent; `ug/m3` has the calibration's RIE and CE; `relative` gives ratios only."""
    duration: Annotated[float, Field(gt=0, le=MAX_DURATION_S)] = 1.0
    """Seconds."""
    errors: ByIon | None = None
    """1σ by ion, in the same unit."""
    state: State = "ambient"
    """What was sampled."""
    corrected: list[Correction] = Field(default_factory=list)
    """Corrections that the signals already have."""
    background: JsonBackground | None = None
    """A closed-beam measurement that frames share."""
    airbeam: float | None = None
    """The air beam in Hz. If absent: the N2 ion."""
    flow: Annotated[float, Field(gt=0, lt=1000)] | None = None
    """Inlet flow in standard cm³/s. If absent: the calibration's."""
    ce: Annotated[float, Field(ge=MIN_CE, le=1)] | None = None
    """The collection efficiency, 0.001 to 1. If absent: the calibration's. Signals in `ug/m3` hold it already."""
    position: JsonPosition | None = None
    """Where the air was sampled."""
    simulated: bool = False
    """Labels every result as simulated."""
    suspect_clock: bool = False
    """The sender saw its clock jump."""

    @field_validator("duration", "state", "corrected", "simulated", "suspect_clock", mode="before")
    @classmethod
    def _null_is_absent(cls, value: Any) -> Any:
        if value is None:
            raise PydanticUseDefault
        return value

    @field_validator("ce", mode="before")
    @classmethod
    def _nan_is_absent(cls, value: Any) -> Any:
        return None if isinstance(value, float) and math.isnan(value) else value

    @field_validator("corrected", mode="before")
    @classmethod
    def _one_or_several(cls, value: Any) -> Any:
        return [value] if isinstance(value, str) else value

    @field_validator("time", mode="wrap")
    @classmethod
    def _a_time(cls, value: Any, _handler: Any) -> Any:
        frame_time_ms(value)
        return value

    @model_validator(mode="after")
    def _nothing_misspelt(self) -> Self:
        # A filter period whose "state" is misspelt would pass as ambient air.
        unused = [name for name in type(self).model_fields if name not in self.model_fields_set]
        for key in list(self.model_extra or ())[:20]:
            # Two letters are close to many words, such as "ice".
            choices = [name for name in unused if name != "ce" or key.lower() == name]
            if suggestion := did_you_mean(key[:40], choices, cutoff=0.8):
                raise ValueError(f"{key[:40]!r} is not a known key.{suggestion}")
        return self


def frame_time_ms(value: Any) -> int:
    """Read a time in Unix seconds, or in ISO 8601 with an offset. Raises ValueError."""
    time_ms: float = math.nan
    if isinstance(value, str):
        with suppress(ValueError, OverflowError):
            moment = datetime.fromisoformat(value)
            time_ms = to_ms(moment) if moment.tzinfo else math.nan
    elif type(value) in (int, float):
        time_ms = value * 1000
    if not EARLIEST_MS <= time_ms < LATEST_MS - 1:
        raise ValueError(
            f"{str(value)[:40]!r} is not a time from 1970 to 2099 in Unix seconds, "
            "or in ISO 8601 with an offset such as 2026-02-03T17:00:01Z"
        )
    return round(time_ms)


def _numbers(values: Collection[Any]) -> Array:
    """The values as an array, with NaN for None. Raises ValueError for anything else that is not a number."""
    with suppress(struct.error):
        numbers = np.frombuffer(struct.pack(f"{len(values)}d", *values))  # twice as quick as numpy's conversion
        if not ((numbers == 0) | (numbers == 1)).any() or bool not in map(type, values):
            return numbers
    if not set(map(type, values)) <= {int, float, type(None)}:
        raise ValueError("not all are numbers")
    return np.array(list(values), np.float64)


def _errors(by_ion: dict[str, float | None], ions: Ions) -> Array:
    errors = _numbers(by_ion.values() if tuple(by_ion) == ions else list(map(by_ion.get, ions)))
    return np.where(errors < 0, np.nan, errors)


def decode_json(payload: bytes) -> Frame:
    """Decode a JSON message. Raises InputError with the cause."""
    # Nearly all of a message is its two maps of numbers. In the usual case pydantic checks only the rest.
    with suppress(ValueError, OverflowError):
        content = orjson.loads(payload)
        signals, errors = (content.get("ions"), content.get("errors")) if isinstance(content, dict) else (None, None)
        if isinstance(signals, dict) and isinstance(errors, dict | None):
            return _frame(JsonFrame.model_validate(content | {"ions": {}, "errors": None}), signals, errors)
    if payload[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):  # as PowerShell saves a file
        payload = payload.decode("utf-16", "replace").encode()
    try:
        message = JsonFrame.model_validate_json(payload.removeprefix(codecs.BOM_UTF8))
    except ValidationError as error:
        raise InputError(" ".join(explain(JsonFrame, error)[:4])) from None
    return _frame(message, message.ions, message.errors)


def _frame(message: JsonFrame, signals: dict[str, float | None], errors: dict[str, float | None] | None) -> Frame:
    ions = checked_ions(tuple(signals))
    background, position = message.background, message.position
    return Frame(
        frame_time_ms(message.time),
        ions,
        _numbers(signals.values()),
        message.unit,
        message.duration,
        _errors(errors, ions) if errors else None,
        message.state,
        frozenset(message.corrected),
        Background(background.id, _errors(background.errors, ions)) if background else None,
        message.airbeam,
        message.flow,
        tidied(Position(**position.model_dump(exclude_none=True))) if position else None,
        message.simulated * int(Quality.SIMULATED) | message.suspect_clock * int(Quality.SUSPECT_CLOCK),
        ce=message.ce,
    )


def encode_json(frame: Frame) -> bytes:
    """Encode a frame as a JSON message."""

    def by_ion(values: Any) -> dict[str, float]:
        return dict(zip(frame.ions, values.tolist(), strict=True))

    background = frame.background
    message = {
        "time": iso(frame.time_ms),
        "duration": frame.duration,
        "unit": frame.unit,
        "state": frame.state,
        "corrected": sorted(frame.corrected) or None,
        "ions": by_ion(frame.signals),
        "errors": None if frame.errors is None else by_ion(frame.errors),
        "background": {"id": background.id, "errors": by_ion(background.errors)} if background else None,
        # JSON has no NaN, and null would mean "use N2": a failed air beam is sent as a dead one.
        "airbeam": 0.0 if frame.airbeam is not None and math.isnan(frame.airbeam) else frame.airbeam,
        "flow": frame.flow,
        "ce": frame.ce,
        "position": frame.position._asdict() if frame.position else None,
        "simulated": bool(frame.flags & Quality.SIMULATED) or None,
        "suspect_clock": bool(frame.flags & Quality.SUSPECT_CLOCK) or None,
    }
    present = {key: value for key, value in message.items() if value is not None}
    return orjson.dumps(present, option=orjson.OPT_SERIALIZE_NUMPY)
