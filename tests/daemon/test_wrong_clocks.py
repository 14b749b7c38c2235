"""Wrong clocks, backfills and stray frames, through the real daemon with clocks that the test drives."""

import asyncio
import json

import pytest

from streamer.model.quality import Quality
from streamer.model.times import ALL_TIME, iso, parse_time
from tests.support.flying import RULE, Flying
from tests.support.frames import CALIBRATION, PLUME_S, START_MS, flight, message
from tests.support.in_process import InProcessDaemon
from tests.support.servers import http, streamer

HOUR, DAY = 3600, 86_400
IN_2096 = parse_time("2096-01-01")
NOTE = {"instrument": "ams1", "text": "Now"}


def ms(second):
    return START_MS + 1000 * second


async def fly(flying, seconds, off=0, high=(), length=1, names=("ams1",)):
    """Deliver each frame as it ends, stamped by a clock that is so many seconds fast."""
    for second in seconds:
        flying.second = second + length
        frame = message(ms(second + off), ions={"NO": 11 if second in high else 1, "NO2": 0}, duration=length)
        for name in names:
            await flying.daemon.deliver([frame], f"ams/{name}/frame")


async def wait_for_clock_alert(flying):
    """Let the seconds pass for which the clock must be off, once the daemon has seen that it is."""
    await asyncio.sleep(0.05)  # its tick is on this loop, and due before this ends
    flying.second += 6
    (alert,) = await flying.daemon.wait_for_alerts(kind="clock")
    return alert


async def shows(daemon, time_ms):
    health = await daemon.wait_for_health(lambda health: health["instruments"]["ams1"]["newest_ms"] == time_ms)
    return health["instruments"]["ams1"]


async def now_s(daemon):
    return (parse_time((await daemon.post("/api/notes", NOTE))["time"]) - START_MS) / 1000


async def get(daemon, path):
    return json.loads((await asyncio.to_thread(http, f"{daemon.url}{path}?instrument=ams1"))[1])


def suspects(daemon):
    return [
        frame.time_ms for frame in daemon.store.frames("ams1").read(ALL_TIME) if frame.flags & Quality.SUSPECT_CLOCK
    ]


@pytest.mark.parametrize(
    ("off", "said"), [(-180, "3 min in the past"), (-5 * HOUR, "5.0 h in the past"), (HOUR, "ahead")]
)
async def test_a_steadily_wrong_clock_mutes_no_plume(tmp_path, monkeypatch, off, said):
    flying, frames = Flying(monkeypatch, tmp_path, calibration=CALIBRATION), flight(PLUME_S + 20, ms(off))
    flying.second = PLUME_S - 1
    async with flying.daemon as daemon:
        await daemon.deliver(frames[: PLUME_S - 1])
        for second in range(PLUME_S - 1, PLUME_S + 20):
            flying.second = second + 1
            await daemon.deliver([frames[second]])
        await daemon.wait_for_alerts(holds=lambda alerts: [alert.late for alert in alerts] == [False])
        assert await now_s(daemon) == pytest.approx(flying.second + off, abs=1)
        alert = await wait_for_clock_alert(flying)
        status = (await daemon.health())["instruments"]["ams1"]
        assert said in alert.text and (status["wrong_clock"], status["clock_problem"]) == ("unknown", alert.text)
        assert status["clock_offset"] == off


@pytest.mark.parametrize("length", [1, 60])
async def test_an_event_that_began_before_its_frames_proved_live_is_announced(tmp_path, monkeypatch, length):
    flying = Flying(monkeypatch, tmp_path, tables=RULE)
    async with flying.daemon as daemon:
        await fly(flying, [0, length], -5 * HOUR, high=[0], length=length)
        await daemon.wait_for_alerts(kind="nitrate", holds=lambda found: found and found[0].late)
        await fly(flying, range(2 * length, 10 * length, length), -5 * HOUR, length=length)
        await daemon.wait_for_alerts(kind="nitrate", holds=lambda found: not found[0].late)


async def test_a_restart_remembers_a_wrong_clock(tmp_path, monkeypatch):
    flying = Flying(monkeypatch, tmp_path, tables=RULE)
    async with flying.daemon:
        await fly(flying, range(10), -5 * HOUR)
    flying.second = 70
    async with flying.daemon as daemon:
        assert await now_s(daemon) == pytest.approx(70 - 5 * HOUR, abs=1)
        await flying.send(range(10 - 5 * HOUR, 70 - 5 * HOUR), high=range(20 - 5 * HOUR, 30 - 5 * HOUR))
        await daemon.wait_for_alerts(kind="nitrate", holds=lambda found: found and not found[0].late)


