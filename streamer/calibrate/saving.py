"""Saving a calibration as a new file."""

import os
from collections.abc import Container
from itertools import count
from pathlib import Path
from typing import Any

import tomli_w

from streamer.model.calibration import Calibration
from streamer.model.times import to_datetime


def free_name(folder: Path, instrument: str | None, valid_from_ms: int, used_ids: Container[str]) -> tuple[str, Path]:
    """An unused id and path for a calibration. A day's later ones sort after its earlier ones, and so win a tie."""
    day = to_datetime(valid_from_ms).date().isoformat()
    ids = (day if number == 1 else f"{day}_{number:02}" for number in count(1))
    names = ((each, folder / (f"{instrument}-{each}.toml" if instrument else f"{each}.toml")) for each in ids)
    return next(
        (each, path) for each, path in names if not (each in used_ids or path.exists() or _draft(path).exists())
    )


def _draft(path: Path) -> Path:
    return path.with_name(f".{path.name}.part")


def as_toml(calibration: Calibration) -> str:
    """The calibration as TOML. Every value is written, so that the file means the same if a default ever changes."""
    return tomli_w.dumps(calibration.model_dump(exclude_none=True), multiline_strings=True)


def rounded(new: Any, old: Any) -> Any:
    """A copy of nested tables in which each number that differs from `old` is rounded to five digits."""
    if isinstance(new, dict):
        return {key: rounded(value, (old or {}).get(key)) for key, value in new.items()}
    return float(f"{new:.5g}") if isinstance(new, float) and new != old else new


def write_new(path: Path, text: str) -> None:
    """Write a file that must not exist yet, or raise FileExistsError.

    It is written under another name and then renamed, so that the daemon never reads half a file.
    """
    draft = _draft(path)
    # Making the draft claims the name against another run of this command.
    file = draft.open("x", encoding="utf-8")
    try:
        with file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            raise FileExistsError(f"{path} exists already")
        draft.rename(path)
    except BaseException:
        draft.unlink(missing_ok=True)
        raise
