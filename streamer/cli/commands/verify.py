from typing import Annotated

import typer

from streamer.cli.options import ConfigOption


def command(
    config: ConfigOption,
    repair: Annotated[
        bool, typer.Option("--repair", help="Save what can be read of damaged files. The daemon must be stopped.")
    ] = False,
) -> None:
    """Check every file and message of the journal. Exits with 1 if any is damaged."""
    from contextlib import nullcontext

    from streamer.configuration import load_settings
    from streamer.journal import repair as repairing
    from streamer.journal.lock import exclusive
    from streamer.journal.logbook import logbook_path
    from streamer.journal.segments import journal_folder, list_segments
    from streamer.model.errors import InputError, StreamerError
    from streamer.outputs.influx.losses import verify_database

    settings = load_settings(config)
    data_dir = settings.data_dir
    paths = [logbook_path(data_dir), *(segment.path for segment in list_segments(journal_folder(data_dir)))]
    if not any(path.exists() for path in paths):
        raise InputError(f"{data_dir}: holds no journal. Has the daemon run with this 'data_dir'?")
    damaged = 0
    with exclusive(data_dir) if repair else nullcontext():
        for path in paths:
            damage = repairing.find_damage(path) if path.exists() else "it is missing"
            if damage and repair and path.exists():
                print(f"{path.name}: was damaged ({damage}): {repairing.repair(path)}")
            else:
                print(f"{path.name}: {f'DAMAGED: {damage}' if damage else 'ok'}")
                damaged += damage is not None
    if damaged:
        raise StreamerError(f"{damaged} of {len(paths)} files are damaged. --repair saves what can be read.")
    for line in verify_database(settings):
        print(line)
