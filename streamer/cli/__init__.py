"""The `streamer` command."""

import importlib
import os
import pkgutil
import sys
from typing import Annotated

import typer

from streamer import __version__
from streamer.cli import commands
from streamer.model.errors import InputError, StreamerError


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"ams-streamer {__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Live chemistry from an aerosol mass spectrometer. New here? Try `streamer demo`."""


def build_app() -> typer.Typer:
    """Build the command line, with a command for each module in `commands`."""
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
    app.callback()(_options)
    for module in pkgutil.iter_modules(commands.__path__):
        command = importlib.import_module(f"{commands.__name__}.{module.name}").command
        # The whole first sentence: left to itself, the list of commands cuts each off at the margin.
        summary = " ".join(command.__doc__.split()).partition(". ")[0].rstrip(".") + "."
        app.command(module.name, short_help=summary)(command)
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
