"""`streamer compare`."""

import math
import sys
from pathlib import Path
from typing import Annotated, Literal

import typer

from streamer.cli.options import ConfigOption, InstrumentOption, check_output_folder, warn
from streamer.cli.reading import (
    DateOrderOption,
    DecimalOption,
    ReadingOptions,
    SheetOption,
    StampOption,
    TimezoneOption,
)
from streamer.cli.tables import FormatOption, print_table
from streamer.model.errors import InputError

_MOST_LAG_S = 366 * 86_400


def command(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="The other program's species and ratios: ICARTT, netCDF or a table.")
    ],
    config: ConfigOption,
    instrument: InstrumentOption,
    form: FormatOption = "table",
    out: Annotated[
        Path | None, typer.Option("--out", metavar="DIR", help="Write a page of plots to this folder; made if missing.")
    ] = None,
    column: Annotated[
        list[str] | None,
        typer.Option(
            metavar="VARIABLE=NAME",
            help="The file's column for one of our variables, or for `time`. Without a NAME, the variable is left out.",
        ),
    ] = None,
    lag: Annotated[
        float,
        typer.Option(metavar="S", min=-_MOST_LAG_S, max=_MOST_LAG_S, help="Look for the lag around S seconds."),
    ] = 0.0,
    max_lag: Annotated[
        float | None,
        typer.Option(
            metavar="S",
            min=0,
            max=86_400,
            help="How far to look on each side; 0 takes --lag as it is. Default: 600, or 1.5 rows if that is more.",
        ),
    ] = None,
    stamp: StampOption = None,
    volume: Annotated[
        Literal["standard", "ambient"] | None,
        typer.Option(case_sensitive=False, help="The m³ of the file's masses. Default: as it says, or standard."),
    ] = None,
    timezone: TimezoneOption = None,
    date_order: DateOrderOption = None,
    decimal: DecimalOption = None,
    sheet: SheetOption = None,
) -> None:
    """Compare our results with another program's, such as PIKA's. Gives each variable's slope and lag."""
    from streamer.compare.procedure import as_table, compare
    from streamer.compare.theirs import FileOptions, read_theirs
    from streamer.configuration import load_with_references, variables_for
    from streamer.model.settings.reading import Columns, Reading
    from streamer.replay import calibrations
    from streamer.replay.store import Store

    if math.isnan(lag + (max_lag or 0)):
        raise InputError("--lag and --max-lag must be numbers of seconds.")
    check_output_folder(out)
    columns, settings = _parse_columns(column or []), load_with_references(config, warn)
    reading = Reading(date_order=settings.reading.date_order, columns=Columns(time=columns.pop("time", None) or None))
    typed = ReadingOptions(timezone=timezone, date_order=date_order, stamp=stamp, decimal=decimal, sheet=sheet)
    said: list[str] = []

    def tell(warning: str) -> None:
        said.append(warning)
        warn(warning)

    options = FileOptions(typed.applied_to(reading), columns, volume, settings.reading.timezone)
    theirs = read_theirs(file, options, variables_for(settings), tell)
    print(theirs.how_read, file=sys.stderr)
    with Store(settings) as store:
        for problem in calibrations.record_folder(store):
            tell(problem)
        reach_ms = None if max_lag is None else round(1000 * max_lag)
        compared = compare(store, instrument, theirs, tell, lag_ms=round(1000 * lag), reach_ms=reach_ms)
    print_table(as_table(compared), form)
    if out:
        from streamer.compare.page import comparison_page

        out.mkdir(parents=True, exist_ok=True)
        page = out / f"{instrument}_against_{file.name}.html"
        page.write_text(comparison_page(theirs, instrument, compared, said), encoding="utf-8", errors="replace")
        print(f"Wrote {page}", file=sys.stderr)


def _parse_columns(choices: list[str]) -> dict[str, str]:
    columns = {}
    for choice in choices:
        variable, equals, name = choice.partition("=")
        if not equals:
            raise InputError(f"--column: {choice[:80]!r} needs our variable and the file's name, as in org=HROrg.")
        columns[variable.strip()] = name.strip()
    return columns
