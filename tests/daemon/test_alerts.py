import json
import threading
import time
from dataclasses import replace

import pytest

from streamer.inputs.messages import decode_frame
from streamer.inputs.subscriber import Delivery
from streamer.model.entries import Note
from streamer.model.times import now_ms
from streamer.outputs.alerts import review
from tests.support.daemon import Peer
from tests.support.fake_http import FakeHttp
from tests.support.frames import CALIBRATION, PLUME_S, START_MS, flight, message
from tests.support.inside import Inside
from tests.support.journal import journal_frames, write_settings
from tests.support.servers import wait_for
from tests.support.stored import in_order

JUST_AFTER_MS = START_MS + 1000 * (PLUME_S + 100)


def test_the_daemon_and_analyze_find_the_same_events_and_influxdb_has_them(tmp_path, influx):
    frames = flight(2400)
    expected = in_order(frames, CALIBRATION).events
    assert [event.kind for event in expected].count("acid_plume") == 2
    with Inside(tmp_path, influx=influx, calibration=CALIBRATION) as daemon:
        for first in range(0, len(frames), 37):
            daemon.deliver(frames[first : first + 37])

        def stored():
            rows = daemon.query("SELECT * FROM ams_alert WHERE instrument = 'ams1' AND kind != 'silent'")
            return sorted((row["start_ms"], row["kind"], row["last_ms"], row["active"], row["late"]) for row in rows)

        assert wait_for(lambda: stored() == [(e.start_ms, e.kind, e.last_ms, 0, 1) for e in expected])
        assert daemon.alerts()[0].details == pytest.approx(next(e for e in expected if e.kind == "acid_plume").details)


@pytest.mark.parametrize(
    ("minutes_later", "bridge_offset_s", "announced"), [(0, 0, True), (5, 0, False), (5, -300, True)]
)
def test_only_a_recent_event_is_announced_allowing_for_the_bridges_clock(
    tmp_path, minutes_later, bridge_offset_s, announced
):
    now = JUST_AFTER_MS + 60_000 * minutes_later
    with Inside(tmp_path, calibration=CALIBRATION, clock=lambda: now) as daemon:
        report = {"state": "running", "clock_ms": now + 1000 * bridge_offset_s}
        daemon.deliver([json.dumps(report).encode()] * 3, "ams/ams1/status")
        daemon.deliver(flight(PLUME_S + 100))
        (plume,) = wait_for(daemon.alerts)
        assert plume.late is not announced
        if bridge_offset_s:
            assert "5 min slow" in wait_for(lambda: daemon.alerts(kind="clock"))[0].text


def test_a_plume_in_a_backlog_behind_fresh_frames_is_still_announced(tmp_path, mosquitto):
    frames = flight(PLUME_S + 100)
    with (
        Inside(tmp_path, mosquitto, calibration=CALIBRATION, clock=lambda: JUST_AFTER_MS) as daemon,
        Peer(mosquitto.port, "ams/ams1/alert") as listener,
    ):
        daemon.deliver(frames[-3:])
        wait_for(lambda: daemon.health()["instruments"]["ams1"]["newest_ms"])
        daemon.deliver(frames[:-3])
        wait_for(lambda: listener.json(kind="acid_plume", state="end"))
        assert [alert["state"] for alert in listener.json(kind="acid_plume")] == ["start", "end"]
        assert ["passed" in alert["text"] for alert in listener.json(kind="acid_plume")] == [False, True]


def test_a_rule_reaches_a_webhook_though_another_hangs(tmp_path, influx):
    release = threading.Event()
    with FakeHttp(lambda _: (200, b"", {})) as hook, FakeHttp(lambda _: release.wait(100) and (200, b"", {})) as stuck:
        tables = f"""
            [alerts]
            notify = ["json://127.0.0.1:{stuck.port}/?rto=100", "json://127.0.0.1:{hook.port}/"]
            rules = [{{ name = "nitrate", variable = "no3", above = 5, clear = 2 }}]
        """
        with Inside(tmp_path, influx=influx, tables=tables, clock=lambda: START_MS) as daemon:
            for second, signal in enumerate((1, 11, 1, 1, 1, 1)):
                daemon.deliver([message(START_MS + 1000 * second, ions={"NO": signal, "NO2": 0})])
            daemon.wait_for_points(6)
            wait_for(lambda: len(hook.requests) >= 2 and stuck.requests)
        release.set()
    start, end = (json.loads(request.body) for request in hook.requests[:2])
    assert (start["title"], end["title"]) == ("AMS Streamer: ams1 nitrate start", "AMS Streamer: ams1 nitrate end")
    assert "above 5 µg/m³: highest 10.4 µg/m³" in start["message"]  # 11 × 1.04 / 1.1


