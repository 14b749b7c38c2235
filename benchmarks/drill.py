"""The fault drill: one simulated flight through real processes, undisturbed and under seeded faults.

Run as `python -m benchmarks.drill [FAULTS [SEED]]`. The tests run a short one.
"""

import io
import json
import random
import shutil
import signal
import sys
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd

from streamer.model.times import LATEST_MS, now_ms, parse_time
from streamer.simulator.csv_file import write_csv
from streamer.simulator.flight import Flight
from tests.support.daemon import Daemon, Peer
from tests.support.fake_http import FakeHttp
from tests.support.journal import write_settings
from tests.support.relay import Relay
from tests.support.servers import Influx, Mosquitto, Process, wait_for
from tests.support.stored import current

ROWS_A_SECOND = 20
SECONDS_A_FAULT = 2.5
PROGRAM_FAULTS = ("killed", "killed", "frozen", "restarted")
EVENTS = ("acid_plume", "acidic", "outside_triangle")


@dataclass
class Outcome:
    points: dict[str, pd.DataFrame]  # by window
    archive: pd.DataFrame
    announced: dict[str, list[dict]]  # by channel
    events: list[tuple[str, int, int]]
    clean: bool  # no traceback, and a last stop with status 0
    faults: Counter[str] = field(default_factory=Counter)


class Rig(ExitStack):
    """Bridge, Mosquitto with its default queue, daemon and InfluxDB, joined by links that can be cut."""

    def __init__(self, folder: Path, flight: Flight) -> None:
        super().__init__()
        self.export, self.flight = folder / "fits.csv", flight
        try:
            self._start(folder)
        except BaseException:
            self.close()
            raise

    def _start(self, folder: Path) -> None:
        enter = self.enter_context
        broker = enter(Mosquitto(folder / "broker", f"persistence true\npersistence_location {folder}/broker/"))
        influx, self.hook = enter(Influx(folder / "influx")), enter(FakeHttp(lambda _: (200, b"", {})))
        self.listener = enter(Peer(broker.port, "ams/ams1/alert", client_id="listener"))
        broker.process.send_signal(signal.SIGUSR1)  # saves the listener's session, so that it misses nothing
        self.links = {name: enter(Relay(broker.port)) for name in ("bridge's link", "daemon's link")}
        self.links["InfluxDB's link"] = link = enter(Relay(influx.port))
        through = SimpleNamespace(url=f"http://127.0.0.1:{link.port}", new_database=lambda: "ams", query=influx.query)
        # The flight runs ahead of the clock, so that every event is recent enough to be announced.
        tables = f"[alerts]\nclock_tolerance = 1e6\nnotify = ['json://127.0.0.1:{self.hook.port}/']\n"
        self.daemon = Daemon(
            *(folder / "daemon", self.links["daemon's link"], through),
            calibration=self.flight.calibration_toml,
            tables=tables + "[archive]\nformats = ['csv']\ninterval = 20",
            broker_keys="keepalive = 2",
            influx_keys="timeout = 5",
        )
        port = self.links["bridge's link"].port
        config = write_settings(folder / "bridge", f"[broker]\nport = {port}\nkeepalive = 2")
        self.export.touch()
        arguments = ["bridge", self.export, "--config", config, "--instrument", "ams1", "--unit", "Hz"]
        bridge = Process(folder / "bridge", [sys.executable, "-m", "streamer", *arguments])
        self.programs = {"bridge": enter(bridge), "Mosquitto": broker, "daemon": enter(self.daemon), "InfluxDB": influx}

    def write_rows(self, pause: float) -> None:
        text = io.StringIO()
        write_csv(self.flight.frames(), text)
        began = time.monotonic()
        for number, line in enumerate(text.getvalue().splitlines(keepends=True)):
            time.sleep(max(began + number * pause - time.monotonic(), 0))
            with self.export.open("a") as file:
                file.write(line)

    def suffer(self, target: str, fault: str, seconds: float) -> None:
        if fault == "cut off":
            self.links[target].cut()
            time.sleep(seconds)
            self.links[target].mend()
        elif fault == "frozen":
            self.programs[target].process.send_signal(signal.SIGSTOP)
            time.sleep(seconds)
            self.programs[target].process.send_signal(signal.SIGCONT)
        else:
            self.programs[target].stop(signal.SIGKILL if fault == "killed" else signal.SIGTERM)
            time.sleep(seconds if fault == "killed" else 0)
            self.programs[target].start(wait=False)

    def _is_done(self) -> bool:
        health = self.daemon.health()
        outputs = health.get("outputs", {})
        if health.get("status") != "ok" or any(each["backlog"] for name, each in outputs.items() if name != "archive"):
            return False
        stored = self.daemon.query("SELECT count(quality) FROM ams WHERE time < '2100-01-01'")
        heard = Counter(alert["state"] for alert in self.listener.json() if alert["kind"] in EVENTS)
        return bool(stored) and stored[0]["count"] >= 4 * self.flight.n_frames and heard["start"] <= heard["end"]

    def _points(self, window: str) -> Iterator[dict]:
        """Read five minutes at a time: over a long range InfluxDB 1.6 can answer with values that were overwritten."""
        step_ms, end_ms = 300_000, self.flight.start_ms + round(1000 * self.flight.duration)
        edges = [0, *range(self.flight.start_ms + step_ms, end_ms, step_ms), LATEST_MS]
        for start, end in pairwise(edges):
            chosen = f"\"window\" = '{window}' AND time >= {start}ms AND time < {end}ms"
            for point in self.daemon.query(f"SELECT * FROM ams WHERE {chosen}"):
                yield current(point) | {"time": point["time"]}

    def finish(self) -> Outcome:
        wait_for(self.programs["InfluxDB"].ready)
        for _ in range(3):  # the status shows a backlog only every 2 s
            wait_for(self._is_done, 300, "the daemon to catch up")
            time.sleep(1.2)
        clean = self.daemon.stop() == 0 and "Traceback" not in self.daemon.log + self.programs["bridge"].log
        points = {window: pd.DataFrame(self._points(window)) for window in self.daemon.settings.windows}
        (archive,) = self.daemon.settings.data_dir.rglob("*.csv")
        titles = [json.loads(request.body) for request in self.hook.requests]
        by_hook = [
            {"id": each["message"].rpartition("(id ")[2][:-1], "state": each["title"].split()[-1]} for each in titles
        ]
        alerts = self.daemon.query("SELECT * FROM ams_alert WHERE withdrawn = 0 AND time < '2100-01-01'")
        events = sorted((each["kind"], each["start_ms"], each["last_ms"]) for each in alerts if each["kind"] in EVENTS)
        return Outcome(points, pd.read_csv(archive), {"MQTT": self.listener.json(), "webhook": by_hook}, events, clean)


