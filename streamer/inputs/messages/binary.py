"""The binary frame: a fixed header, float32 arrays, and the ion list only when the daemon needs it."""

import math
import struct
from collections.abc import Callable
from typing import Annotated

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from streamer.inputs.messages.ion_lists import Ions, ion_list_id, pack_ions, unpack_ions
from streamer.inputs.navigation.values import tidied
from streamer.model.choices import CORRECTIONS, STATES, UNITS
from streamer.model.errors import InputError
from streamer.model.frame import Background, Frame, Position
from streamer.model.limits import MAX_DURATION_S, MAX_IONS, MIN_CE
from streamer.model.quality import Quality
from streamer.model.times import EARLIEST_MS, LATEST_MS
from streamer.model.toml_file import explain

MAGIC = b"\x93AMS"
VERSION, VERSION_WITH_CE = 1, 2
LAYOUT = "<4sBBBBqdII8s7d"

_HEADER = struct.Struct(LAYOUT)
_CE = struct.Struct("<d")
_GAS_CO2, _AIRBEAM_CORRECTED, _ERRORS, _BACKGROUND, _AIRBEAM, _POSITION, _SIMULATED, _SUSPECT_CLOCK = (
    1 << bit for bit in range(8)
)
_CORRECTED = [frozenset(name for bit, name in enumerate(CORRECTIONS) if bits >> bit & 1) for bits in range(4)]
_QUALITY = {
    0: 0,
    _SIMULATED: int(Quality.SIMULATED),
    _SUSPECT_CLOCK: int(Quality.SUSPECT_CLOCK),
    _SIMULATED | _SUSPECT_CLOCK: int(Quality.SIMULATED | Quality.SUSPECT_CLOCK),
}
_FLOAT32 = np.dtype("<f4")
_MAX_NAME_BYTES = 800

FindIons = Callable[[str], Ions | None]


class UnknownIonsError(InputError):
    """A frame names an ion list that has not come. The sender must send it again, with the list."""

    def __init__(self, list_id: str) -> None:
        super().__init__(f"the ion list {list_id} is not known: send the frame again with its list.")
        self.list_id = list_id


class BinaryHeader(BaseModel):
    """The first 96 bytes of a binary frame, little-endian, in this order.

    After it come `n_ions` float32 signals; as many errors, and as many background errors, where `flags` says so;
    the background's id in UTF-8; and, to the end of the message, the ion names as a JSON array or nothing.
    In version 2 the frame's collection efficiency, a float64 from 0.001 to 1, comes before the signals.
    """

    model_config = ConfigDict(defer_build=True)

    magic: bytes
    """4 bytes: 0x93 and `AMS`."""
    version: int
    """uint8: 1, or 2 for a frame that has a collection efficiency."""
    unit: Annotated[int, Field(lt=len(UNITS))]
    """uint8: 0 `Hz`, 1 `no3eq`, 2 `ug/m3`, 3 `relative`."""
    state: Annotated[int, Field(lt=len(STATES))]
    """uint8: 0 `ambient`, 1 `filter`, 2 `calibration`, 3 `cloud`."""
    flags: int
    """uint8, from bit 0: corrected for gas CO2, corrected for air beam, has errors, has a background,
    has `airbeam`, has a position, simulated, suspect clock."""
    time_ms: Annotated[int, Field(ge=EARLIEST_MS, lt=LATEST_MS)]
    """int64: the start, in milliseconds since 1970 UTC."""
    duration: Annotated[float, Field(gt=0, le=MAX_DURATION_S)]
    """float64: seconds."""
    n_ions: Annotated[int, Field(gt=0, le=MAX_IONS)]
    """uint32."""
    background_bytes: Annotated[int, Field(le=_MAX_NAME_BYTES)]
    """uint32: the length of the background's id."""
    ions_id: bytes
    """8 bytes: the start of the SHA-256 of the ion names in UTF-8, joined by line feeds."""
    airbeam: float
    """float64: Hz."""
    flow: float
    """float64: standard cm³/s, or NaN."""
    lat: float
    """float64: degrees north, or NaN."""
    lon: float
    """float64: degrees east, or NaN."""
    alt: float
    """float64: metres, or NaN."""
    pressure: float
    """float64: hPa, or NaN."""
    temperature: float
    """float64: K, or NaN."""


_FIELDS = tuple(BinaryHeader.__annotations__)


