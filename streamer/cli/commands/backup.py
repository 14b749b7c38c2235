from pathlib import Path
from typing import Annotated

import typer

from streamer.cli.options import ConfigOption, check_output_folder


def command(
    config: ConfigOption,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The copy's folder. It can serve as a data_dir.")],
) -> None:
    """Copy the journal and the logbook, safely while the daemon runs. A second run copies only what is new."""
    from streamer.configuration import load_settings
    from streamer.journal.backup import back_up
    from streamer.replay.store import Store

    check_output_folder(out)
    with Store(load_settings(config)) as store:
        for path in back_up(store.settings.data_dir, out):
            print(path)
