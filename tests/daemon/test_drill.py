import subprocess
import sys
import time
from copy import deepcopy

import pytest

from benchmarks.drill import verdict
from benchmarks.drill.clock import Clock
from benchmarks.drill.disk import writes_refused
from benchmarks.drill.history import Harm, History
from benchmarks.drill.journal_files import StoredFrame
from benchmarks.drill.plan import Plan
from benchmarks.drill.runs import drill, load_reference
from benchmarks.drill.schedule import LOSSES, ORDINARY
from streamer.model.quality import Quality
from streamer.model.times import DAY_MS, iso, now_ms

pytestmark = pytest.mark.timeout(900)  # the first test waits for the whole drill


@pytest.fixture(scope="module")
def plan():
    return Plan(now_ms() // 1000 * 1000, faults=22)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("drill")


@pytest.fixture(scope="module")
def outcome(folder, plan):
    (only,) = drill(folder, plan, seeds=[1], jobs=2)
    return only


@pytest.fixture
def calm(outcome, folder):
    return load_reference(folder).final


@pytest.fixture
def worse(calm):
    return deepcopy(calm)


@pytest.fixture
def history(tmp_path):
    return History(tmp_path / "faults.log")


def test_a_short_fault_drill(outcome, folder):
    assert outcome.history.failures == [], outcome.history.path.read_text()
    assert outcome.history.faults.total() == 22
    log = outcome.history.path.read_text()
    assert all(f"{fault.target}: " in log for fault in ORDINARY + LOSSES)
    assert all(
        words in log for words in ("daemon: clock set", "bridge: clock set", "database dropped", "refit: killed")
    )
    assert outcome.only_in_backup > 0
    assert not (folder / "seed-1" / "disk").is_mount()


def test_the_verdict_notices_a_lost_point_a_wrong_value_and_a_lost_event(plan, calm, worse):
    assert verdict.differences(plan, calm, worse) == []
    worse.tables["10s"] = worse.tables["10s"].drop(index=plan.start_ms + 5000)
    worse.tables["archive"].loc[plan.start_ms + 200_000, "so4"] += 0.001
    worse.events.pop()
    point, value, event = verdict.differences(plan, calm, worse)
    assert point == "InfluxDB's 10s lacks 1 rows from 5 to 5 s"
    assert value.startswith("archive differs in 1 columns of 1 rows from 200 to 200 s: first, so4 is")
    assert event.startswith("events differ")


def test_the_suspect_clock_flag_is_allowed_only_where_a_frame_came_ahead_of_the_clock(plan, calm, worse):
    time_ms = plan.start_ms + 200_000
    worse.tables["frame"].loc[time_ms, "quality"] |= int(Quality.SUSPECT_CLOCK)
    worse.tables["10s"].loc[time_ms + 9000, "quality"] |= int(Quality.SUSPECT_CLOCK)
    assert len(verdict.differences(plan, calm, worse)) == 2
    worse.journal.append(StoredFrame(time_ms, time_ms - DAY_MS, is_refit=False))
    assert verdict.differences(plan, calm, worse) == []
    worse.tables["10s"].loc[time_ms + 10_000, "quality"] |= int(Quality.SUSPECT_CLOCK)
    assert len(verdict.differences(plan, calm, worse)) == 1


def test_a_missing_frame_must_be_reported_with_its_time(plan, worse, history):
    def findings(first_s, last_s):
        span = f"between {iso(plan.start_ms + 1000 * first_s)} and {iso(plan.start_ms + 1000 * last_s)}"
        return verdict.unreported_losses(plan, worse, history, [f"a.sqlite: LOST: 9 of ams1 {span}"])

    worse.journal = [frame for frame in worse.journal if frame.time_ms != plan.start_ms + 20_000]
    assert findings(10, 20) == []
    assert "the journal lost 1 rows from 20 to 20 s with no report" in findings(10, 19)[0]
    worse.tables["frame"] = worse.tables["frame"].drop(index=plan.start_ms + 15_000)
    assert findings(10, 20) == ["frame lacks 1 rows from 15 to 15 s that the journal has"]


def test_a_later_loss_excuses_no_repeated_or_missing_announcement(plan, calm, worse, history):
    assert verdict.wrong_announcements(plan, calm.events, worse, history) == []
    history.harms.append(Harm("logbook.sqlite", plan.halfway_ms, set()))
    worse.announced["MQTT"].append(worse.announced["MQTT"][0])
    worse.announced["webhook"].pop()
    assert len(verdict.wrong_announcements(plan, calm.events, worse, history)) == 2


def test_a_clock_jumps_for_a_running_process_alone(tmp_path):
    clock, code = Clock(tmp_path / "clock", start_ms=10**12), "import time\nwhile input(): print(time.time())"
    with subprocess.Popen(clock.python("-uc", code), stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0) as child:

        def its_time():
            child.stdin.write(b"now\n")
            return float(child.stdout.readline())

        assert its_time() == pytest.approx(1e9, abs=600)
        clock.set_wrong_by(-86_400)
        assert its_time() == pytest.approx(1e9 - 86_400, abs=600)
        child.stdin.write(b"\n")
    assert time.time() > 1.7e9


def test_the_stand_in_for_a_full_disk_refuses_writes(tmp_path):
    code = f"input(); open({str(tmp_path / 'file')!r}, 'wb', 0).write(b'x')"
    child = subprocess.Popen([sys.executable, "-c", code], stdin=subprocess.PIPE, stderr=subprocess.PIPE)
    with writes_refused(child.pid):
        _, error = child.communicate(b"\n")
    assert b"File too large" in error
