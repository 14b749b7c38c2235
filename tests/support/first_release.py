"""The first release, unpacked from git, as a reference that shares no code with the working tree."""

import atexit
import json
import re
import shutil
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path

import pytest

COMMIT = "57326ef"
ROOT = Path(__file__).parents[2]

# Python imports this at the start of every process that has the release on its path, child processes too.
_SITECUSTOMIZE = """
import atexit, json, os, sys

@atexit.register
def record():
    files = [module.__file__ for name, module in list(sys.modules.items()) if name.split(".")[0] == "streamer"]
    with open(os.environ["FIRST_RELEASE_RECORD"], "a") as file:
        print(json.dumps({"program": sys.modules["__main__"].__spec__.name, "files": files}), file=file)
"""


def unpack(commit, folder):
    """Put a commit's files in a folder. Raises LookupError where git or the commit is absent."""
    if not shutil.which("git"):
        raise LookupError("git is not installed")
    folder.mkdir(parents=True, exist_ok=True)
    packed = folder / "commit.zip"
    command = ["git", "-C", ROOT, "archive", "--output", packed.absolute(), "--end-of-options", commit]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        raise LookupError(f"git can't give commit {commit}: {done.stderr.strip()}")
    shutil.unpack_archive(packed, folder)
    packed.unlink()


@cache
def _unpacked():
    folder = Path(tempfile.mkdtemp(prefix="streamer-first-release-")).resolve()
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    unpack(COMMIT, folder)
    (folder / "sitecustomize.py").write_text(_SITECUSTOMIZE)
    return folder


def released_calibration(flight):
    """The true calibration without the keys that the first release would refuse."""
    return re.sub(r"(?m)^(\[nitrate\]|no2_over_no|ch4so3_share).*\n", "", flight.calibration_toml)


class FirstRelease:
    """Runs the first release with this interpreter, and records in `folder` which code each process loaded.

    Making one skips the test where git or the commit is absent.
    """

    def __init__(self, folder):
        try:
            self.root = _unpacked()
        except LookupError as error:
            pytest.skip(f"the first release can't be unpacked: {error}")
        self._record = folder / "first-release.jsonl"

    def command(self, *arguments):
        """A `streamer` command line. Without -P, a checkout in the current folder would come first."""
        variables = f"PYTHONPATH={self.root}", f"FIRST_RELEASE_RECORD={self._record}"
        return ["env", *variables, sys.executable, "-P", "-m", "streamer", *map(str, arguments)]

    def streamer(self, *arguments):
        """Run the command to its end."""
        done = subprocess.run(self.command(*arguments), capture_output=True, encoding="utf-8", timeout=180, check=False)
        self.assert_it_ran()
        return done

    def take_over(self, daemon):
        """Have a `Daemon` start the first release from now on. Gives the daemon."""
        daemon.command = self.command("run", "--config", daemon.config)
        return daemon

    def assert_it_ran(self, *, with_archives=False):
        """Check that the processes that have ended loaded the first release, and no module of any other."""
        processes = [json.loads(line) for line in self._record.read_text().splitlines()]
        expected = {"streamer.__main__", *(["streamer.outputs.archive.worker"] if with_archives else [])}
        assert expected <= {process["program"] for process in processes}
        for process in processes:
            assert process["files"]
            assert [file for file in process["files"] if not Path(file).is_relative_to(self.root)] == []
