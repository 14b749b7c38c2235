"""`streamer init`."""

from pathlib import Path
from typing import Annotated

import typer

from streamer.cli.options import check_output_folder

_NEXT_STEPS = """
Next, in {folder}:
  streamer run --config streamer.toml       starts the daemon, and prints its page's address
  streamer simulate --config streamer.toml  in a second terminal, sends it a simulated flight
For a real instrument, set the unit and the time zone in bridge.toml, and export fits to exports/:
  streamer bridge exports --config bridge.toml --instrument ams1"""


def command(
    folder: Annotated[Path, typer.Argument(metavar="[FOLDER]", help="Where to write it.")] = Path(),
) -> None:
    """Write a commented set-up that works as it stands. Files that are there already are kept."""
    from streamer.init.setup import write_setup

    check_output_folder(folder, "FOLDER")
    for path, is_new in write_setup(folder):
        print(f"Wrote {path}" if is_new else f"Kept  {path}, which was there")
    print(_NEXT_STEPS.format(folder=folder.resolve()))
