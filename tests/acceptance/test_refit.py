"""A new fit of a simulated flight, through the real bridge, broker, daemon and InfluxDB."""

import re
import sys
from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest

from streamer import Publisher
from streamer.journal.reader import Journal
from streamer.model.errors import StreamerError
from streamer.model.times import ALL_TIME, iso, now_ms
from streamer.simulator.csv_file import write_csv
from tests.acceptance.observing import SYSTEM_ALERTS, eventually, get, page_values
from tests.acceptance.operating import range_options
from tests.support.archives import START, keyword, read_csv, read_icartt, read_netcdf, seconds
from tests.support.daemon import Daemon, Peer
from tests.support.frames import CALIBRATION, PLUME_S, flight
from tests.support.running import run_command
from tests.support.servers import Mosquitto, Process, http, wait_for

SETTINGS = '[archive]\nformats = ["csv"]\ninterval = 1\n[processing]\nwindows = [10]\n[reading]\nunit = "Hz"\n'
FAST_MS = 30_000
TEXTS = ("calibration", "present", "window")


def saved(path, frames):
    with path.open("w") as file:
        write_csv(frames, file)
    return path


def refitted(frames):
    """Every other row, twice as long and a quarter second later, 20% higher, and without the ions of chloride."""
    kept = [index for index, ion in enumerate(frames[0].ions) if "Cl" not in ion]
    ions = tuple(frames[0].ions[index] for index in kept)
    changed = {"ions": ions, "duration": 2.0}
    return [
        replace(f, time_ms=f.time_ms + 250, signals=1.2 * f.signals[kept], errors=f.errors[kept], **changed)
        for f in frames[::2]
    ]


def moved(frames, by_ms):
    return [replace(frame, time_ms=frame.time_ms + by_ms) for frame in frames]


class Campaign:
    """One daemon, and the commands that an operator runs for its instruments."""

    def __init__(self, daemon, capsys):
        self.daemon, self._capsys = daemon, capsys

    def run(self, command, name, *options):
        done = run_command(self._capsys, command, *options, "--config", self.daemon.config, "--instrument", name)
        assert done.code == 0, done.err
        return done

    def points(self, name):
        """Every field of every point, but the absent ones."""
        return [
            {key: value for key, value in point.items() if value is not None and key != "instrument"}
            for window in ("frame", "10s")
            for point in self.daemon.points(name, window)
        ]

    def events(self, name):
        points = self.daemon.query(f"SELECT * FROM ams_alert WHERE instrument = '{name}'")
        found = (each for each in points if each["kind"] not in SYSTEM_ALERTS and not each["withdrawn"])
        return sorted((each["kind"], each["start_ms"], each["last_ms"]) for each in found)

    def archive(self, name):
        paths = (self.daemon.folder / "data" / "archive" / name).glob("*.csv")
        newest = max(paths, key=lambda path: int(re.search(r"_R(\d+)", path.name)[1]), default=None)
        assert newest
        return [{key: cell for key, cell in row.items() if key != "refit"} for row in read_csv(newest)]

    def assert_alike(self, name, other):
        ours, theirs = self.points(name), self.points(other)
        assert len(ours) == len(theirs) > 0
        for one, fresh in zip(ours, theirs, strict=True):
            assert [one.pop(key, None) for key in TEXTS] == [fresh.pop(key, None) for key in TEXTS]
            assert one == pytest.approx(fresh, rel=1e-9, abs=1e-12)
        assert self.events(name) == self.events(other) != []
        assert self.archive(name) == self.archive(other)


