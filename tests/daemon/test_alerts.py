import asyncio
import json
import threading
from dataclasses import replace

import pytest

from streamer.inputs.messages import decode_frame
from streamer.model.entries import Note
from streamer.model.times import iso, now_ms
from streamer.outputs.alerts.findings import findings_of_replay
from tests.support.daemon import Peer
from tests.support.fake_http import FakeHttp
from tests.support.frames import CALIBRATION, PLUME_S, START_MS, flight, message
from tests.support.in_process import InProcessDaemon
from tests.support.journal import journal_frames, write_settings
from tests.support.stored import in_order

JUST_AFTER_MS = START_MS + 1000 * (PLUME_S + 100)


async def test_the_daemon_and_analyze_find_the_same_events_and_influxdb_has_them(tmp_path, influx):
    frames = flight(2400)
    expected = in_order(frames, CALIBRATION).events
    assert [event.kind for event in expected].count("acid_plume") == 2
    async with InProcessDaemon(tmp_path, influx=influx, calibration=CALIBRATION) as daemon:
        for first in range(0, len(frames), 37):
            await daemon.deliver(frames[first : first + 37])

        async def has_the_events():
            rows = await daemon.query("SELECT * FROM ams_alert WHERE instrument = 'ams1' AND kind != 'silent'")
            stored = sorted((row["start_ms"], row["kind"], row["last_ms"], row["active"], row["late"]) for row in rows)
            return stored == [(e.start_ms, e.kind, e.last_ms, 0, 1) for e in expected]

        assert await daemon.until(has_the_events)
        assert (await daemon.alerts())[0].details == pytest.approx(
            next(e for e in expected if e.kind == "acid_plume").details
        )


@pytest.mark.parametrize(
    ("minutes_later", "bridge_offset_s", "announced"), [(0, 0, True), (5, 0, False), (5, -300, True)]
)
async def test_only_a_recent_event_is_announced_allowing_for_the_bridges_clock(
    tmp_path, minutes_later, bridge_offset_s, announced
):
    now = JUST_AFTER_MS + 60_000 * minutes_later
    async with InProcessDaemon(tmp_path, calibration=CALIBRATION, clock=lambda: now) as daemon:
        report = {"state": "running", "clock_ms": now + 1000 * bridge_offset_s}
        await daemon.deliver([json.dumps(report).encode()] * 3, "ams/ams1/status")
        await daemon.deliver(flight(PLUME_S + 100))
        (plume,) = await daemon.wait_for_alerts()
        assert plume.late is not announced
        if bridge_offset_s:
            assert "5 min slow" in (await daemon.wait_for_alerts(kind="clock"))[0].text


async def test_a_plume_in_a_backlog_behind_fresh_frames_is_still_announced(tmp_path, mosquitto):
    frames = flight(PLUME_S + 100)
    async with (
        InProcessDaemon(tmp_path, mosquitto, calibration=CALIBRATION, clock=lambda: JUST_AFTER_MS) as daemon,
        Peer(mosquitto.port, "ams/ams1/alert") as listener,
    ):
        await daemon.deliver(frames[-3:])
        await daemon.wait_for_health(lambda health: health["instruments"]["ams1"]["newest_ms"])
        await daemon.deliver(frames[:-3])
        await daemon.until(lambda: listener.json(kind="acid_plume", state="end"))
        assert [alert["state"] for alert in listener.json(kind="acid_plume")] == ["start", "end"]
        assert ["passed" in alert["text"] for alert in listener.json(kind="acid_plume")] == [False, True]


async def test_a_rule_reaches_a_webhook_though_another_hangs(tmp_path, influx):
    release = threading.Event()
    with FakeHttp(lambda _: (200, b"", {})) as hook, FakeHttp(lambda _: release.wait(100) and (200, b"", {})) as stuck:
        tables = f"""
            [alerts]
            notify = ["json://127.0.0.1:{stuck.port}/?rto=100", "json://127.0.0.1:{hook.port}/"]
            rules = [{{ name = "nitrate", variable = "no3", above = 5, clear = 2 }}]
        """
        async with InProcessDaemon(tmp_path, influx=influx, tables=tables, clock=lambda: START_MS) as daemon:
            for second, signal in enumerate((1, 11, 1, 1, 1, 1)):
                await daemon.deliver([message(START_MS + 1000 * second, ions={"NO": signal, "NO2": 0})])
            await daemon.wait_for_points(6)
            await daemon.until(lambda: len(hook.requests) >= 2 and stuck.requests)
        release.set()
    start, end = (json.loads(request.body) for request in hook.requests[:2])
    assert (start["title"], end["title"]) == ("AMS Streamer: ams1 nitrate start", "AMS Streamer: ams1 nitrate end")
    assert "above 5 µg/m³: highest 10.4 µg/m³" in start["message"]  # 11 × 1.04 / 1.1


