"""The `streamer` command."""

import importlib
import os
import sys
from itertools import chain
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from streamer import __version__
from streamer.cli import commands
from streamer.model.errors import InputError, StreamerError

GROUPS = {
    "Before a flight": ("demo", "init", "simulate", "calibrate", "dashboards", "check"),
    "During a flight": ("run", "bridge", "status", "rejected", "reference", "mirror"),
    "After a flight": (
        *("verify", "backup", "restore", "reprocess", "corrections", "definitions"),
        *("compare", "export", "analyze", "esi"),
    ),
}


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"ams-streamer {__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Live chemistry from an aerosol mass spectrometer. New here? Try `streamer demo`, then `streamer init`."""


class _GroupedCommands(TyperGroup):
    """Lists the commands by when they are needed."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        """Write a section of `--help` for each group."""
        width = max(map(len, self.commands))
        for title, names in GROUPS.items():
            with formatter.section(title):
                formatter.write_dl([(name.ljust(width), self.commands[name].short_help) for name in names])


def build_app() -> typer.Typer:
    """Build the command line. Each command of `GROUPS` is a module in `commands`."""
    app = typer.Typer(
        cls=_GroupedCommands,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(_options)
    for name in chain(*GROUPS.values()):
        command = importlib.import_module(f"{commands.__name__}.{name}").command
        # The whole first sentence: left to itself, the list of commands cuts each off at the margin.
        summary = " ".join(command.__doc__.split()).partition(". ")[0].rstrip(".") + "."
        app.command(name, short_help=summary)(command)
    return app


def main() -> None:
    """Run the command line, and turn expected failures into a message and an exit code."""
    # The matrices are small: BLAS threads would only spin and take a core from the broker.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        # A Windows pipe is cp1252, which has no σ.
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    try:
        build_app()(prog_name="streamer")
    except StreamerError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        print(f"error: {place}{error.strerror or error}", file=sys.stderr)
        sys.exit(1)