def test_an_alert_raised_while_the_broker_is_down_goes_out_after_a_restart(tmp_path, mosquitto):
    mosquitto.stop()
    with Inside(tmp_path, mosquitto, tables="[alerts]\nlow_disk_mb = 1e12") as daemon:
        wait_for(lambda: daemon.alerts("", "low_disk"))
    mosquitto.start()
    with Peer(mosquitto.port, "ams/_daemon/alert") as listener, daemon:
        (alert,) = wait_for(listener.json)
        assert (alert["kind"], alert["state"]) == ("low_disk", "start")
        assert daemon.call(daemon.core.acknowledge(alert["id"]))
        assert [each.acknowledged for each in daemon.alerts("", "low_disk")] == [True]


def test_an_alert_that_comes_back_is_acknowledged_only_once_the_logbook_has_it_as_sent(tmp_path):
    with Inside(tmp_path, tables="[alerts]\nlow_disk_mb = 1e12") as daemon:
        logbook, at_acknowledgement = daemon.core.history.logbook, []
        (waiting,) = wait_for(lambda: logbook.get("outbox"))["MQTT"]

        async def come_back():
            echo = Delivery("ams/_daemon/alert", json.dumps(waiting).encode(), now_ms())
            daemon.core.broker.inbox.put(
                echo._replace(acknowledge=lambda: at_acknowledgement.append(logbook.get("outbox")))
            )

        daemon.call(come_back())
        assert wait_for(lambda: at_acknowledgement) == [{}]


def test_silence_starts_and_ends_also_for_an_instrument_never_heard(tmp_path):
    with Inside(tmp_path, top='instruments = ["ams1"]', tables="[alerts]\nsilent_after = 1") as daemon:
        assert not wait_for(lambda: daemon.alerts(kind="silent"))[0].ended
        daemon.deliver([message(now_ms())])
        assert wait_for(lambda: daemon.alerts(kind="silent")[0].ended)


def test_frames_that_come_steadily_but_old_raise_a_clock_alert(tmp_path, monkeypatch):
    monkeypatch.setattr("streamer.daemon.instruments._STEADY_S", 0.5)
    with Inside(tmp_path) as daemon:

        def one_more():
            time.sleep(0.1)
            daemon.deliver([message(now_ms() - 5 * 3_600_000)])
            return daemon.alerts(kind="clock")

        assert "5.0 h in the past" in wait_for(one_more)[0].text


def test_a_note_is_stored_as_typed(tmp_path, influx):
    texts = ['a, b = "c" \\', "%d \\n µ; DROP DATABASE"]
    with Inside(tmp_path, influx=influx) as daemon:
        for text in texts:
            daemon.call(daemon.core.add_entry(Note(instrument="ams1", time_ms=START_MS, text=text)))
        assert wait_for(lambda: [row["text"] for row in daemon.query("SELECT text FROM ams_note")] == texts)
    with pytest.raises(ValueError, match="line breaks"):
        Note(instrument="ams1", time_ms=START_MS, text="two\nlines")


def test_a_plume_that_an_outage_cut_short_ends_with_its_whole_duration(tmp_path, mosquitto):
    frames = flight(PLUME_S + 100)
    with (
        Inside(tmp_path, mosquitto, calibration=CALIBRATION, clock=lambda: JUST_AFTER_MS) as daemon,
        Peer(mosquitto.port, "ams/ams1/alert") as listener,
    ):
        daemon.deliver([b'{"state": "running", "spooled": 40}'], "ams/ams1/status")
        daemon.deliver(frames[: PLUME_S + 8])
        daemon.deliver(frames[PLUME_S + 90 : PLUME_S + 92])
        wait_for(lambda: [(alert.ended, alert.held) for alert in daemon.alerts()] == [(True, True)])
        daemon.deliver(frames[PLUME_S + 8 :])
        daemon.deliver([b'{"state": "running"}'], "ams/ams1/status")
        (end,) = wait_for(lambda: listener.json(kind="acid_plume", state="end"))
        assert len(listener.json(kind="acid_plume", state="start")) == 1
        assert end["duration"] == pytest.approx(60, abs=3)


