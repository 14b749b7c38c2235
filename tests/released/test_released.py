"""Each folder here was written by the release of one format, from simulated frames. Never change one: add another.

`results.csv` is what that release exported. A later one may add columns, and must give the same values in these,
but for those that `corrections.py` names.
The newest archive has the results as the daemon made them, which in format 2 is with two elemental methods.
Format 2 also has a frame with its own CE, which is a binary frame of version 2.
Format 3 adds an inventory, a refit and one that was taken back, withdrawn frames, frames of a fast clock that are set
aside or shifted, and a file that was handed in.
Format 4 adds edits and removals, also of entries of format 1, and an instrument whose mark and flight were left open.
Its `ams3` has own variables, families, elements and simulated references, of which only the logbook has a copy.
Its `ams4` has a simulated stream in both forms, whose CO2 corrects the gas phase and whose CO is partly imported.
"""

import asyncio
import shutil
from pathlib import Path

import pandas as pd
import pytest

from streamer import Publisher
from streamer.configuration import load_settings
from streamer.journal.repair import find_damage
from streamer.model.times import ALL_TIME, LATEST_MS
from streamer.outputs.archive.job import ArchiveJob
from streamer.outputs.archive.updating import update_archives
from streamer.replay.recorded_settings import record_settings
from streamer.replay.replayer import Replayer
from streamer.replay.store import Store
from tests.released.corrections import CORRECTED, assert_corrected_as_documented
from tests.support.definitions import MASS
from tests.support.in_process import InProcessDaemon
from tests.support.running import run_command
from tests.support.servers import streamer


@pytest.fixture(params=sorted(Path(__file__).parent.glob("format-*")), ids=lambda path: path.name)
def folder(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "copy")


def test_it_gives_the_same_results(folder):
    assert {find_damage(path) for path in (folder / "data").glob("journal/*.sqlite")} == {None}
    options = ["--instrument", "ams1", "--format", "csv", "--out", folder / "out"]
    done = streamer("export", "--config", folder / "streamer.toml", *options)
    assert done.returncode == 0 and "damaged" not in done.stderr
    then = pd.read_csv(folder / "results.csv").drop(columns="software", errors="ignore")
    now = pd.read_csv(done.stdout.strip())
    if "acidity" not in then:
        assert_corrected_as_documented(now, then)
        then = then.drop(columns=list(CORRECTED))
    pd.testing.assert_frame_equal(now[then.columns], then, rtol=1e-6)


def test_it_verifies_and_comes_back_whole_from_a_backup(folder, tmp_path, capsys):
    def run(*command):
        done = run_command(capsys, *command, "--config", folder / "streamer.toml")
        assert done.code == 0, done.err
        return done.out

    def frames():
        with Store(load_settings(folder / "streamer.toml")) as store:
            return [(frame.time_ms, frame.state, frame.signals.sum()) for frame in store.frames("ams1").read(ALL_TIME)]

    before = frames(), run("corrections", "--instrument", "ams1")
    run("verify")
    run("backup", "--out", tmp_path / "backup")
    shutil.rmtree(folder / "data")
    run("restore", tmp_path / "backup")
    run("verify")
    assert (frames(), run("corrections", "--instrument", "ams1")) == before
    assert ("handed in" in before[1]) == (folder / "handed-in").exists()


@pytest.mark.parametrize(
    ("instrument", "added"),
    [
        ("ams3", ["levo", "levo_share", "org_cxhy", "org_c_raw", "factor_smoke"]),
        ("ams4", ["picarro_co2", "picarro_co"]),
    ],
)
def test_format_4_gives_its_added_variables_without_their_settings(tmp_path, instrument, added):
    folder = shutil.copytree(Path(__file__).parent / "format-4", tmp_path / "copy")
    (archive,) = folder.glob(f"data/archive/{instrument}/*.csv")
    then, config = pd.read_csv(archive), folder / "streamer.toml"
    archive.unlink()
    config.write_text('[archive]\nformats = ["csv"]')
    with Store(load_settings(config)) as store:
        record_settings(store)
        assert not update_archives(store, ArchiveJob(LATEST_MS, 0), {instrument: [ALL_TIME]}).problems
    assert then[added].notna().all(axis=None)
    (written,) = archive.parent.glob("*.csv")  # another version that rounds otherwise gives the next revision
    now = pd.read_csv(written)
    pd.testing.assert_frame_equal(now[then.columns].drop(columns="software"), then.drop(columns="software"), rtol=1e-6)


@pytest.mark.parametrize("number", [1, 2, 3, 4])
def test_a_variable_that_is_added_at_the_upgrade_is_not_given_to_the_past(number, tmp_path):
    config = shutil.copytree(Path(__file__).parent / f"format-{number}", tmp_path / "copy") / "streamer.toml"
    config.write_text(MASS)
    with Store(load_settings(config)) as store:
        record_settings(store)
        replayer = Replayer(store)
        assert "tracer" not in replayer.variables_of(replayer.periods("ams1", ALL_TIME)).variables
        assert replayer.period_at("ams1", LATEST_MS - 1).settings.variables


def test_a_correction_as_the_upgrades_first_command_gives_a_new_variable_only_to_its_range(tmp_path, capsys):
    config = shutil.copytree(Path(__file__).parent / "format-1", tmp_path / "copy") / "streamer.toml"
    config.write_text(f"{MASS}[archive]\nenabled = false\n")
    first, second = pd.read_csv(config.with_name("results.csv"))["time"][:2]

    def run(*command):
        done = run_command(capsys, *command, "--config", config)
        assert done.code == 0, done.err
        return done

    run("reprocess", "--instrument", "ams1", "--withdraw-frames", "--from", first, "--to", second)
    assert "ams1" not in run("definitions").out
    assert "tracer = C2H4O2 is new" in run("reprocess", "--instrument", "ams1").err
    assert "ams1" in run("definitions").out


def send_the_spool(config):
    with Publisher(config, "spooled") as publisher:
        return publisher.flush(60)


async def test_the_daemon_and_the_bridge_go_on_from_it(folder, mosquitto, influx):
    then = pd.read_csv(folder / "results.csv")
    async with InProcessDaemon(folder, mosquitto, influx) as daemon:
        store = daemon.store
        assert [note.text for note in store.notes("ams1", ALL_TIME)] == ["Over the stack, 1 µm inlet"]
        assert [(alert.ended, alert.acknowledged) for alert in await daemon.alerts()] == [(True, True)]
        assert store.journal.rejected(9)[0][3] == b"offline"
        points = await daemon.wait_for_points(len(then))
        assert [point["so4"] for point in points] == pytest.approx(then["so4"].tolist(), rel=1e-6)
        archived = pd.read_csv(max(folder.glob("data/archive/ams1/*.csv")))
        pd.testing.assert_series_equal(pd.DataFrame(points)["o_to_c"], archived["o_to_c"], rtol=1e-6)
        await daemon.wait_until_ready()
        assert await asyncio.to_thread(send_the_spool, daemon.config)
        assert store.frames("spooled").count() == 1