@pytest.mark.parametrize("first", [-10 * DAY, 10 * DAY])
async def test_a_backfill_is_shown_but_moves_no_mark_and_sounds_no_alarm(tmp_path, monkeypatch, influx, first):
    flying = Flying(monkeypatch, tmp_path, influx=influx, tables=RULE, top='instruments = ["ams1"]')
    async with flying.daemon as daemon:
        await flying.at(20)
        await daemon.wait_for_alerts(kind="silent")
        await flying.send(range(first, first + 100), high=range(first + 50, first + 100))
        await daemon.post("/api/marks", {"instrument": "ams1", "state": "filter"})
        status = (await flying.at(22))["ams1"]
        await daemon.post("/api/marks", {"instrument": "ams1", "state": None})
        assert daemon.store.amendments.marks("ams1") == [((ms(20), ms(22)), "filter")]
        assert (status["silent"], status["backfilling"], status["data_age"]) == (True, True, None)
        assert (await get(daemon, "/page/flight"))["span"] == [ms(first), ms(first + 99) + 1]
        assert len(await daemon.wait_for_points(100)) == 100
        assert [alert.late for alert in await daemon.wait_for_alerts(kind="nitrate")] == [True]
        assert [alert.ended for alert in await flying.system_alerts()] == [False]


async def test_an_instrument_that_was_only_backfilled_is_not_missed(tmp_path, monkeypatch):
    flying = Flying(monkeypatch, tmp_path)
    async with flying.daemon as daemon:
        await flying.send(range(-DAY, 10 - DAY))
        await flying.send([0], "other")
        await flying.at(30)
        await daemon.wait_for_alerts("other", "silent")
        assert not await flying.system_alerts()


async def test_a_frame_dated_2096_moves_no_note(tmp_path, monkeypatch):
    flying = Flying(monkeypatch, tmp_path)
    async with flying.daemon as daemon:
        await daemon.deliver([message(IN_2096)])
        await shows(daemon, IN_2096)
        assert await now_s(daemon) == 0


@pytest.mark.parametrize("off", [0, -5 * HOUR])
async def test_nothing_takes_the_page_from_live_frames(tmp_path, monkeypatch, influx, off):
    flying = Flying(monkeypatch, tmp_path, influx=influx)
    async with flying.daemon as daemon:
        await fly(flying, range(10), off)
        await shows(daemon, ms(9 + off))
        await flying.at(20)  # long enough for the head to count as quiet
        await daemon.deliver(map(message, (IN_2096, ms(off + 200), ms(-DAY), ms(1 - DAY))))
        await daemon.wait_for_points(14)
        assert (await get(daemon, "/page/flight"))["span"] == [ms(off), ms(9 + off) + 1]
        assert await now_s(daemon) == pytest.approx(20 + off, abs=1)


async def test_now_and_the_page_go_back_with_a_fast_clock_that_is_set_right(tmp_path, monkeypatch):
    flying = Flying(monkeypatch, tmp_path)
    async with flying.daemon as daemon:
        await fly(flying, range(10), 30)
        await daemon.deliver([json.dumps({"state": "running", "clock_ms": ms(40)}).encode()] * 3, "ams/ams1/status")
        await shows(daemon, ms(39))
        await daemon.wait_for_alerts(kind="clock")
        await fly(flying, [10])
        await shows(daemon, ms(10))
        assert await now_s(daemon) == 11
        await daemon.wait_for_alerts(kind="clock", holds=lambda found: found[0].ended)


async def test_now_follows_a_clock_that_is_set_right_while_no_frames_come(tmp_path, monkeypatch):
    flying = Flying(monkeypatch, tmp_path)
    async with flying.daemon as daemon:
        for second, off in ((10, -HOUR), (100, 0)):
            flying.second = second
            report = {"state": "running", "clock_ms": ms(second + off)}
            await daemon.deliver([json.dumps(report).encode()], "ams/ams1/status")
            await fly(flying, range(10, 20) if off else (), off)
            assert await now_s(daemon) == flying.second + off


