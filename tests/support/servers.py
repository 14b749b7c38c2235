"""Real servers on free loopback ports."""

import getpass
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
import urllib.error
import urllib.parse
import urllib.request
import uuid

_direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
_ports_given = set()


def free_port():
    """A port below the range that the kernel hands to clients, which could take it during a restart."""
    while True:
        port = 10_000 + uuid.uuid4().int % 20_000
        with socket.socket() as probe:
            try:
                probe.bind(("127.0.0.1", port))
            except OSError:
                continue
        if port not in _ports_given:
            _ports_given.add(port)
            return port


def wait_for(condition, timeout=60, what=None):
    """The first true result of `condition`."""
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"gave up waiting for {what or condition}")
        time.sleep(0.05)
    return result


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def http(url, data=None, headers=None):
    """The status and body of a request; status 0 if nothing answers."""
    try:
        with _direct.open(urllib.request.Request(url, data, headers or {}), timeout=60) as reply:
            return reply.status, reply.read()
    except urllib.error.HTTPError as error:
        return error.code, error.read()
    except OSError:
        return 0, b""


def program(name):
    path = shutil.which(name, path=os.environ["PATH"] + os.pathsep + "/usr/sbin")
    assert path, f"{name} is not installed: run `make servers`"
    return path


def streamer(*arguments, **options):
    """Run the command to its end."""
    command = [sys.executable, "-m", "streamer", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, encoding="utf-8", timeout=180, check=False, **options)


class Process:
    """A program that can be stopped, killed, frozen and started again. Its output goes to `log`."""

    def __init__(self, folder, command):
        folder.mkdir(parents=True, exist_ok=True)
        self.folder, self.command, self.process = folder, [str(part) for part in command], None
        self.log_path = folder / f"output-{uuid.uuid4().hex[:6]}.log"

    def ready(self):
        return True

    def start(self, wait=True):
        with self.log_path.open("ab") as log:
            self.process = subprocess.Popen(self.command, stdin=subprocess.DEVNULL, stdout=log, stderr=log)
        if wait:
            wait_for(lambda: self.ready() or self.process.poll() is not None, what=self.command)
            assert self.process.poll() in (None, 0), self.log
        return self

    def stop(self, how=signal.SIGTERM):
        if self.process.poll() is None:
            self.process.send_signal(signal.SIGCONT)
            self.process.send_signal(how)
        try:
            return self.process.wait(timeout=60)
        finally:
            self.process.kill()

    def kill(self):
        return self.stop(signal.SIGKILL)

    @property
    def log(self):
        return self.log_path.read_text(errors="replace")

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.kill()


class Mosquitto(Process):
    """With `extra=""` it has Mosquitto's default settings."""

    def __init__(self, folder, extra="max_queued_messages 1000000\nset_tcp_nodelay true"):
        self.port = free_port()
        super().__init__(folder, [program("mosquitto"), "-c", folder / "mosquitto.conf"])
        (folder / "mosquitto.conf").write_text(
            f"user {getpass.getuser()}\nlistener {self.port} 127.0.0.1\nallow_anonymous true\n{extra}\n"
        )

    def ready(self):
        return listening(self.port)


class Influx(Process):
    def __init__(self, folder, http_settings=""):
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        super().__init__(folder, [program("influxd"), "run", "-config", folder / "influxdb.conf"])
        (folder / "influxdb.conf").write_text(
            f'reporting-enabled = false\nreporting-disabled = true\nbind-address = "127.0.0.1:{free_port()}"\n'
            f'[meta]\ndir = "{folder}/meta"\n'
            f'[data]\ndir = "{folder}/data"\nwal-dir = "{folder}/wal"\nquery-log-enabled = false\n'
            "[monitor]\nstore-enabled = false\n"
            f'[http]\nbind-address = "127.0.0.1:{self.port}"\nlog-enabled = false\n{http_settings}\n'
        )

    def ready(self):
        return listening(self.port)

    @staticmethod
    def new_database():
        return f"ams_{uuid.uuid4().hex[:8]}"

    def query(self, database, text):
        """Rows as dictionaries, with times in milliseconds. A database that isn't there yet has none."""
        form = urllib.parse.urlencode({"db": database, "q": text, "epoch": "ms"}).encode()
        status, body = http(f"{self.url}/query", form)
        assert status == 200, body
        result = json.loads(body)["results"][0]
        assert "error" not in result or "database not found" in result["error"], result
        return [
            dict(zip(series["columns"], row, strict=True)) | series.get("tags", {})
            for series in result.get("series", [])
            for row in series.get("values", [])
        ]
