"""The names of archive files, which all follow ICARTT's rule: dataID_locationID_date_R#[_L#][_comment]."""

import hashlib
import re
from pathlib import Path

from streamer.model.settings import Settings
from streamer.model.settings.archive import Archive, Format
from streamer.model.text import is_windows_device
from streamer.model.times import to_datetime

SUFFIXES: dict[Format, str] = {
    "csv": ".csv",
    "icartt": ".ict",
    "netcdf": ".nc",
    "report": ".html",
    "plumes": "_plumes.csv",
}

_LONGEST = 24


def archive_formats(settings: Settings) -> tuple[Format, ...]:
    """Return the formats of each flight's automatic files."""
    formats = settings.archive.formats
    return (*formats, "plumes") if settings.plumes and "csv" in formats and "plumes" not in formats else formats


def safe_name(instrument: str) -> str:
    """Return a form of the name that no other instrument has, even on a disk that ignores case."""
    if re.fullmatch(rf"[a-z0-9-]{{1,{_LONGEST}}}", instrument) and not is_windows_device(instrument):
        return instrument
    plain = re.sub(r"[^A-Za-z0-9]+", "-", instrument)[: _LONGEST - 6].strip("-")
    return f"{plain}-{hashlib.sha256(instrument.encode()).hexdigest()[:6]}"


def archive_root(settings: Settings) -> Path:
    """Return the folder that has a folder of automatic archives for each instrument."""
    return settings.archive.directory or settings.data_dir / "archive"


def archive_folder(settings: Settings, instrument: str) -> Path:
    """Return the folder of an instrument's automatic archives."""
    return archive_root(settings) / safe_name(instrument)


def date_of(time_ms: int) -> str:
    """Return the UTC date of a time, as yyyymmdd."""
    return f"{to_datetime(time_ms):%Y%m%d}"


def file_stem(archive: Archive, instrument: str, date: str, revision: str, launch: int = 1, comment: str = "") -> str:
    """Return a file's name without its suffix."""
    parts = [
        archive.data_id.replace("{instrument}", safe_name(instrument)),
        archive.location_id or "NA",
        date,
        revision,
        f"L{launch}" if launch > 1 else "",
        comment,
    ]
    return "_".join(filter(None, parts))