def test_three_corrections_in_any_order_give_a_fresh_folders_results_and_can_be_taken_back(
    tmp_path, mosquitto, influx, capsys
):
    true = flight(PLUME_S + 80)[PLUME_S - 100 :]
    field = saved(tmp_path / "field.csv", moved(true, FAST_MS))
    refit = saved(tmp_path / "refit.csv", moved(refitted(true), FAST_MS))
    right = saved(tmp_path / "right.csv", refitted(true))
    day = range_options(START - 3_600_000, START + 3_600_000)

    def better(name):
        text = CALIBRATION.replace('id = "simulated"', f'id = "better"\ninstrument = "{name}"')
        (path := tmp_path / f"{name}.toml").write_text(text.replace("1.1e-07", "1.3e-07"))
        return path

    with Daemon(tmp_path / "server", mosquitto, influx, calibration=CALIBRATION, tables=SETTINGS) as daemon:
        campaign = Campaign(daemon, capsys)
        steps = {
            "r": lambda name: campaign.run("bridge", name, refit, "--once", "--replace"),
            "c": lambda name: campaign.run("reprocess", name, "--calibration", better(name)),
            "s": lambda name: campaign.run("reprocess", name, *day, "--shift", -30),
        }
        orders = ["".join(order) for order in permutations(steps)]
        for name in ("untouched", *orders):
            campaign.run("bridge", name, field, "--once")
        better("fresh").rename(daemon.folder / "calibrations" / "fresh.toml")
        wait_for(lambda: "'better' is recorded for fresh" in daemon.log)
        campaign.run("bridge", "fresh", right, "--once")
        for order in orders:
            for letter in order:
                steps[letter](order)
        for order in orders:
            eventually(lambda order=order: campaign.assert_alike(order, "fresh"), 90)

        for order in ("rcs", "scr"):
            (row, _) = campaign.run("corrections", order, "--format", "json").rows
            assert (row["kind"], row["state"], row["frames"]) == ("refit", "in force", 90)
            campaign.run("reprocess", order, "--take-back", row["id"])
            campaign.run("reprocess", order, "--withdraw", "better")
            campaign.run("reprocess", order, "--shift", 0)
            eventually(lambda order=order: campaign.assert_alike(order, "untouched"), 90)


@pytest.fixture(scope="module")
def daemon(tmp_path_factory, influx):
    folder = tmp_path_factory.mktemp("server")
    settings = SETTINGS.replace('["csv"]', '["csv", "icartt", "netcdf", "report"]\ngap = 60')
    with (
        Mosquitto(folder / "mosquitto") as broker,
        Daemon(folder, broker, influx, calibration=CALIBRATION, tables=settings) as running,
    ):
        yield running


def test_a_second_fit_counts_only_with_replace_and_every_archive_names_it(daemon, tmp_path, capsys):
    campaign, frames, folder = Campaign(daemon, capsys), flight(20), daemon.folder / "data" / "archive" / "ams1"
    span = frames[0].time_ms, frames[-1].time_ms + 1000
    campaign.run("bridge", "ams1", saved(tmp_path / "fits.csv", frames), "--once")
    campaign.run("reprocess", "ams1", *range_options(span[0], span[0] + 3000), "--mark", "cloud")
    note = b'{"instrument": "ams1", "text": "kept", "time": "%s"}' % iso(span[0] + 5000).encode()
    assert http(f"{daemon.url}/api/notes", note, {"Content-Type": "application/json"})[0] == 201
    before = page_values(daemon, "so4", *span)

    doubled = [
        replace(frame, signals=np.where([ion[0] in "SH" for ion in frame.ions], 2, 1) * frame.signals)
        for frame in frames
    ]
    refit = saved(tmp_path / "fit 2.csv", doubled)
    done = campaign.run("bridge", "ams1", refit, "--once")
    assert "20 not used" in done.out and "did not use 20 rows" in done.err and "--replace" in done.err
    assert page_values(daemon, "so4", *span) == before

    done = campaign.run("bridge", "ams1", refit, "--once", "--replace")
    refit_id = re.fullmatch(r"Refit (\w{8}): 20 frames of ams1 from \S+ to \S+ supersede 20.\n", done.out)[1]
    assert f"in use already, as refit {refit_id}" in campaign.run("bridge", "ams1", refit, "--once", "--replace").out

    def assert_the_page_follows():
        assert page_values(daemon, "so4", *span)[span[1] - 1000] == pytest.approx(2 * before[span[1] - 1000], rel=0.01)

    eventually(assert_the_page_follows)
    assert [each["text"] for each in get(daemon, "/api/events")["notes"]] == ["kept"]

    def assert_every_archive_names_it():
        newest = max(folder.glob("*.html"))
        said = f"refit {refit_id} (fit 2.csv)"
        assert said in newest.read_text()
        assert said in keyword(read_icartt(newest.with_suffix(".ict")), "OTHER_COMMENTS")
        assert said in read_netcdf(newest.with_suffix(".nc")).attrs["adjustments"]
        rows = read_csv(newest.with_suffix(".csv"))
        assert [(row["refit"], row["state"]) for row in rows[2:4]] == [
            (f"refit {refit_id}", s) for s in ("cloud", "ambient")
        ]

    eventually(assert_every_archive_names_it, 90)


