"""`streamer demo`."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import typer


def command(
    port: Annotated[
        int | None, typer.Option(metavar="N", min=0, max=65535, help="The page's port. Default: 8050, or a free one.")
    ] = None,
    duration: Annotated[
        float | None, typer.Option(metavar="S", min=0, help="Stop after so many seconds of real time.")
    ] = None,
    speed: Annotated[float, typer.Option(metavar="X", min=0.01, max=1000, help="Times real time.")] = 10.0,
) -> None:
    """Watch a simulated flight on the live page. It needs no other server, and keeps nothing."""
    from streamer.daemon.demo import run_demo
    from streamer.daemon.service import start_logging
    from streamer.inputs.mqtt import run_async

    start_logging()
    with TemporaryDirectory(prefix="streamer-demo-", ignore_cleanup_errors=True) as folder:
        run_async(run_demo(Path(folder), port, duration, speed))
