"""`streamer corrections`."""

import typer

from streamer.cli.options import ConfigOption, InstrumentOption
from streamer.cli.tables import FormatOption, print_rows


def command(config: ConfigOption, instrument: InstrumentOption, form: FormatOption = "table") -> None:
    """List the refits, withdrawn frames and shifts, and the files that were handed in.

    `reprocess --take-back ID` undoes what has an id. A correction's range is in the times that the instrument stamped.
    """
    from streamer.configuration import load_settings
    from streamer.model.times import ALL_TIME
    from streamer.replay.ranges import no_frames
    from streamer.replay.store import Store
    from streamer.reprocess.listing import CorrectionRow, correction_rows

    with Store(load_settings(config)) as store:
        if instrument not in store.instruments():
            raise no_frames(store, instrument, ALL_TIME)
        rows = list(correction_rows(store, instrument))
    if rows or form != "table":
        print_rows(CorrectionRow._fields, rows, form)
    else:
        typer.echo(f"{instrument} has no refits, withdrawn frames or shifts, and no file was handed in.")
