"""`streamer export`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from streamer.cli.options import (
    AverageOption,
    ConfigOption,
    FromOption,
    InstrumentOption,
    ToOption,
    check_output_folder,
    warn,
)
from streamer.model.errors import InputError


def command(
    config: ConfigOption,
    instrument: InstrumentOption,
    form: Annotated[
        Literal["csv", "icartt", "netcdf", "report"],
        typer.Option("--format", case_sensitive=False, help="ICARTT files and reports are one for each flight."),
    ],
    out: Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder to write to; made if missing.")],
    start: FromOption = None,
    end: ToOption = None,
    average: AverageOption = None,
    volume: Annotated[
        Literal["standard", "ambient"] | None,
        typer.Option("--volume", help="Masses per standard or ambient m³. Default: as in the settings."),
    ] = None,
    ions: Annotated[bool, typer.Option("--ions", help="Add the ion and error matrices to a netCDF file.")] = False,
) -> None:
    """Write calibrated time series from the journal, whether or not the daemon runs. Prints the files' paths."""
    from streamer.cli.progress import progress_bar
    from streamer.configuration import load_settings
    from streamer.outputs.archive.export import export
    from streamer.outputs.archive.series import Request
    from streamer.replay import calibrations
    from streamer.replay.ranges import no_frames, parse_span
    from streamer.replay.store import Store

    if average is not None and round(average, 3) != average:
        raise InputError(f"--average: {average} s is not a whole number of milliseconds.")
    if ions and form != "netcdf":
        raise InputError("--ions needs --format netcdf.")
    if form == "report" and (average or volume):
        raise InputError("A report chooses its own averages and is per standard m³: leave out --average and --volume.")
    check_output_folder(out)
    span, settings = parse_span(start, end), load_settings(config)
    with Store(settings) as store:
        files, problems = calibrations.read_folder(settings.calibration_dir)
        for problem in (*problems, *calibrations.record(store, files)[1]):
            warn(problem)
        if not (total := store.frames(instrument).count(span)):
            raise no_frames(store, instrument, span)
        request = Request(instrument, span, average, volume or settings.archive.volume, ions)
        with progress_bar("Frames", total) as progress:
            outcome = export(store, request, form, out, progress)
    for warning in outcome.warnings:
        warn(warning)
    print(*outcome.written, sep="\n")