def _rounds(rig: Rig, faults: int, rng: random.Random) -> Iterator[list[tuple[str, str, float]]]:
    """Faults that strike together. One in ten lasts beyond every time-out."""
    while faults:
        targets = rng.sample([*rig.programs, *rig.links], min(rng.choice((1, 1, 2, 3)), faults))
        faults -= len(targets)
        kinds = ["cut off" if name in rig.links else rng.choice(PROGRAM_FAULTS) for name in targets]
        yield [(*each, rng.uniform(0, 8 if rng.random() < 0.1 else 2)) for each in zip(targets, kinds, strict=True)]


def fly(folder: Path, flight: Flight, faults: int, seed: int) -> Outcome:
    rng, suffered = random.Random(seed), Counter[str]()
    with Rig(folder, flight) as rig:
        writer = threading.Thread(target=rig.write_rows, args=(1 / ROWS_A_SECOND if faults else 0,))
        writer.start()
        for together in _rounds(rig, faults, rng):
            time.sleep(rng.uniform(0, 4))
            threads = [threading.Timer(rng.uniform(0, 0.5), rig.suffer, fault) for fault in together]
            for thread in threads:
                thread.start()
            for thread in threads:
                thread.join()
            suffered.update(f"{target} {fault}" for target, fault, _ in together)
        writer.join()
        outcome = rig.finish()
    outcome.faults = suffered
    return outcome


def _same(one: pd.DataFrame, other: pd.DataFrame) -> bool:
    if one.shape != other.shape:
        return False
    numbers = one.select_dtypes("number").columns
    alike = np.allclose(one[numbers], other[numbers], rtol=1e-7, atol=1e-9, equal_nan=True)
    return bool(alike) and one.drop(columns=numbers).equals(other[one.columns].drop(columns=numbers))


def differences(calm: Outcome, rough: Outcome) -> list[str]:
    found = [
        f"InfluxDB differs in {name}" for name, table in calm.points.items() if not _same(table, rough.points[name])
    ]
    found += [] if _same(calm.archive, rough.archive) else ["the archive differs"]
    found += [] if calm.events == rough.events else [f"events differ: {set(calm.events) ^ set(rough.events)}"]
    found += [] if calm.clean and rough.clean else ["a log has a traceback, or the daemon did not stop cleanly"]
    for channel, announced in rough.announced.items():
        said = [(*alert["id"].split(":", 2)[1:], alert["state"]) for alert in announced]
        said = [(kind, parse_time(start), state) for kind, start, state in said if kind in EVENTS]
        for kind, start_ms, last_ms in calm.events:
            states = [state for name, at, state in said if name == kind and start_ms - 30_000 <= at <= last_ms]
            if states != ["start", "end"]:
                found.append(f"{channel} said {states} of the {kind} at {start_ms}")
        if len(said) != 2 * len(calm.events):
            found.append(f"{channel} made {len(said)} announcements of {len(calm.events)} events")
    return found


def drill(folder: Path, faults: int, seed: int) -> tuple[Outcome, list[str]]:
    # It ends in clean air, ten minutes into one of the flight's half-hour cycles or later.
    rows = round(faults * SECONDS_A_FAULT * ROWS_A_SECOND)
    flight = Flight(seed=seed, start_ms=now_ms() // 1000 * 1000, duration=rows + max(700 - rows % 1800, 0), n_ions=100)
    calm, rough = fly(folder / "calm", flight, 0, seed), fly(folder / "rough", flight, faults, seed)
    assert len(calm.archive) == flight.n_frames and calm.events
    return rough, differences(calm, rough)


def main(faults: int = 200, seed: int = 1) -> int:
    began = time.monotonic()
    folder = tempfile.mkdtemp(prefix="streamer-drill-")
    print(f"Logs and data are in {folder}, and stay there if the drill fails.", flush=True)
    rough, found = drill(Path(folder), faults, seed)
    if not found:
        shutil.rmtree(folder)
    print(f"{rough.faults.total()} faults in {time.monotonic() - began:.0f} s, seed {seed}:")
    print("\n".join(f"  {count:3} {name}" for name, count in sorted(rough.faults.items())))
    print(f"{len(rough.archive):,} frames and {len(rough.events)} events.")
    print("\n".join(found) or "InfluxDB, the archive and the announcements equal those of the undisturbed run.")
    return bool(found)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
