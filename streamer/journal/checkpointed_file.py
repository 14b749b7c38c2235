"""What a logbook alone says of the journal, for a folder without an inventory."""

import sqlite3
from contextlib import closing, suppress
from pathlib import Path

from streamer.journal import state_keys
from streamer.journal.database import LOGBOOK_NAME, open_database
from streamer.journal.segments import Segment, journal_folder, position_opened, segment_at


def checkpointed_file(data_dir: Path) -> Segment | None:
    """Return the journal file with the newest message that an output has seen, whether or not it still exists."""
    sql = "SELECT max(json_extract(value, '$.position')) FROM state WHERE key LIKE ?"
    with suppress(sqlite3.Error, OSError), closing(open_database(data_dir / LOGBOOK_NAME)) as database:
        (position,) = database.execute(sql, [f"{state_keys.CHECKPOINT}%"]).fetchone()
        if position and (segment := segment_at(journal_folder(data_dir), position_opened(position))).number(position):
            return segment
    return None
