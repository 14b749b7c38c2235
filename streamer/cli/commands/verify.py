from itertools import chain
from typing import Annotated

import typer

from streamer.cli.options import ConfigOption


def command(
    config: ConfigOption,
    repair: Annotated[
        bool, typer.Option("--repair", help="Save what can be read of damaged files. The daemon must be stopped.")
    ] = False,
    accept_losses: Annotated[
        bool,
        typer.Option("--accept-losses", help="Stop reporting what is lost for good. The daemon must be stopped."),
    ] = False,
) -> None:
    """Check every file and message of the journal, and that InfluxDB has its points.

    Exits with 1 if any is damaged or lost.
    """
    from streamer.configuration import load_settings
    from streamer.journal.verify import verify
    from streamer.outputs.influx.losses import verify_database

    settings = load_settings(config)
    files = verify(
        settings.data_dir, repairing=repair, accepting=accept_losses, has_retention=bool(settings.retention_days)
    )
    for line in chain(files, verify_database(settings)):
        print(line)
