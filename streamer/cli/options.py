"""Options that several commands share."""

import sys
from pathlib import Path
from typing import Annotated

import typer

ConfigOption = Annotated[Path, typer.Option("--config", metavar="FILE", help="The settings file.")]
InstrumentOption = Annotated[str, typer.Option("--instrument", metavar="NAME", help="The instrument's name.")]
FromOption = Annotated[
    str | None, typer.Option("--from", metavar="TIME", help="Start, inclusive: ISO 8601, UTC by default.")
]
ToOption = Annotated[str | None, typer.Option("--to", metavar="TIME", help="End, exclusive.")]
AverageOption = Annotated[
    float | None,
    typer.Option("--average", metavar="S", min=0.001, max=86_400, help="Average over S seconds, on the clock."),
]


def warn(message: str) -> None:
    print(f"warning: {message}", file=sys.stderr)
