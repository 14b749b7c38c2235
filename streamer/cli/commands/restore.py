from pathlib import Path
from typing import Annotated

import typer

from streamer.cli.options import ConfigOption, warn


def command(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="The folder that `backup` wrote.")],
    config: ConfigOption,
    other_folder: Annotated[
        bool, typer.Option("--other-folder", help="Allow the backup of another daemon's folder. The two are mixed.")
    ] = False,
) -> None:
    """Put back from a backup whatever the data folder lacks, and discard nothing.

    The daemon must be stopped. At its next start, InfluxDB, the alerts and the archives catch up.
    """
    from streamer.configuration import load_settings
    from streamer.journal.inventory import Inventory
    from streamer.journal.losses import ACCEPT, journal_losses, logbook_loss
    from streamer.journal.restore import restore

    settings = load_settings(config)
    data_dir, lines = settings.data_dir, 0
    for line in restore(folder, data_dir, with_expired=not settings.retention_days, from_other=other_folder):
        print(line)
        lines += 1
    print("Start the daemon, and its outputs catch up." if lines else f"{data_dir} has all that the backup has.")
    inventory = Inventory(data_dir)
    losses = [*filter(None, [logbook_loss(inventory)]), *journal_losses(inventory)]
    for loss in losses:
        warn(f"{loss.path.name} {loss.describe()}.")
    if losses:
        resend = ", or `streamer bridge --once --again`" * any(loss.times for loss in losses)
        warn(f"This backup lacks that too. Try a newer one{resend}, or {ACCEPT}.")
