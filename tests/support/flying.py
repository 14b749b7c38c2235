"""The real daemon, with clocks that the test drives."""

import json
from types import SimpleNamespace

from tests.support.frames import START_MS, message
from tests.support.in_process import InProcessDaemon

RULE = '[alerts]\nrules = [{ name = "nitrate", variable = "no3", above = 5 }]'


class Flying:
    """Moves the daemon's clock, and the steady one by which it measures pauses."""

    def __init__(self, monkeypatch, folder, **options):
        self.second = 0.0
        self.server_off = 0.0  # seconds that the daemon's clock is fast
        monitors = ("daemon.instruments", "daemon.instrument_state", "daemon.clocks")
        for module in (*monitors, "daemon.processor", "outputs.alerts.dispatcher", "outputs.alerts.gaps"):
            monkeypatch.setattr(f"streamer.{module}.time", SimpleNamespace(monotonic=lambda: self.second))
        monkeypatch.setattr("streamer.daemon.core._TICK_S", 0.005)
        self.daemon = InProcessDaemon(
            folder, clock=lambda: START_MS + round(1000 * (self.second + self.server_off)), **options
        )

    async def at(self, second):
        """Go to a time, let the daemon judge it, and give the instruments' status."""
        self.second = second
        for _ in range(2):
            await self.daemon.wait_for_intake()
        return (await self.daemon.health())["instruments"]

    async def send(self, seconds, name="ams1", high=(), length=1):
        frames = [
            message(START_MS + 1000 * each, ions={"NO": 11 if each in high else 1, "NO2": 0}, duration=length)
            for each in seconds
        ]
        await self.daemon.deliver(frames, f"ams/{name}/frame")
        newest_ms = START_MS + 1000 * seconds[-1]
        await self.daemon.wait_for_health(lambda health: health["instruments"][name]["newest_ms"] == newest_ms)

    async def report(self, name, modes, state="running"):
        await self.daemon.deliver([json.dumps({"state": state, "modes": modes}).encode()], f"ams/{name}/status")

    async def system_alerts(self, name="ams1"):
        return [*await self.daemon.alerts(name, "silent"), *await self.daemon.alerts(name, "clock")]
