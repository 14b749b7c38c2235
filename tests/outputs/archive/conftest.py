from pathlib import Path

import pytest

from tests.support.archives import PLAIN
from tests.support.journal import write_settings
from tests.support.running import run_command


@pytest.fixture
def config(tmp_path):
    return write_settings(tmp_path, calibration=PLAIN)


@pytest.fixture
def export(tmp_path, capsys):
    """Runs `streamer export` on the settings in the test's folder, and gives the one file that it writes."""

    def run(form, *options):
        where = "--config", tmp_path / "streamer.toml", "--instrument", "ams1", "--out", tmp_path / "out"
        outcome = run_command(capsys, "export", *where, "--format", form, *options)
        assert outcome.code == 0, outcome.err
        run.warnings = outcome.err
        (path,) = outcome.out.splitlines()
        return Path(path)

    return run
