"""A stream's messages: JSON objects, or lines of `NAME,time,values…`.

A line doesn't say which value is which. So the journal keeps each sample under a heading, with the fields and units
that the stream had when it came, and other settings read it by those names.
"""

import json
import math
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from functools import lru_cache
from typing import Any

import orjson

from streamer.inputs.messages.json_form import frame_time_ms
from streamer.inputs.other_instruments.values import reading
from streamer.model.errors import InputError
from streamer.model.settings.streams import StreamDefinition
from streamer.model.streams import Sample, lines_of
from streamer.model.times import DATE_AND_TIME, EARLIEST_MS, LATEST_MS, to_ms

_HEADING_FORMAT = b"1"
_MAX_SAMPLE_BYTES = 16_000
_AIRCRAFT_TIME = re.compile(r"\d{8}T\d{6}(\.\d+)?")
_NO_READING = frozenset({"", "null", "none", "na", "n/a"})
_AROUND = " \t\r\n\0\ufeff"


def split_message(payload: bytes) -> list[bytes]:
    """Divide a message into its samples: its lines, unless it is one JSON object on several."""
    lines = lines_of(payload)
    if len(lines) > 1 and (text := _text(payload)).startswith("{"):
        with suppress(InputError):
            _json_object(text)
            return [payload]
    return lines


def split_stored(payload: bytes) -> tuple[bytes, bytes]:
    """Return a stored sample's heading, and the sample as it came."""
    heading, _, line = payload.partition(b"\n")
    return heading, line


@lru_cache(maxsize=256)
def fields_under(heading: bytes) -> dict[str, str]:
    """Return the fields and units that a stored sample's heading names, in their order."""
    version, _, fields = heading.partition(b" ")
    if version != _HEADING_FORMAT:
        raise InputError("the sample was stored by a later release")
    return dict(orjson.loads(fields))


class SampleReader:
    """Reads one stream's samples, as they come and as the journal has them."""

    def __init__(self, definition: StreamDefinition, packet_name: str | None = None) -> None:
        self._name, self._packet_name = definition.name, packet_name or definition.name
        self._places = [field for field, _ in definition.fields]
        self._units, self._missing = definition.units, frozenset(definition.missing)
        self.heading = b"%b %b\n" % (_HEADING_FORMAT, orjson.dumps(dict(definition.fields)))

    def parse(self, line: bytes) -> list[Sample]:
        """Read a sample that has just come. Raises InputError."""
        if len(line) > _MAX_SAMPLE_BYTES:
            raise InputError(f"a sample is at most {_MAX_SAMPLE_BYTES:,} bytes")
        text = _text(line)
        if not text:
            raise InputError("the packet is empty")
        if not text.startswith(("{", "[")):
            name = text.partition(",")[0].strip(' \t"')
            if name.lower() != self._packet_name.lower():
                raise InputError(
                    f"it is no JSON object, and starts with {name[:40]!r} where a line of {self._name} starts with "
                    f"'{self._packet_name},'. If that is the instrument's word, give it as 'packet_name'"
                )
        time_ms, cells = _cells(text, self._places)
        if not any(field in cells for field in self._units):
            raise InputError(f"it has none of the fields of {self._name}: {', '.join(self._units)}")
        return [(time_ms, tuple(self._value(field, cells.get(field)) for field in self._units))]

    def parse_stored(self, payload: bytes) -> list[Sample]:
        """Read a sample from the journal, by the names in its heading. A field that had another unit is missing."""
        heading, line = split_stored(payload)
        then = fields_under(heading)
        time_ms, cells = _cells(_text(line), list(then))
        values = []
        for field, unit in self._units.items():
            try:
                values.append(self._value(field, cells.get(field)) if then.get(field, unit) == unit else math.nan)
            except InputError:  # it was not a field then, so nothing checked it
                values.append(math.nan)
        return [(time_ms, tuple(values))]

    def _value(self, field: str, cell: object) -> float:
        if type(cell) is float:
            return reading(cell, self._missing)
        if isinstance(cell, str):
            cell = cell.strip(' \t"').replace("−", "-")
        if cell is None or (isinstance(cell, str) and cell.lower() in _NO_READING):
            return math.nan
        if isinstance(cell, int | float) or (isinstance(cell, str) and "_" not in cell):
            with suppress(ValueError, OverflowError):
                return reading(float(cell), self._missing)
        raise InputError(f"{field} is {str(cell)[:40]!r}, which is not a number")


def _text(line: bytes) -> str:
    return line.decode(errors="replace").strip(_AROUND)


def _cells(text: str, places: Sequence[str]) -> tuple[int, dict[str, Any]]:
    """A sample's time, and what it says of each field."""
    if text.startswith(("{", "[")):
        cells = _json_object(text)
        if "time" not in cells:
            raise InputError("it has no 'time'")
        return _json_time(cells["time"]), cells
    _, *rest = text.split(",")
    if not rest:
        raise InputError("the line ends before its time")
    time, *values = rest
    if len(values) == len(places) + 1 and not values[-1].strip():  # it ends with a comma
        values.pop()
    if len(values) != len(places):
        raise InputError(f"the line has {len(values)} values for the {len(places)} fields {', '.join(places)}")
    return _line_time(time.strip(' \t"')), dict(zip(places, values, strict=True))


def _json_object(text: str) -> dict[str, Any]:
    try:
        try:
            content = orjson.loads(text)
        except orjson.JSONDecodeError:
            content = json.loads(text)  # Python writes NaN, which only its own reader takes
    except (ValueError, RecursionError) as error:
        raise InputError(f"it is not valid JSON: {str(error)[:100]}") from None
    if not isinstance(content, dict):
        raise InputError('a JSON message is one object, such as {"time": 1770138001, "co2": 431.2}')
    return content


def _json_time(value: object) -> int:
    """As in a frame, or as the aircraft writes it. Other text without an offset may be a PC's local time."""
    if isinstance(value, str) and _AIRCRAFT_TIME.fullmatch(value):
        return _line_time(value)
    try:
        return frame_time_ms(value)
    except ValueError as error:
        raise InputError(f"'time': {error}") from None


def _line_time(text: str) -> int:
    """The aircraft's packets are in UTC."""
    with suppress(ValueError, OverflowError):
        time_ms = to_ms(datetime.fromisoformat(text)) if DATE_AND_TIME.fullmatch(text) else round(1000 * float(text))
        if EARLIEST_MS <= time_ms < LATEST_MS - 1:
            return time_ms
    raise InputError(f"its time is {text[:40]!r}, not one from 1970 to 2099 like 20260203T170001 or in Unix seconds")
