"""The command, run in this process."""

import json
import sys
from typing import NamedTuple

import pytest

from streamer.cli import main


class Outcome(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def rows(self):
        assert self.code == 0, self.err
        return json.loads(self.out)


def run_command(capsys, *arguments):
    with pytest.MonkeyPatch.context() as patch, pytest.raises(SystemExit) as stop:
        patch.setattr(sys, "argv", ["streamer", *map(str, arguments)])
        main()
    return Outcome(stop.value.code or 0, *capsys.readouterr())