async def test_an_alert_raised_while_the_broker_is_down_goes_out_after_a_restart(tmp_path, mosquitto):
    mosquitto.stop()
    async with InProcessDaemon(tmp_path, mosquitto, tables="[alerts]\nlow_disk_mb = 1e12") as daemon:
        await daemon.wait_for_alerts("", "low_disk")
    mosquitto.start()
    async with Peer(mosquitto.port, "ams/_daemon/alert") as listener, daemon:
        (alert,) = await daemon.until(listener.json)
        assert (alert["kind"], alert["state"]) == ("low_disk", "start")
        assert await daemon.post("/api/acknowledge", {"id": alert["id"]}) == {"id": alert["id"]}
        assert [each.acknowledged for each in await daemon.alerts("", "low_disk")] == [True]


async def test_an_alert_that_comes_back_is_acknowledged_only_once_the_logbook_has_it_as_sent(tmp_path):
    async with InProcessDaemon(tmp_path, tables="[alerts]\nlow_disk_mb = 1e12") as daemon:
        logbook, at_acknowledgement = daemon.store.logbook, []
        (waiting,) = (await daemon.until(lambda: logbook.get("outbox")))["MQTT"]
        await daemon.wait_for_health(lambda health: health["outputs"]["alerts by MQTT"]["backlog"])
        await daemon.deliver(
            [json.dumps(waiting).encode()],
            "ams/_daemon/alert",
            on_acknowledge=lambda: at_acknowledgement.append(logbook.get("outbox")),
        )
        assert at_acknowledgement == [{}]


async def test_silence_starts_and_ends_also_for_an_instrument_never_heard(tmp_path):
    async with InProcessDaemon(tmp_path, top='instruments = ["ams1"]', tables="[alerts]\nsilent_after = 1") as daemon:
        assert not (await daemon.wait_for_alerts(kind="silent"))[0].ended
        await daemon.deliver([message(now_ms())])
        assert await daemon.wait_for_alerts(kind="silent", holds=lambda alerts: alerts[0].ended)


async def test_frames_that_come_steadily_but_old_raise_a_clock_alert(tmp_path, monkeypatch):
    monkeypatch.setattr("streamer.daemon.clocks.STEADY_S", 0.5)
    async with InProcessDaemon(tmp_path) as daemon:

        async def one_more():
            await asyncio.sleep(0.1)
            await daemon.deliver([message(now_ms() - 5 * 3_600_000)])
            return await daemon.alerts(kind="clock")

        assert "5.0 h in the past" in (await daemon.until(one_more))[0].text


async def test_a_note_is_stored_as_typed(tmp_path, influx):
    texts = ['a, b = "c" \\', "%d \\n µ; DROP DATABASE"]
    async with InProcessDaemon(tmp_path, influx=influx) as daemon:
        for text in texts:
            await daemon.post("/api/notes", {"instrument": "ams1", "time": iso(START_MS), "text": text})

        async def has_the_notes():
            return [row["text"] for row in await daemon.query("SELECT text FROM ams_note")] == texts

        assert await daemon.until(has_the_notes)
    with pytest.raises(ValueError, match="line breaks"):
        Note(instrument="ams1", time_ms=START_MS, text="two\nlines")


async def test_a_plume_that_an_outage_cut_short_ends_with_its_whole_duration(tmp_path, mosquitto):
    frames = flight(PLUME_S + 100)
    async with (
        InProcessDaemon(tmp_path, mosquitto, calibration=CALIBRATION, clock=lambda: JUST_AFTER_MS) as daemon,
        Peer(mosquitto.port, "ams/ams1/alert") as listener,
    ):
        await daemon.deliver([b'{"state": "running", "spooled": 40}'], "ams/ams1/status")
        await daemon.deliver(frames[: PLUME_S + 8])
        await daemon.deliver(frames[PLUME_S + 90 : PLUME_S + 92])
        await daemon.wait_for_alerts(
            holds=lambda alerts: [(each.ended, each.held) for each in alerts] == [(True, True)]
        )
        await daemon.deliver(frames[PLUME_S + 8 :])
        await daemon.deliver([b'{"state": "running"}'], "ams/ams1/status")
        (end,) = await daemon.until(lambda: listener.json(kind="acid_plume", state="end"))
        assert len(listener.json(kind="acid_plume", state="start")) == 1
        assert end["duration"] == pytest.approx(60, abs=3)


