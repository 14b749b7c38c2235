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
        Literal["csv", "icartt", "netcdf", "report", "plumes"],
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
    whole: Annotated[
        bool, typer.Option("--whole", help="One report for the whole range, as for a site's diurnal cycles.")
    ] = False,
    revision: Annotated[
        str | None,
        typer.Option(
            "--revision",
            metavar="NAME",
            help="Hand the files in as RA, RB... (field data) or R0, R1... (final). Their names are then taken.",
        ),
    ] = None,
    comment: Annotated[
        str | None, typer.Option("--comment", metavar="TEXT", help="What this revision changes, for the header.")
    ] = None,
    variables: Annotated[
        str | None,
        typer.Option(
            "--variables",
            metavar="NAMES",
            help="Only these, such as so4,o_to_c, each with its precision and detection limit. Default: all.",
        ),
    ] = None,
) -> None:
    """Write calibrated time series from the journal, whether or not the daemon runs. Prints the files' paths."""
    from streamer.cli.progress import progress_bar
    from streamer.configuration import load_with_references, variables_for
    from streamer.outputs.archive.export import export
    from streamer.outputs.archive.hand_in import HandIn
    from streamer.outputs.archive.selection import select_variables
    from streamer.outputs.archive.series import Request
    from streamer.replay import calibrations
    from streamer.replay.ranges import no_frames, parse_span
    from streamer.replay.recorded_settings import changes_since_made
    from streamer.replay.store import Store

    if average is not None and round(average, 3) != average:
        raise InputError(f"--average: {average} s is not a whole number of milliseconds.")
    if ions and form != "netcdf":
        raise InputError("--ions needs --format netcdf.")
    if whole and form != "report":
        raise InputError("--whole needs --format report.")
    if form == "report" and (average or volume):
        raise InputError("A report chooses its own averages and is per standard m³: leave out --average and --volume.")
    if form == "report" and variables is not None:
        raise InputError("A report chooses its own variables: leave out --variables.")
    if form == "plumes" and (average or volume or variables is not None):
        raise InputError(
            "The table of plumes is per standard m³, with the variables under [[plumes]]: leave out --average, "
            "--volume and --variables."
        )
    if comment is not None and revision is None:
        raise InputError("--comment says what a revision changes, so it needs --revision.")
    check_output_folder(out)
    span, settings = parse_span(start, end), load_with_references(config, warn)
    chosen = None if variables is None else select_variables(variables, variables_for(settings), form)
    with Store(settings) as store:
        hand_in = None if revision is None else HandIn(store, revision, comment, warn)
        for problem in calibrations.record_folder(store):
            warn(problem)
        if not (total := store.frames(instrument).count(span)):
            raise no_frames(store, instrument, span)
        if changes := changes_since_made(store, instrument, span):
            warn(
                "These files are made with the given settings. InfluxDB and the automatic archives have others for "
                f"this time: {'; '.join(changes)}."
            )
        if form == "plumes" and not settings.plumes:
            warn(f"{config} names no variable under [[plumes]], so the table has acid plumes alone.")
        request = Request(instrument, span, average, volume or settings.archive.volume, ions, variables=chosen)
        with progress_bar("Frames", total) as progress:
            outcome = export(store, request, form, out, progress, hand_in, whole=whole)
    for warning in outcome.warnings:
        warn(warning)
    print(*outcome.written, sep="\n")
