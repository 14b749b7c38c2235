"""`streamer analyze`."""

import gc
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from streamer.cli.options import AverageOption, warn
from streamer.cli.reading import ModeOption, ReadingOptions, with_reading_options
from streamer.cli.tables import FormatOption, print_rows, print_table
from streamer.model.choices import Method
from streamer.model.quality import Quality, flag_names

if TYPE_CHECKING:
    from streamer.analysis.columns import Columns
    from streamer.model.variables import VariableSet

_OVERVIEW = (
    "org", "so4", "no3", "nh4", "o_to_c", "o_to_c_err", "h_to_c", "om_to_oc", "nh4_balance", "so4_as", "so4_os",
    "so4_msa",
)  # fmt: skip


@with_reading_options
def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A spectrum, or a time series of ions.")],
    calibration: Annotated[
        Path | None, typer.Option("--calibration", metavar="FILE", help="The calibration for every row.")
    ] = None,
    method: Annotated[
        Method | None,
        typer.Option(
            "--method", case_sensitive=False, help="The method for elemental ratios. Default: improved-ambient."
        ),
    ] = None,
    average: AverageOption = None,
    window: Annotated[
        int | None, typer.Option("--window", metavar="S", help="The rolling average of S seconds at each frame.")
    ] = None,
    events: Annotated[bool, typer.Option("--events", help="List acid plumes and other events.")] = False,
    *,
    reading_options: ReadingOptions,
    mode: ModeOption = None,
    config: Annotated[
        Path | None,
        typer.Option("--config", metavar="FILE", help="Use the daemon's settings and its calibration folder."),
    ] = None,
    instrument: Annotated[
        str | None, typer.Option("--instrument", metavar="NAME", help="Whose calibrations to take from that folder.")
    ] = None,
    form: FormatOption = "table",
) -> None:
    """Run the daemon's engine on a file: a row of results for each frame."""
    with _never_collected():
        from streamer.analysis.answer import Question, answer
        from streamer.analysis.input import read_with_calibration
        from streamer.configuration import load_with_references
        from streamer.engine.products import variable_set
        from streamer.model.settings import Settings

    question = Question(average, window, events)
    settings = load_with_references(config, warn) if config else Settings()
    if method:
        settings = settings.model_copy(update={"processing": settings.processing.model_copy(update={"method": method})})
    reading = reading_options.applied_to(settings.reading)
    folder = settings.calibration_dir if config else None
    read, chosen = read_with_calibration(file, reading, calibration, folder, instrument, mode)
    table, notes = answer(read, chosen, settings, question)
    for note in notes:
        warn(note)
    if form != "table":
        print_table(table, form)
    elif events:
        shown = _with_values(table, table) if len(table["kind"]) else ["kind", "start", "end"]
        print_table({name: table[name] for name in shown}, form)
    elif len(table["time"]) == 1:
        print_rows(("name", "value", "±1σ", "unit", "meaning"), _one_row(table, variable_set(settings.results)), form)
    else:
        print_table(_overview(table, variable_set(settings.results)), form)


@contextmanager
def _never_collected() -> Iterator[None]:
    """Keep the garbage collector off what is made in the block. Its walks through modules take a sixth of a run."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def _with_values(table: "Columns", names: Iterable[str]) -> list[str]:
    """Return the names of the columns that have any value. Only a missing one differs from itself."""
    return [name for name in names if (table[name] == table[name]).any()]


def _one_row(table: "Columns", variables: "VariableSet") -> list[tuple[object, ...]]:
    """List every quantity that has a value, down the page."""
    row, known = {name: column.item() for name, column in table.items()}, _with_values(table, table)
    has_triangle = not row["quality"] & Quality.NO_TRIANGLE
    lines: list[tuple[object, ...]] = []
    for variable in variables:
        name = variable.name
        if variable.kind == "float" and variable.role != "error" and name in known and name != "duration":
            lines.append((name, row[name], row.get(f"{name}_err"), variable.unit, variable.meaning))
        elif (name == "triangle" and has_triangle) or (variable.codes and variable in variables.added):
            lines.append((name, None, None, "", row[name]))
    return [*lines, ("quality", None, None, "", _flags(row["quality"]) or "clean")]


def _overview(table: "Columns", variables: "VariableSet") -> "Columns":
    """Choose the main columns that have values, few enough for a terminal, and those of added products."""
    import numpy as np

    names = _with_values(table, _OVERVIEW)
    if "o_to_c" not in names:
        names += _with_values(table, ("f43", "f44", "o_to_c_umr"))
    if _with_values(table, ["f_hso3"]):
        names.append("triangle")
    if table["acid_plume"].any():
        names.append("acid_plume")
    names += _with_values(table, (each.name for each in variables.added if each.role == "value"))
    flags = np.array([_flags(quality) for quality in table["quality"].tolist()], object)
    return {name: table[name] for name in ("time", "state", *names)} | {"quality": flags}


def _flags(quality: int) -> str:
    """The bits that say more than the empty cells and the state do."""
    shown = quality & ~(Quality.NO_UNCERTAINTY - 1) & ~int(Quality.NOT_AMBIENT)
    if quality & Quality.NO_APPORTIONMENT and quality & Quality.NO_TRIANGLE:
        shown &= ~int(Quality.PLACEHOLDER_TRIANGLE)
    return " ".join(flag_names(shown))
