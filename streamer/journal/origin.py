"""Telling whether two folders hold the data of one daemon."""

import sqlite3
from contextlib import closing, suppress
from pathlib import Path

from streamer.journal import state_keys
from streamer.journal.contents import read_contents
from streamer.journal.database import open_database
from streamer.journal.inventory import Inventory, fingerprint
from streamer.journal.logbook import logbook_path
from streamer.journal.losses import entry_rows
from streamer.journal.segments import journal_folder, list_segments


def are_strangers(one: Inventory, other: Inventory) -> bool:
    """Tell whether both folders hold data, and have nothing in common.

    Folders and backups of earlier releases have no id, and are known by their client id, entries and messages.
    """
    if _ids(one) & _ids(other):
        return False
    some, others = _data(one.data_dir), _data(other.data_dir)
    return bool(some and others and not some & others)


def _ids(inventory: Inventory) -> set[str]:
    ids = {*inventory.folder.ids, inventory.folder.client_id}
    with suppress(sqlite3.Error), closing(open_database(logbook_path(inventory.data_dir))) as database:
        rows = database.execute("SELECT value FROM state WHERE key = ?", [state_keys.CLIENT_ID])
        ids.update(value.strip('"') for (value,) in rows)
    return {each for each in ids if each}


def _data(data_dir: Path) -> set[object]:
    files = (read_contents(segment.path) for segment in list_segments(journal_folder(data_dir)))
    first_messages = (each.first for each in files if each and each.first)
    return {*map(fingerprint, entry_rows(logbook_path(data_dir))), *first_messages}
