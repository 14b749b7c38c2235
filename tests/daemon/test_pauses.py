"""Instruments that pause, through the real daemon with a clock that the test drives."""

import pytest

from tests.support.flying import RULE, Flying
from tests.support.frames import START_MS


async def test_an_export_once_a_minute_raises_nothing_and_its_stop_is_announced(tmp_path, monkeypatch):
    flying = Flying(monkeypatch, tmp_path, tables=RULE)
    async with flying.daemon as daemon:
        for minute in range(4):
            await flying.at(60 * minute + 80)  # the fits take 20 s
            await flying.send(range(60 * minute, 60 * minute + 60), high=range(50, 130))
        (event,) = await daemon.wait_for_alerts(kind="nitrate", holds=lambda found: found and found[0].end_announced)
        assert (event.late, event.start_ms, event.last_ms) == (False, START_MS + 50_000, START_MS + 130_000)
        assert not await flying.system_alerts()
        assert (await flying.at(260 + 120))["ams1"]["silent"]
        await daemon.wait_for_alerts(kind="silent")


async def test_a_slow_export_is_not_late_once_its_rhythm_is_known_also_after_a_restart(tmp_path, monkeypatch):
    flying = Flying(monkeypatch, tmp_path, tables=RULE)
    async with flying.daemon:
        for end in (300, 600, 900):
            await flying.at(end)
            await flying.send(range(end - 300, end, 10), length=10)
    async with flying.daemon as daemon:
        status = (await flying.at(1199))["ams1"]
        assert (status["silent"], status["usual_pause"]) == (False, pytest.approx(300))
        await flying.send(range(900, 1200, 10), high=[910], length=10)
        (event,) = await daemon.wait_for_alerts(kind="nitrate")
        assert not event.late


async def test_fast_ms_raises_nothing_and_its_gaps_split_no_event(tmp_path, monkeypatch):
    flying = Flying(monkeypatch, tmp_path, tables=RULE)
    async with flying.daemon as daemon:
        for first in (38, 42, *range(60, 106, 3), *range(120, 166, 3), 180):
            status = await flying.at(first + 4 + first % 7 / 10)
            assert not status.get("ams1", {}).get("silent")
            await flying.send([each for each in range(first, first + 4) if each % 60 < 46], high=range(40, 130))
        (event,) = await daemon.wait_for_alerts(kind="nitrate", holds=lambda found: found and found[0].end_announced)
        assert (event.late, event.start_ms, event.last_ms) == (False, START_MS + 40_000, START_MS + 130_000)
        assert not await flying.system_alerts()
        assert (await flying.at(240))["ams1"]["silent"]


async def test_modes_wait_their_turn_and_only_they_are_expected(tmp_path, monkeypatch):
    flying, modes = Flying(monkeypatch, tmp_path), ["ams1-V", "ams1-W"]
    async with flying.daemon as daemon:
        await flying.at(10)
        await flying.report("ams1", [])
        for first in range(0, 360, 20):
            status = await flying.at(first + 20)
            assert not any(each["silent"] for each in status.values()), first
            await flying.send([first], modes[first // 60 % 2], length=20)
            for name in ("ams1", *modes[: 1 + (first >= 60)]):
                await flying.report(name, modes[: 1 + (first >= 60)])
        await flying.report("ams1", [], "offline")
        assert list(await flying.at(361)) == modes
        for name in ("ams1", *modes):
            assert not await flying.system_alerts(name)
        await flying.at(520)
        for name in modes:
            await daemon.wait_for_alerts(name, "silent")


async def test_a_daemon_that_takes_only_the_plain_name_says_so(tmp_path, monkeypatch):
    flying = Flying(monkeypatch, tmp_path, top='instruments = ["ams1"]')
    async with flying.daemon as daemon:
        await flying.report("ams1", ["ams1-V", "ams1-W"])
        await flying.at(20)
        (alert,) = await daemon.wait_for_alerts(kind="silent")
        assert "sends ams1-V and ams1-W: put these in 'instruments'" in alert.text


async def test_an_export_every_five_minutes_is_taken_for_silence_only_once(tmp_path, monkeypatch):
    flying, silent = Flying(monkeypatch, tmp_path), []
    async with flying.daemon:
        for end in (300, 600, 900):
            await flying.at(end)
            await flying.send(range(end - 300, end, 10), length=10)
            silent.append((await flying.at(end + 299))["ams1"]["silent"])
    assert silent == [True, False, False]
