from pathlib import Path
from typing import Annotated

import typer

from streamer.cli.options import ConfigOption, check_output_folder, warn


def command(
    config: ConfigOption,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The copy's folder. It can serve as a data_dir.")],
) -> None:
    """Copy the journal and the logbook, safely while the daemon runs.

    A second run copies only what is new. It keeps whatever the data folder has lost since, and warns of that.
    """
    from streamer.configuration import load_settings
    from streamer.journal.backup import back_up

    check_output_folder(out)
    for step in back_up(load_settings(config).data_dir, out):
        if isinstance(step, Path):
            print(step)
        else:
            warn(step)
