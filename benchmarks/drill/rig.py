"""The programs of one run, and what joins them."""

import signal
import threading
from contextlib import ExitStack, suppress
from http.client import HTTPException
from pathlib import Path
from types import SimpleNamespace

from benchmarks.drill.clock import Clock
from benchmarks.drill.disk import Disk
from benchmarks.drill.exports import Exports
from benchmarks.drill.history import History
from benchmarks.drill.plan import Plan
from tests.support.daemon import Daemon, Peer
from tests.support.fake_http import FakeHttp
from tests.support.journal import write_settings
from tests.support.relay import Relay
from tests.support.servers import Influx, Mosquitto, Process

READING = ("--instrument", "ams1", "--unit", "Hz")


class Rig(ExitStack):
    """Bridge, Mosquitto with its default queue, daemon and InfluxDB, joined by links that can be cut."""

    def __init__(self, folder: Path, plan: Plan) -> None:
        super().__init__()
        folder.mkdir(parents=True)
        self.folder, self.plan, self.history = folder, plan, History(folder / "faults.log")
        self.backup, self.data = folder / "backup", folder / "disk" / "data"
        self.clocks = {name: Clock(folder / name / "clock", plan.start_ms) for name in ("daemon", "bridge")}
        self._closing = threading.Event()
        try:
            self.disk = self.enter_context(Disk(self.data.parent))
            self._start_servers()
            self._start_daemon()
            self._start_bridge()
        except BaseException:
            self.close()
            raise
        self.programs = {
            "bridge": self.bridge,
            "Mosquitto": self.broker,
            "daemon": self.daemon,
            "InfluxDB": self.influx,
        }
        threading.Thread(target=self._watch_status, daemon=True).start()
        self.callback(self._closing.set)

    def _start_servers(self) -> None:
        enter, folder = self.enter_context, self.folder
        self.broker = enter(Mosquitto(folder / "broker", f"persistence true\npersistence_location {folder}/broker/"))
        self.influx, self.hook = enter(Influx(folder / "influx")), enter(FakeHttp(lambda _: (200, b"", {})))
        self.listener = enter(Peer(self.broker.port, "ams/ams1/alert", client_id="listener"))
        self.broker.process.send_signal(signal.SIGUSR1)  # saves the listener's session, so that it misses nothing
        servers = {"bridge": self.broker, "daemon": self.broker, "InfluxDB": self.influx}
        self.links = {name: enter(Relay(server.port)) for name, server in servers.items()}

    def _start_daemon(self) -> None:
        url = f"http://127.0.0.1:{self.links['InfluxDB'].port}"
        through = SimpleNamespace(url=url, new_database=lambda: "ams", query=self.influx.query)
        self.daemon = Daemon(
            *(self.folder / "daemon", self.links["daemon"], through),
            calibration=self.plan.flight.calibration_toml,
            top=f"data_dir = '{self.data}'\nretention_days = 90",
            tables=f"[alerts]\nclock_tolerance = {self.plan.clock_tolerance_ms / 1000}\nlow_disk_mb = 10\n"
            f"notify = ['json://127.0.0.1:{self.hook.port}/']\n[archive]\nformats = ['csv']\ninterval = 20",
            broker_keys="keepalive = 2",
            influx_keys="timeout = 5",
        )
        self.daemon.command = self.on_server("run").command
        self.push(self.daemon).start()

    def _start_bridge(self) -> None:
        self.exports = self.enter_context(Exports(self.folder / "exports", self.plan.frames))
        self.bridge = self.enter_context(self.new_bridge("bridge", self.links["bridge"].port, self.exports.folder))
        self.spool = self.folder / "bridge" / "data" / "bridge" / "spool-ams1.sqlite"

    def begin_second_half(self) -> None:
        """Start the stopped daemon, with clocks that have caught up with the rows: a refit is of the past."""
        for clock in self.clocks.values():
            clock.set_to(self.plan.halfway_ms - 90_000)
        self.daemon.start(wait=False)

    def on_server(self, *arguments: object) -> Process:
        """Make a command with the daemon's settings and clock, ready to be started."""
        command = self.clocks["daemon"].streamer(*arguments, "--config", self.daemon.config)
        return Process(self.folder / "commands" / str(arguments[0]), command)

    def new_bridge(self, name: str, port: int, *arguments: object) -> Process:
        """Make a bridge with the settings and the spool of the folder `name`, ready to be started."""
        config = write_settings(self.folder / name, f"[broker]\nport = {port}\nkeepalive = 2")
        command = self.clocks["bridge"].streamer("bridge", *arguments, "--config", config, *READING)
        return Process(self.folder / name, command)

    def status(self) -> dict:
        """Ask for the daemon's status, and log its new problems. It is empty if there is no whole answer."""
        with suppress(HTTPException, ValueError):
            status = self.daemon.health()
            self.history.log_problems(status.get("problems", ()))
            return status
        return {}

    def _watch_status(self) -> None:
        while not self._closing.wait(0.25):
            self.status()

    def tracebacks(self) -> list[Path]:
        """Find the logs of AMS Streamer's commands that have a traceback."""
        logs = self.folder.rglob("output-*.log")
        return [path for path in logs if "Traceback" in path.read_text(errors="replace")]