def encode_binary(frame: Frame, *, with_ions: bool = True) -> bytes:
    """Encode a frame as a binary message. Without `with_ions`, it names its ion list only by id."""
    background = frame.background
    arrays = [frame.signals, frame.errors, background.errors if background else None]
    name = background.id.encode() if background else b""
    flags = (
        _CORRECTED.index(frame.corrected)
        | _ERRORS * (frame.errors is not None)
        | _BACKGROUND * (background is not None)
        | _AIRBEAM * (frame.airbeam is not None)
        | _POSITION * (frame.position is not None)
        | _SIMULATED * bool(frame.flags & Quality.SIMULATED)
        | _SUSPECT_CLOCK * bool(frame.flags & Quality.SUSPECT_CLOCK)
    )
    # A frame without a CE stays in version 1, which every release reads.
    version, ce = (VERSION, b"") if frame.ce is None else (VERSION_WITH_CE, _CE.pack(frame.ce))
    header = _HEADER.pack(
        *(MAGIC, version, UNITS.index(frame.unit), STATES.index(frame.state), flags, frame.time_ms, frame.duration),
        *(len(frame.ions), len(name), bytes.fromhex(ion_list_id(frame.ions))),
        *(math.nan if value is None else value for value in (frame.airbeam, frame.flow)),
        *(frame.position or Position()),
    )
    with np.errstate(over="ignore"):  # too large for float32 is infinite, and so a failed fit
        numbers = [np.asarray(values, _FLOAT32).tobytes() for values in arrays if values is not None]
    return b"".join([header, ce, *numbers, name, pack_ions(frame.ions) if with_ions else b""])


def decode_binary(payload: bytes, find_ions: FindIons) -> Frame:
    """Decode a binary message. Raises InputError, or UnknownIonsError if `find_ions` lacks its ion list."""
    if len(payload) > len(MAGIC) and payload[len(MAGIC)] not in (VERSION, VERSION_WITH_CE):
        raise InputError(f"binary format {payload[len(MAGIC)]} is not known; a newer AMS Streamer may read it.")
    if len(payload) < _HEADER.size:
        raise InputError(f"the binary frame is cut short: {len(payload)} bytes.")
    fields = _HEADER.unpack_from(payload)
    _, version, unit, state, flags, time_ms, duration, count, name_bytes, ions_id, airbeam, flow, *place = fields
    # These are the limits of `BinaryHeader`, which would take longer than all the rest. It words the refusal.
    is_named = unit < len(UNITS) and state < len(STATES)
    is_timed = EARLIEST_MS <= time_ms < LATEST_MS and 0 < duration <= MAX_DURATION_S
    if not (is_named and is_timed and 0 < count <= MAX_IONS and name_bytes <= _MAX_NAME_BYTES):
        _check_header(fields)
    total = count * (1 + bool(flags & _ERRORS) + bool(flags & _BACKGROUND))
    has_ce = version == VERSION_WITH_CE
    values_at = _HEADER.size + _CE.size * has_ce
    name_at = values_at + 4 * total
    list_at = name_at + name_bytes
    if len(payload) < list_at:
        raise InputError(f"the binary frame is cut short: {len(payload)} of {list_at} bytes.")
    (ce,) = _CE.unpack_from(payload, _HEADER.size) if has_ce else (None,)
    if ce is not None and not MIN_CE <= ce <= 1:
        raise InputError(f"'ce' is {ce:g}, but must be from {MIN_CE:g} to 1.")
    ions = _ions(ions_id.hex(), count, payload[list_at:], find_ions)
    values = np.frombuffer(payload, _FLOAT32, total, values_at)
    background = None
    if flags & _BACKGROUND:
        background = Background(payload[name_at:list_at].decode(errors="replace"), errors=values[-count:])
    return Frame(
        time_ms,
        ions,
        values[:count],
        UNITS[unit],
        duration,
        values[count : 2 * count] if flags & _ERRORS else None,
        STATES[state],
        corrected=_CORRECTED[flags & (_GAS_CO2 | _AIRBEAM_CORRECTED)],
        background=background,
        airbeam=airbeam if flags & _AIRBEAM else None,
        flow=flow if 0 < flow < math.inf else None,
        position=tidied(Position._make(place)) if flags & _POSITION else None,
        flags=_QUALITY[flags & (_SIMULATED | _SUSPECT_CLOCK)],
        ce=ce,
    )


def _check_header(fields: tuple[object, ...]) -> None:
    try:
        BinaryHeader.model_validate(dict(zip(_FIELDS, fields, strict=True)))
    except ValidationError as error:
        raise InputError(" ".join(explain(BinaryHeader, error))) from None


def _ions(list_id: str, count: int, packed: bytes, find_ions: FindIons) -> Ions:
    ions = unpack_ions(packed) if packed else find_ions(list_id)
    if ions is None:
        raise UnknownIonsError(list_id)
    if len(ions) != count or (packed and ion_list_id(ions) != list_id):
        raise InputError("the ion list does not match the frame's `n_ions` and `ions_id`.")
    return ions
