"""A data folder as its operator handles it: backed up, damaged, verified and restored."""

import sqlite3
from contextlib import closing

from streamer.configuration import load_settings
from streamer.replay.store import Store
from tests.support.running import run_command


class Folder:
    """The data folder of a settings file, and the commands for it. Its backup goes to `stick`."""

    def __init__(self, config, capsys):
        self.config, self._capsys = config, capsys
        self.data, self.stick = load_settings(config).data_dir, config.parent / "stick"
        self.logbook = self.data / "logbook.sqlite"

    def run(self, *arguments):
        self._capsys.readouterr()
        return run_command(self._capsys, *arguments, "--config", self.config)

    def back_up(self):
        done = self.run("backup", "--out", self.stick)
        assert done.code == 0, done.err
        return done

    def restore(self):
        done = self.run("restore", self.stick)
        assert done.code == 0, done.err
        return done

    def store(self):
        return Store(load_settings(self.config))

    def files(self):
        return sorted(self.data.glob("journal/*.sqlite"))


def select(path, sql):
    with closing(sqlite3.connect(path)) as database, database:
        return database.execute(sql).fetchall()


def messages(data_dir):
    """Every message's payload by its position: its file's name and its number."""
    return {
        (path.name, number): payload
        for path in data_dir.glob("journal/*.sqlite")
        for number, payload in select(path, "SELECT number, payload FROM messages")
    }


def cut_in_half(path):
    with path.open("r+b") as file:
        file.truncate(path.stat().st_size // 2)


def litter(folder):
    return [path.name for pattern in ("*.new*", ".repair-*") for path in folder.rglob(pattern)]