async def test_a_server_in_1970_is_named_and_good_frames_are_not_blamed(tmp_path, monkeypatch):
    flying = Flying(monkeypatch, tmp_path, tables=f'{RULE}\n[archive]\nformats = ["csv"]')
    flying.server_off = -START_MS / 1000
    async with flying.daemon as daemon:
        request = json.dumps(NOTE).encode(), {"Content-Type": "application/json"}
        code, reply = await asyncio.to_thread(http, f"{daemon.url}/api/notes", *request)
        assert code == 503 and "the server's clock says 1970" in reply.decode()
        await fly(flying, range(10), high=range(2, 10))
        await daemon.wait_for_alerts(kind="nitrate", holds=lambda found: found and not found[0].late)
        (alert,) = await daemon.wait_for_alerts(kind="clock")
        assert alert.text.startswith("The server's clock is wrong: it is in 1970")
        assert alert.id == f"ams1:clock:{iso(alert.start_ms)}" and alert.message()["start"].startswith("1970-01-01")
        health = await daemon.health()
        assert alert.text in health["problems"] and health["instruments"]["ams1"]["wrong_clock"] == "server"
        assert await now_s(daemon) == pytest.approx(10, abs=1) and not suspects(daemon)
        flying.server_off = 0
        await fly(flying, [10])
        assert await now_s(daemon) == 11
        await daemon.wait_for_alerts(kind="clock", holds=lambda found: [each.ended for each in found] == [True])
        flying.server_off = -START_MS / 1000
    assert list(daemon.settings.data_dir.glob("archive/ams1/*20260203*.csv"))


@pytest.mark.parametrize("evidence", ["jumped", "journal", "agree"])
async def test_a_server_that_is_an_hour_slow_is_named_by_the_evidence(tmp_path, monkeypatch, evidence):
    flying = Flying(monkeypatch, tmp_path)
    if evidence == "journal":
        async with flying.daemon:
            await fly(flying, [0])
    flying.server_off = 0 if evidence == "jumped" else -HOUR
    async with flying.daemon as daemon:
        await flying.at(1)
        flying.server_off = -HOUR
        await fly(flying, range(1, 11), names=("ams1", "ams2") if evidence == "agree" else ("ams1",))
        (alert,) = await daemon.wait_for_alerts(kind="clock")
        assert alert.text.startswith("The server's clock is 60 min slow") and evidence in alert.text
        await fly(flying, [11])
        await daemon.deliver([message(IN_2096)])
        assert [time_ms for time_ms in suspects(daemon) if evidence != "agree" or time_ms > ms(10)] == [IN_2096]


async def test_two_instruments_that_are_a_little_late_do_not_blame_the_server(tmp_path, monkeypatch):
    flying = Flying(monkeypatch, tmp_path)
    async with flying.daemon as daemon:
        await fly(flying, range(10), -30, names=("ams1", "ams2"))
        await daemon.wait_for_health(lambda health: health["instruments"]["ams2"]["clock_offset"] == -30)
        await wait_for_clock_alert(flying)
        assert (await daemon.health())["instruments"]["ams1"]["wrong_clock"] == "unknown"


@pytest.mark.parametrize(("server_off", "off", "whose"), [(0, -HOUR, "instrument"), (HOUR, 0, "server")])
async def test_the_navigation_data_settle_whose_clock_is_wrong(tmp_path, monkeypatch, server_off, off, whose):
    flying = Flying(monkeypatch, tmp_path, tables='[navigation]\ntopic = "nav"')
    flying.server_off = server_off
    async with flying.daemon as daemon:
        for second in range(10):
            await fly(flying, [second], off)
            await daemon.deliver([f"IWG1,{iso(ms(second + 1))[:-1]},38.5,-76.8,780".encode()], "nav")
        await wait_for_clock_alert(flying)
        await daemon.wait_for_health(lambda health: health["instruments"]["ams1"]["wrong_clock"] == whose)


@pytest.mark.parametrize("speed", [0, 200])
async def test_a_fast_simulated_flight_still_announces_its_plume(tmp_path, mosquitto, speed):
    async with InProcessDaemon(tmp_path, mosquitto, calibration=CALIBRATION) as daemon:
        await daemon.wait_until_ready()
        options = ["--instrument", "ams1", "--duration", PLUME_S + 40, "--ions", 100, "--speed", speed]
        assert (await asyncio.to_thread(streamer, "simulate", "--config", daemon.config, *options)).returncode == 0
        await daemon.wait_for_alerts(holds=lambda alerts: [alert.late for alert in alerts] == [False])
