"""Options that several commands share."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from streamer.model.errors import InputError

ConfigOption = Annotated[Path, typer.Option("--config", metavar="FILE", help="The settings file. `init` writes one.")]
InstrumentOption = Annotated[str, typer.Option("--instrument", metavar="NAME", help="The instrument's name.")]
FromOption = Annotated[
    str | None, typer.Option("--from", metavar="TIME", help="Start, inclusive: ISO 8601, UTC by default.")
]
ToOption = Annotated[str | None, typer.Option("--to", metavar="TIME", help="End, exclusive.")]
AverageOption = Annotated[
    float | None,
    typer.Option("--average", metavar="S", min=0.001, max=86_400, help="Average over S seconds, on the clock."),
]


def check_output_file(option: str, path: Path | None) -> None:
    """Raise InputError if no file can be made at the path, so that the mistake shows before any work is done."""
    if path and path.is_dir():
        raise InputError(f"{option}: {path} is a folder. Give a file's name.")
    if path and not path.parent.is_dir():
        raise InputError(f"{option}: there is no folder {path.parent}.")


def check_output_folder(path: Path | None, given_as: str = "--out") -> None:
    """Raise InputError if the path, or one of its parents, is a file. The folder need not exist."""
    for place in (path, *path.parents) if path else ():
        if place.exists() and not place.is_dir():
            raise InputError(f"{given_as}: {place} is a file. Give a folder.")


def warn(message: str) -> None:
    """Print a warning on standard error."""
    print(f"warning: {message}", file=sys.stderr)
