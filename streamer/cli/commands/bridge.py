"""`streamer bridge`"""

import logging
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Annotated

import typer

from streamer.cli.options import ConfigOption, InstrumentOption
from streamer.cli.reading import ReadingOptions, with_reading_options
from streamer.model.errors import InputError


@with_reading_options
def command(
    path: Annotated[Path, typer.Argument(metavar="PATH", help="An exported file, or a folder of them.")],
    config: ConfigOption,
    instrument: InstrumentOption,
    *,
    reading_options: ReadingOptions,
    once: Annotated[bool, typer.Option("--once", help="Exit when the daemon has every row.")] = False,
    again: Annotated[bool, typer.Option("--again", help="Send the rows that were sent before, too.")] = False,
    replace: Annotated[
        bool,
        typer.Option(
            "--replace",
            help="With --once, for a refit: the rows supersede every frame from their first to their last time.",
        ),
    ] = False,
    replay: Annotated[
        float | None,
        typer.Option(
            "--replay",
            metavar="SPEED",
            help="Rehearse: send old rows as if measured now, labelled as simulated. 1 is their own pace.",
        ),
    ] = None,
) -> None:
    """Follow a file or folder of exports and publish its rows."""
    from streamer.bridge import modes
    from streamer.cli.progress import growing_progress_bar
    from streamer.configuration import load_connection_settings
    from streamer.inputs.stop_requests import stopped_on_request
    from streamer.model.frame import check_instrument

    if replay is not None and not 0 < replay <= 1000:
        raise InputError("--replay: the speed must be above 0, and at most 1000.")
    if replace and (not once or replay is not None):
        raise InputError("--replace needs --once, and no --replay: a refit is used only when it is whole.")
    settings = load_connection_settings(config)
    reading = reading_options.applied_to(settings.reading)
    run = modes.BridgeRun(path, check_instrument(instrument), settings, reading, again)
    with _logging(), stopped_on_request(run.stop.set):
        if replay is not None:
            print(f"Replayed {_frames(modes.replay(run, replay))}.")
        elif replace:
            with growing_progress_bar("Frames") as progress:
                done = modes.refit(run, progress)
            print(*done, sep="\n")
        elif once:
            with growing_progress_bar("Frames") as progress:
                sent, unused = modes.backfill(run, progress)
            summary = f"Sent {_frames(sent)}" + (f"; {unused:,} not used without --replace." if unused else ".")
            print(summary if sent else "No new rows. To send the earlier ones again, give --again.")
        else:
            modes.follow(run)


def _frames(count: int) -> str:
    return "1 frame" if count == 1 else f"{count:,} frames"


class _StderrHandler(logging.Handler):
    """Logs to standard error, which it looks up each time because the progress bar replaces it."""

    def emit(self, record: logging.LogRecord) -> None:
        """Print a record with its time in UTC."""
        stamp = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(record.created))
        kind = "warning: " if record.levelno >= logging.WARNING else ""
        with suppress(OSError):  # a log on a full disk must not stop the frames
            print(f"{stamp} {kind}{record.getMessage()}", file=sys.stderr, flush=True)


@contextmanager
def _logging() -> Iterator[None]:
    log, handler = logging.getLogger("streamer.bridge"), _StderrHandler()
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(logging.NOTSET)
