import shlex

import pytest

from tests.support.running import run_command


@pytest.fixture
def shell(tmp_path, monkeypatch, capsys):
    """Runs a `streamer …` command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    return lambda line: run_command(capsys, *shlex.split(line)[1:])