async def test_a_replay_that_live_frames_overtook_does_not_undo_their_events(tmp_path, monkeypatch):
    frames, read, overtaken = flight(700), asyncio.Event(), asyncio.Event()

    async def slow_replay(*arguments):
        found = await findings_of_replay(*arguments)
        if found and any(event.ended for event in found.events):  # by the gap before the last frame
            read.set()
            await overtaken.wait()
        return found

    async with InProcessDaemon(tmp_path, calibration=CALIBRATION, clock=lambda: START_MS + 1000 * PLUME_S) as daemon:
        await daemon.wait_for_event_replays()
        monkeypatch.setattr("streamer.outputs.alerts.output.findings_of_replay", slow_replay)
        await daemon.deliver(frames[: PLUME_S + 10])
        await daemon.wait_for_alerts()
        await daemon.deliver([replace(frames[-1], time_ms=START_MS + 900_000)])
        await daemon.until(read.is_set)
        await daemon.deliver(frames[PLUME_S + 10 :])
        await daemon.wait_for_health(lambda health: health["instruments"]["ams1"]["newest_ms"] == frames[-1].time_ms)
        overtaken.set()
        await daemon.wait_for_event_replays()
        assert [(alert.last_ms - alert.start_ms) / 1000 for alert in await daemon.alerts()] == [
            pytest.approx(60, abs=3)
        ]


def _nitrate(seconds, signal=11):
    return [message(START_MS + 1000 * second, ions={"NO": signal, "NO2": 0}) for second in seconds]


def _nitrate_rule(keys=""):
    return f'[alerts]\nrules = [{{ name = "nitrate", variable = "no3", above = 5{keys} }}]'


@pytest.mark.parametrize("late", [[12], [3, 12]])  # the event starts at 10 s, and counts from 20 s
async def test_a_late_frame_that_comes_first_after_a_restart_does_not_end_an_alert(tmp_path, mosquitto, late):
    frames = _nitrate(range(10), 1) + _nitrate(range(10, 40)) + _nitrate(range(40, 60), 1)
    daemon = InProcessDaemon(tmp_path, mosquitto, tables=_nitrate_rule(", hold = 10"), clock=lambda: START_MS + 60_000)
    async with Peer(mosquitto.port, "ams/ams1/alert") as listener:
        async with daemon:
            await daemon.deliver(frames[second] for second in range(30) if second not in late)
            await daemon.until(lambda: listener.json(kind="nitrate"))
        async with daemon:
            await daemon.deliver(frames[second] for second in late)
            await daemon.wait_for_health(lambda health: health["instruments"]["ams1"]["data_age"] is not None)
            await daemon.deliver(frames[30:])
            (end,) = await daemon.until(lambda: listener.json(kind="nitrate", state="end"))
    assert (end["duration"], end["withdrawn"]) == (30, False)


async def test_an_alert_ends_once_its_rule_is_gone_from_the_settings(tmp_path):
    async with InProcessDaemon(tmp_path, tables=_nitrate_rule(), clock=lambda: START_MS) as daemon:
        await daemon.deliver(_nitrate([0]))
        assert not (await daemon.wait_for_alerts(kind="nitrate"))[0].ended
    async with InProcessDaemon(tmp_path, clock=lambda: START_MS) as daemon:
        await daemon.wait_for_alerts(kind="nitrate", holds=lambda alerts: alerts[0].end_announced, seconds=10)


async def test_an_event_longer_than_one_replay_has_the_extremes_of_all_its_frames(tmp_path):
    # Four hours, and the highest value in the first. Replays take two hours at a time, the newest first.
    frames = [message(START_MS + 60_000 * minute, ions={"NO": 11, "NO2": 0}, duration=60) for minute in range(240)]
    frames[5] = message(START_MS + 300_000, ions={"NO": 22, "NO2": 0}, duration=60)
    journal_frames(write_settings(tmp_path), map(decode_frame, frames))
    async with InProcessDaemon(tmp_path, tables=_nitrate_rule()) as daemon:
        await daemon.wait_for_event_replays()
        (alert,) = await daemon.alerts(kind="nitrate")
    assert (alert.start_ms, alert.last_ms) == (START_MS, START_MS + 240 * 60_000)
    assert alert.details == pytest.approx({"lowest": 10.4, "highest": 20.8})  # the signals × 1.04 / 1.1
