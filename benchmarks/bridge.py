"""What the bridge and the table reader cost. Needs Mosquitto and 2 GB of temporary space.

The rows are random numbers for 1,000 ions with errors. A subscriber stands in for the daemon and confirms each frame,
so the figures are the bridge's alone.
"""

import statistics
import sys
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
import paho.mqtt.client as mqtt
import psutil

from streamer.inputs.messages import Receipt, decode_frame, message_id
from streamer.inputs.tables import read_frames
from tests.support.servers import Mosquitto, Process, wait_for

IONS = tuple(f"C{c}H{h}O{o}" for c in range(1, 11) for h in range(1, 21) for o in range(1, 6))
HEADER = ",".join(["time", *IONS, *(f"{name}_err" for name in IONS)]) + "\n"
VALUES = [",".join(f"{value:.6g}" for value in row) for row in np.random.default_rng(0).random((16, 2 * len(IONS)))]
START = 1_771_000_000
NEW_ROWS = 200


def row(second):
    """One line of the file: the time, then random signals and errors."""
    return f"{START + second},{VALUES[second % len(VALUES)]}\n"


def write(path, count):
    """Write a file with a header and `count` rows."""
    with path.open("w") as file:
        file.write(HEADER)
        file.writelines(map(row, range(count)))


def start_mock_daemon(port, arrivals):
    """Start a subscriber that confirms each frame, and records in `arrivals` when it first came."""

    def confirm(client, _, message):
        arrivals.setdefault(decode_frame(message.payload, lambda _: IONS).time_ms // 1000 - START, time.monotonic())
        client.publish("ams/ams1/receipt", Receipt(stored=[message_id(message.payload)]).model_dump_json())

    subscribed = threading.Event()
    client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
    client.on_message, client.on_subscribe = confirm, lambda *_: subscribed.set()
    client.connect("127.0.0.1", port)
    client.subscribe("ams/ams1/frame")
    client.loop_start()
    subscribed.wait(30)
    return client


def cpu_seconds(process):
    """The CPU time that a process has used, in user and system mode."""
    times = process.cpu_times()
    return times.user + times.system


def measure_following(folder, count):
    """Run the bridge on a file of `count` rows, append more, and print its delays, CPU time and memory."""
    folder.mkdir()
    path, config, arrivals, memory = folder / "fits.csv", folder / "bridge.toml", {}, [0]
    write(path, count)
    with Mosquitto(folder / "mosquitto") as broker:
        config.write_text(f"[broker]\nport = {broker.port}\n")
        client = start_mock_daemon(broker.port, arrivals)
        command = [sys.executable, "-m", "streamer", "bridge", path, "--config", config, "--instrument", "ams1"]
        started = time.monotonic()
        with Process(folder, [*command, "--unit", "Hz"]) as running:
            bridge = psutil.Process(running.process.pid)

            def has(rows):
                memory.append(bridge.memory_info().rss)
                return len(arrivals) >= rows

            wait_for(lambda: has(count), timeout=900)
            newest, backlog = arrivals[count - 1] - started, time.monotonic() - started
            cpu, written = cpu_seconds(bridge), {}
            for second in range(count, count + NEW_ROWS):
                with path.open("a") as file:
                    file.write(row(second))
                written[second] = time.monotonic()
                time.sleep(0.113)  # out of step with the bridge's polling
                has(0)
            wait_for(lambda: has(count + NEW_ROWS))
            cpu = cpu_seconds(bridge) - cpu
        client.disconnect()
    delays = [1000 * (arrivals[second] - at) for second, at in written.items()]
    print(
        f"{path.stat().st_size / 1e6:6,.0f} MB, {count:6,} rows: newest row after {newest:.1f} s, all after "
        f"{backlog:.1f} s; a new row takes {1000 * cpu / NEW_ROWS:.1f} ms of CPU and arrives in "
        f"{statistics.median(delays):.0f} ms (99%: {np.percentile(delays, 99):.0f} ms); peak {max(memory) / 1e6:.0f} MB"
    )
    path.unlink()


def main():
    """Measure the bridge on a small and a large file, and the reader on a ten-hour flight."""
    with tempfile.TemporaryDirectory() as scratch:
        measure_following(Path(scratch, "small"), 100)
        measure_following(Path(scratch, "large"), 10**9 // len(row(0)) + 1)
        write(path := Path(scratch, "flight.csv"), 36_000)
        cpu = time.process_time()
        frames = read_frames(path).frames
        cpu = time.process_time() - cpu
        print(f"Reading {len(frames):,} rows, {path.stat().st_size / 1e6:.0f} MB: {cpu:.0f} s of CPU")


if __name__ == "__main__":
    main()
