"""The daemon as a process, between real Mosquitto and InfluxDB."""

import asyncio
import csv
import re
import signal
import socket
import subprocess
import sys

import pytest

from streamer.inputs.messages import encode_binary, message_id
from streamer.model.times import ALL_TIME, now_ms
from streamer.replay.store import Store
from tests.support.daemon import Daemon, Peer
from tests.support.docs import blocks
from tests.support.frames import CALIBRATION, PLUME_S, START_MS, flight, message
from tests.support.in_process import InProcessDaemon
from tests.support.servers import Mosquitto, Process, free_port, http, streamer, wait_for
from tests.support.stored import assert_ends_as, in_order


def test_published_spectra_come_back_with_their_published_ratios(tmp_path, mosquitto, influx, shared_data):
    with (shared_data / "factors" / "published.csv").open() as file:
        published = list(csv.DictReader(file))
    assert len(published) == 5
    with Daemon(tmp_path, mosquitto, influx) as daemon:
        for row in published:
            name = row["file"].removesuffix(".csv")
            with (shared_data / "factors" / row["file"]).open() as file:
                ions = {line["ion"]: float(line["signal"]) for line in csv.DictReader(file)}
            daemon.publish([message(unit="relative", ions=ions)], name)
            (point,) = daemon.wait_for_points(1, name)
            assert point["o_to_c"] == pytest.approx(float(row["o_to_c"]), abs=0.03)
            assert point["h_to_c"] == pytest.approx(float(row["h_to_c"]), abs=0.03)
            assert point.get("org") is None
        assert daemon.stop(signal.SIGINT) == 0
    assert "Traceback" not in daemon.log


def test_the_readmes_frame_on_the_embedded_broker(tmp_path, influx):
    (command,) = [block for block in blocks("README.md", "sh") if "mosquitto_pub" in block]
    with Daemon(tmp_path, influx=influx) as daemon:
        subprocess.run(command.replace("1883", str(daemon.broker_port)), shell=True, check=True, timeout=30)
        assert daemon.wait_for_points(1)[0]["o_to_c"] > 0
        assert daemon.stop() == 0
    assert "Traceback" not in daemon.log


def test_a_kill_with_a_backlog_loses_nothing(tmp_path, mosquitto, influx):
    frames = flight(1500)
    with Daemon(tmp_path, mosquitto, influx, calibration=CALIBRATION) as daemon:
        daemon.process.send_signal(signal.SIGSTOP)
        daemon.publish(frames)
        daemon.process.send_signal(signal.SIGCONT)
        with Store(daemon.settings) as store:
            wait_for(store.frames("ams1").count)
        daemon.kill()
        daemon.start()
        assert_ends_as(lambda window: daemon.points(window=window), in_order(frames, CALIBRATION))


def test_a_restart_in_mid_plume_announces_it_once(tmp_path, mosquitto):
    frames = flight(PLUME_S + 130, now_ms() - 1000 * (PLUME_S + 10))
    tables = "[alerts]\nclock_tolerance = 1000"
    with (
        Daemon(tmp_path, mosquitto, calibration=CALIBRATION, tables=tables) as daemon,
        Peer(mosquitto.port, "ams/ams1/alert") as listener,
    ):
        daemon.publish(frames[: PLUME_S + 20])
        wait_for(lambda: listener.json(kind="acid_plume"))
        daemon.kill()
        daemon.start()
        daemon.publish(frames[PLUME_S + 20 :])
        wait_for(lambda: listener.json(kind="acid_plume", state="end"))
        start, end = listener.json(kind="acid_plume")
    assert (start["state"], start["id"]) == ("start", end["id"])
    assert end["duration"] == pytest.approx(60, abs=3)
    assert end["details"]["peak_excess_so4"] == pytest.approx(9, abs=0.6)  # the simulated plume's peak
    assert all(words in end["text"] for words in ("lasted", "peak sulfate", "above background", "ammonium balance"))
    assert "acid_plume" in daemon.log


def test_bad_messages_are_kept_counted_and_stall_nothing(tmp_path, influx):
    bad = [b"offline", b"", b"{}", message()[:-9]] * 500
    # Mosquitto sends no more than 20 messages ahead of the acknowledgements.
    with Mosquitto(tmp_path / "broker") as broker, Daemon(tmp_path, broker, influx) as daemon:
        daemon.publish([*bad, message()])
        daemon.publish([message()], 'a, =" \\')
        daemon.wait_for_points(1)
        wait_for(lambda: daemon.health()["rejected"] == 2001)
        assert daemon.log.count("was refused") <= 12
        shown = streamer("rejected", "--config", daemon.config, "--last", 3000).stdout
    assert shown.count("b'offline'") == shown.count("the message is empty") == shown.count("'time' is missing") == 500
    assert "can't be an instrument's name" in shown


