"""Hidden files that a killed writer leaves."""

import asyncio
import subprocess
import sys

from streamer.daemon.housekeeping import Housekeeper
from streamer.daemon.problems import Problems
from streamer.outputs.archive.drafts import remove_archive_drafts_if_idle
from streamer.outputs.archive.job import archive_lock
from tests.outputs.archive.test_updating import Site
from tests.support.archives import START, seconds
from tests.support.journal import journal_frames
from tests.support.waiting import until

# An export that has drafted its file, says so, and then stands still.
STALLED_EXPORT = """
import sys
from streamer.cli import main
from streamer.outputs.archive.writing import Drafts
Drafts.publish = lambda _: (print(flush=True), sys.stdin.read())
main()
"""


def test_an_export_removes_a_killed_ones_drafts_and_nothing_else(config, export, tmp_path):
    journal_frames(config, seconds(START, 2))
    out = tmp_path / "out"
    options = "export", "--config", config, "--instrument", "ams1", "--out", out, "--format", "icartt"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", STALLED_EXPORT, *options], **pipes) as stalled:
        try:
            assert stalled.stdout.readline()
            export("csv")
            assert len(list(out.glob(".*.ict.*.part"))) == 1
        finally:
            stalled.kill()
    (out / ".download.part").touch()
    path = export("csv")
    assert sorted(each.name for each in out.iterdir()) == [".download.part", path.name]


async def test_the_archives_drafts_are_removed_though_nothing_is_pending(tmp_path):
    site = Site(tmp_path)
    site.update(seconds(START, 2))
    draft = site.folder / ".AMS-ams1_NA_20260203_R1.ict.4711.part"
    draft.touch()
    assert (site.update().written, draft.exists()) == ([], False)

    draft.touch()
    with site.store() as store:
        with archive_lock(store.settings):
            await asyncio.to_thread(remove_archive_drafts_if_idle, store.settings)
        assert draft.exists()
        housekeeping = asyncio.create_task(Housekeeper(store, [], Problems()).run())
        await until(lambda: not draft.exists())
        housekeeping.cancel()