def test_a_plume_that_only_the_refit_has_sounds_no_alarm(daemon, tmp_path, capsys):
    campaign, start_ms = Campaign(daemon, capsys), (now_ms() // 1000 - PLUME_S - 70) * 1000
    with Peer(daemon.broker_port, "ams/recent/alert") as listener:
        for plumes, options in ((False, ()), (True, ("--replace",))):
            path = saved(tmp_path / f"{plumes}.csv", flight(PLUME_S + 70, start_ms, plumes=plumes)[PLUME_S - 100 :])
            campaign.run("bridge", "recent", path, "--once", *options)
        wait_for(lambda: "acid_plume" in [kind for kind, *_ in campaign.events("recent")])
        listener.publish("ams/recent/alert", [b'{"kind": "last"}'])
        wait_for(lambda: listener.json(kind="last"))
        assert {alert["kind"] for alert in listener.json()} <= {*SYSTEM_ALERTS, "last"}


def test_a_refit_that_is_killed_or_has_a_bad_file_changes_nothing_and_can_be_run_again(daemon, tmp_path, capsys):
    campaign, journal = Campaign(daemon, capsys), Journal(daemon.settings.data_dir)
    (folder := tmp_path / "refit").mkdir()
    (tmp_path / "field.csv").write_text(f"time,NO,NO2\n{START // 1000},1,1\n{START // 1000 + 1},1,1\n")
    (folder / "a.csv").write_text("time,NO,NO2\n" + "".join(f"{START // 1000 + s},2,2\n" for s in range(1500)))
    campaign.run("bridge", "killed", tmp_path / "field.csv", "--once")
    options = [folder, "--once", "--replace", "--config", daemon.config, "--instrument", "killed"]

    def refits():
        return campaign.run("corrections", "killed", "--format", "json").rows

    end = journal.end()
    bridge = Process(tmp_path, [sys.executable, "-m", "streamer", "bridge", *options]).start(wait=False)
    try:
        wait_for(lambda: journal.end() > end)
    finally:
        bridge.kill()
    assert refits() == []

    (folder / "b.csv").write_text("NO,NO2\n2,2\n3,3\n")  # it has no times
    done = run_command(capsys, "bridge", *options)
    assert done.code == 2 and "b.csv" in done.err and "nothing has changed" in done.err and refits() == []
    assert len(daemon.points("killed")) == 2

    (folder / "b.csv").unlink()
    assert "1,500 frames" in run_command(capsys, "bridge", *options).out
    daemon.wait_for_points(1500, "killed")
    assert run_command(capsys, "bridge", *options[:1], *options[2:]).code == 2  # --replace without --once


def test_a_publisher_sends_a_refit_only_if_its_block_ends_well(daemon, caplog):
    def publish(publisher, mass):
        for frame in seconds(START, 3, mass):
            publisher.publish(frame.time_ms / 1000, {"NO": mass / 2, "NO2": mass / 2}, "ug/m3")

    def nitrate():
        return [point["no3"] for point in daemon.points("own")]

    for mass in (4, 5):
        with Publisher(daemon.config, "own") as publisher:
            publish(publisher, mass)
            assert publisher.flush(60) and publisher.unused == (3 if mass == 5 else 0)
    assert "did not use 3 rows" in caplog.text
    with Publisher(daemon.config, "between") as publisher:
        for second in (0, 1, 0.25):
            publisher.publish(START / 1000 + second, {"NO": 1}, "ug/m3")
            assert publisher.flush(60)
    assert "uses 1 row beside earlier frames" in caplog.text
    field = wait_for(lambda: len(values := nitrate()) == 3 and values)

    with pytest.raises(ZeroDivisionError), Publisher(daemon.config, "own", replace=True) as publisher:
        publish(publisher, 6)
        assert publisher.flush(60)
        raise ZeroDivisionError
    assert "closed before `commit`" in caplog.text
    with pytest.raises(StreamerError, match="has no frames"), Publisher(daemon.config, "own", replace=True):
        pass
    assert Journal(daemon.settings.data_dir).count("own", ALL_TIME) == 3 and nitrate() == field

    with Publisher(daemon.config, "own", replace=True) as publisher:
        publish(publisher, 40)
    assert "about 10 times those that it supersedes" in caplog.text and "--take-back" in caplog.text
    wait_for(lambda: nitrate() == pytest.approx([10 * value for value in field]))
