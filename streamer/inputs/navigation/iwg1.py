"""IWG1, the line of comma-separated values that research aircraft broadcast every second."""

import math
from datetime import datetime

from streamer.inputs.navigation.values import CELSIUS_ZERO, Fix, number, tidied
from streamer.model.errors import InputError
from streamer.model.frame import Position
from streamer.model.times import DATE_AND_TIME, EARLIEST_MS, LATEST_MS, to_ms

# Places in the line, which starts with "IWG1" and the time. Units are degrees, m, °C and hPa.
_FIELDS = {"Lat": 2, "Lon": 3, "GPS_MSL_Alt": 4, "WGS_84_Alt": 5, "Ambient_Temp": 20, "Static_Press": 23}
COLUMN_NAMES = {"lat": "Lat", "lon": "Lon", "alt": "GPS_MSL_Alt", "pressure": "Static_Press"}


def parse_iwg1(packet: bytes) -> list[Fix]:
    """Read the fixes in a packet of one or more lines. Empty and impossible values are NaN."""
    lines = packet.decode("utf-8-sig", "replace").replace("\0", "").splitlines()
    rows = [line.split(",") for line in lines if line.strip()]
    if not rows:
        raise InputError("the IWG1 packet is empty")
    return [iwg1_fix(fields) for fields in rows if not names_the_fields(fields)]


def names_the_fields(fields: list[str]) -> bool:
    """Tell whether a line holds the fields' names, which some data systems send now and then."""
    return fields[0].strip().upper() == "IWG1_NAMES"


def iwg1_fix(fields: list[str]) -> Fix:
    """Read one line's fix. Pressure altitude never stands in for GPS altitude: it can be hundreds of metres off."""
    if fields[0].strip().upper() != "IWG1":
        raise InputError(f"an IWG1 line starts with 'IWG1,', not with {fields[0][:40]!r}")
    if len(fields) <= _FIELDS["Lon"]:
        raise InputError("the IWG1 line ends before its longitude")
    time_ms = _time(fields[1].strip())
    lat, lon, above_sea, above_ellipsoid, celsius, pressure = (
        number(fields[place], f"IWG1's {name}") if place < len(fields) else math.nan for name, place in _FIELDS.items()
    )
    written = Position(lat, lon, above_sea, pressure, celsius + CELSIUS_ZERO)
    position = tidied(written)
    return time_ms, tidied(written._replace(alt=above_ellipsoid)) if math.isnan(position.alt) else position


def _time(text: str) -> int:
    try:
        time_ms = to_ms(datetime.fromisoformat(text)) if DATE_AND_TIME.fullmatch(text) else None
    except (ValueError, OverflowError):
        time_ms = None
    if time_ms is None or not EARLIEST_MS <= time_ms <= LATEST_MS:
        raise InputError(f"IWG1's time is {text[:40]!r}, not a time like 20260203T170001 between 1970 and 2100")
    return time_ms