def test_a_replay_that_live_frames_overtook_does_not_undo_their_events(tmp_path, monkeypatch):
    frames, find, read, overtaken = flight(700), review.find, threading.Event(), threading.Event()

    def slow_find(history, instrument, span):
        found = find(history, instrument, span)
        if any(event.ended for event in found.events):  # by the gap before the last frame
            read.set()
            overtaken.wait(60)
        return found

    with Inside(tmp_path, calibration=CALIBRATION, clock=lambda: START_MS + 1000 * PLUME_S) as daemon:
        wait_for(lambda: daemon.core._desk.backlog.is_empty)
        monkeypatch.setattr(review, "find", slow_find)
        daemon.deliver(frames[: PLUME_S + 10])
        wait_for(daemon.alerts)
        daemon.deliver([replace(frames[-1], time_ms=START_MS + 900_000)])
        assert read.wait(60)
        daemon.deliver(frames[PLUME_S + 10 :])
        wait_for(lambda: daemon.health()["instruments"]["ams1"]["newest_ms"] == frames[-1].time_ms)
        overtaken.set()
        wait_for(lambda: daemon.core._desk.backlog.is_empty)
        assert [(alert.last_ms - alert.start_ms) / 1000 for alert in daemon.alerts()] == [pytest.approx(60, abs=3)]


def _nitrate(seconds, signal=11):
    return [message(START_MS + 1000 * second, ions={"NO": signal, "NO2": 0}) for second in seconds]


def _nitrate_rule(keys=""):
    return f'[alerts]\nrules = [{{ name = "nitrate", variable = "no3", above = 5{keys} }}]'


@pytest.mark.parametrize("late", [[12], [3, 12]])  # the event starts at 10 s, and counts from 20 s
def test_a_late_frame_that_comes_first_after_a_restart_does_not_end_an_alert(tmp_path, mosquitto, late):
    frames = _nitrate(range(10), 1) + _nitrate(range(10, 40)) + _nitrate(range(40, 60), 1)
    daemon = Inside(tmp_path, mosquitto, tables=_nitrate_rule(", hold = 10"), clock=lambda: START_MS + 60_000)
    with Peer(mosquitto.port, "ams/ams1/alert") as listener:
        with daemon:
            daemon.deliver(frames[second] for second in range(30) if second not in late)
            wait_for(lambda: listener.json(kind="nitrate"))
        with daemon:
            daemon.deliver(frames[second] for second in late)
            wait_for(lambda: daemon.health()["instruments"]["ams1"]["data_age"] is not None)
            daemon.deliver(frames[30:])
            (end,) = wait_for(lambda: listener.json(kind="nitrate", state="end"))
    assert (end["duration"], end["withdrawn"]) == (30, False)


def test_an_alert_ends_once_its_rule_is_gone_from_the_settings(tmp_path):
    with Inside(tmp_path, tables=_nitrate_rule(), clock=lambda: START_MS) as daemon:
        daemon.deliver(_nitrate([0]))
        assert not wait_for(lambda: daemon.alerts(kind="nitrate"))[0].ended
    with Inside(tmp_path, clock=lambda: START_MS) as daemon:
        wait_for(lambda: daemon.alerts(kind="nitrate")[0].end_announced, 10)


def test_an_event_longer_than_one_replay_has_the_extremes_of_all_its_frames(tmp_path):
    # Four hours, and the highest value in the first. Replays take two hours at a time, the newest first.
    frames = [message(START_MS + 60_000 * minute, ions={"NO": 11, "NO2": 0}, duration=60) for minute in range(240)]
    frames[5] = message(START_MS + 300_000, ions={"NO": 22, "NO2": 0}, duration=60)
    journal_frames(write_settings(tmp_path), map(decode_frame, frames))
    with Inside(tmp_path, tables=_nitrate_rule()) as daemon:
        wait_for(lambda: daemon.core._desk.backlog.is_empty)
        (alert,) = daemon.alerts(kind="nitrate")
    assert (alert.start_ms, alert.last_ms) == (START_MS, START_MS + 240 * 60_000)
    assert alert.details == pytest.approx({"lowest": 10.4, "highest": 20.8})  # the signals × 1.04 / 1.1