async def test_receipts_name_what_is_stored_refused_and_lacking(tmp_path, mosquitto):
    first, second = flight(2)
    bare, whole, later = (
        encode_binary(first, with_ions=False),
        encode_binary(first),
        encode_binary(second, with_ions=False),
    )
    async with InProcessDaemon(tmp_path, mosquitto) as daemon, Peer(mosquitto.port, "ams/ams1/receipt") as peer:
        for number, payload in enumerate((bare, whole, b"{}", later), 1):
            if payload is later:  # the list outlives the daemon
                await daemon.stop()
                await daemon.start()
            await daemon.wait_until_ready()
            await daemon.publish([payload])
            await daemon.until(lambda number=number: len(peer.messages) == number)
    lacking, stored, refused, again = peer.json()
    assert lacking["unknown_ions"] and not lacking["stored"] and not lacking["refused"]
    assert (stored["stored"], again["stored"]) == ([message_id(whole)], [message_id(later)])
    assert refused["refused"][0]["id"] == message_id(b"{}")


async def test_a_broker_restart_while_idle_is_noticed_and_subscriptions_are_renewed(tmp_path, mosquitto, influx):
    async with InProcessDaemon(tmp_path, mosquitto, influx) as daemon:
        await daemon.wait_until_ready()
        await asyncio.to_thread(mosquitto.kill)
        await asyncio.to_thread(wait_for, lambda: http(f"{daemon.url}/health")[0] == 503)
        await asyncio.to_thread(mosquitto.start)
        await daemon.wait_until_ready()
        await daemon.publish([message()])
        assert await daemon.wait_for_points(1)


async def test_a_frozen_broker_shows_in_the_health(tmp_path, mosquitto):
    async with InProcessDaemon(tmp_path, mosquitto, broker_keys="keepalive = 1") as daemon:
        await daemon.wait_until_ready()
        mosquitto.process.send_signal(signal.SIGSTOP)
        await daemon.wait_for_health(lambda health: health["subscribed"] is False)
        mosquitto.process.send_signal(signal.SIGCONT)
        assert await daemon.until(daemon.ready)


async def test_a_retained_frame_is_stored_once_and_its_instrument_is_silent(tmp_path, mosquitto, influx):
    old = now_ms() - 3_600_000
    async with Peer(mosquitto.port) as peer:
        await asyncio.to_thread(peer.publish, "ams/ams1/frame", [message(old)], retain=True)
    daemon = InProcessDaemon(tmp_path, mosquitto, influx)
    for _ in range(4):
        async with daemon:
            await daemon.wait_for_health(lambda health: health["instruments"].get("ams1", {}).get("silent"))
            await daemon.wait_for_alerts(kind="silent")
            assert daemon.store.journal.count("ams1", ALL_TIME) == len(await daemon.alerts(kind="silent")) == 1
    assert [point["time"] for point in await daemon.points()] == [old]


async def test_two_daemons_share_a_broker_and_a_database(tmp_path, mosquitto, influx):
    one, two = (
        InProcessDaemon(tmp_path / name, mosquitto, influx, top=f'instruments = ["{name}"]') for name in ("one", "two")
    )
    two.config.write_text(two.config.read_text().replace(two.database, one.database))
    async with one, two:
        await one.wait_until_ready()
        await two.wait_until_ready()
        for name in ("one", "two", "nobodys"):
            await one.publish([message()], name)
        assert await one.wait_for_points(1, "one") and await one.wait_for_points(1, "two")
        assert (one.store.instruments(), two.store.instruments()) == (["one"], ["two"])
    assert not await one.points("nobodys")


async def test_navigation_by_udp_and_mqtt_reaches_frames_that_came_before_it(tmp_path, mosquitto, influx):
    port = free_port()

    def packet(second, lon):
        return f"IWG1,20260203T1700{second:02},-40,{lon},{1000 + 10 * second}".encode()

    async with InProcessDaemon(
        tmp_path, mosquitto, influx, tables=f"[navigation]\nudp_port = {port}\ninlet_delay = 2"
    ) as daemon:
        await daemon.wait_until_ready()
        with socket.socket(type=socket.SOCK_DGRAM) as udp:
            udp.sendto(packet(0, 179.9), ("127.0.0.1", port))
        await daemon.publish([message(START_MS + 9000), message(START_MS + 20_000)])
        assert (await daemon.wait_for_points(2))[0].get("lon") is None
        async with Peer(mosquitto.port) as peer:
            await asyncio.to_thread(peer.publish, "nav/iwg1", [packet(10, -179.9) + b"\r\n" + packet(59, -170)])

        async def first_has_a_position():
            return (await daemon.points())[0].get("lon")

        await daemon.until(first_has_a_position)
        near, in_gap = await daemon.points()
    # The air of the frame's middle, 9.5 s, entered at 7.5 s: three quarters of the way across the date line.
    assert (near["lon"], near["lat"], near["alt"]) == pytest.approx((-179.95, -40, 1075))
    assert in_gap["lon"] is None


def test_the_demo_prints_its_address_and_reaches_its_plume(tmp_path):
    with Process(tmp_path, [sys.executable, "-m", "streamer", "demo", "--port", 0, "--speed", 100]) as demo:
        wait_for(lambda: "simulated demo, acid_plume" in demo.log, 120)
        assert http(re.search(r"http://127.0.0.1:\d+/", demo.log)[0])[0] == 200
        assert demo.stop(signal.SIGINT) == 0
    assert "Traceback" not in demo.log


def test_the_demo_stops_by_itself():
    assert streamer("demo", "--port", 0, "--duration", 0.5).returncode == 0
