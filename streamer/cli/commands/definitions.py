"""`streamer definitions`."""

from pathlib import Path
from typing import Annotated

import typer

from streamer.cli.options import ConfigOption
from streamer.cli.tables import FormatOption, print_rows


def command(
    config: ConfigOption,
    out: Annotated[
        Path | None,
        typer.Option("--out", metavar="DIR", help="Write every recorded reference, as DIR/<hash>/<file>."),
    ] = None,
    form: FormatOption = "table",
) -> None:
    """List the own variables, references and streams that results were made with.

    It reads the logbook, and none of the files under [factors]. So `--out` brings back one that was lost or edited.
    """
    from streamer.configuration import load_settings
    from streamer.replay.store import Store
    from streamer.reprocess.definitions import DefinitionRow, definition_rows, write_recorded_references

    with Store(load_settings(config)) as store:
        rows = list(definition_rows(store))
        written = write_recorded_references(store, out) if out else []
    if rows or form != "table":
        print_rows(DefinitionRow._fields, rows, form)
    else:
        typer.echo("No result is made with an own variable, a reference or a stream.")
    for path in written:
        typer.echo(f"Wrote {path}", err=True)
    if out and not written:
        typer.echo("No reference is recorded, so nothing was written.", err=True)
