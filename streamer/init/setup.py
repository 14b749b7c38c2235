"""Writing a commented set-up that works as it stands."""

from collections.abc import Iterator
from importlib.resources import files
from importlib.resources.abc import Traversable
from pathlib import Path
from typing import NamedTuple

_EMPTY_FOLDERS = ("calibrations", "exports")


class SetupFile(NamedTuple):
    """A file of the set-up."""

    path: Path
    is_new: bool  # or else one of that name was there, and is kept as it is


def write_setup(folder: Path) -> list[SetupFile]:
    """Write each file that a folder lacks. Raises OSError."""
    for name in _EMPTY_FOLDERS:
        (folder / name).mkdir(parents=True, exist_ok=True)
    return list(_copy(files(__package__) / "files", folder))


def _copy(source: Traversable, folder: Path) -> Iterator[SetupFile]:
    folder.mkdir(exist_ok=True)
    for each in sorted(source.iterdir(), key=lambda each: (each.is_dir(), each.name)):
        path = folder / each.name
        if each.name == "examples":
            yield from _copy(each, path)
        elif path.suffix in (".toml", ".conf"):
            if is_new := not (path.exists() or path.is_symlink()):
                path.write_bytes(each.read_bytes())
            yield SetupFile(path, is_new)
