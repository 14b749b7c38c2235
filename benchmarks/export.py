"""Peak memory and time of `streamer export`, for one simulated flight and for ten. Needs 1 GB of temporary space."""

import os
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

FLIGHTS = 10
FLIGHT_S = 4 * 3600
CASES = {
    "CSV": ["csv"],
    "ICARTT": ["icartt"],
    "netCDF": ["netcdf"],
    "netCDF with ions, 10 s": ["netcdf", "--ions", "--average", "10"],
}


def fly(folder):
    """A flight a day. Gives the settings file and the first flight's end."""
    from streamer.model.times import DAY_MS, iso
    from streamer.simulator.flight import Flight
    from tests.support.journal import journal_frames, write_settings

    first = Flight(duration=FLIGHT_S)
    config = write_settings(folder, calibration=first.calibration_toml)
    for day in range(FLIGHTS):
        journal_frames(config, Flight(seed=day, duration=FLIGHT_S, start_ms=first.start_ms + day * DAY_MS).frames())
    return config, iso(first.start_ms + 1000 * FLIGHT_S)


def measure(config, options):
    """Peak MB, and CPU seconds."""
    out = config.parent / "out"
    command = [sys.executable, "-m", "streamer", "export", "--config", config, "--instrument", "ams1", "--out", out]
    with subprocess.Popen([*command, *options], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as child:
        said = child.stderr.read()
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(said.decode())
    shutil.rmtree(out)
    return usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024), usage.ru_utime + usage.ru_stime


def main():
    with tempfile.TemporaryDirectory() as folder:
        # In another process: a child's peak memory starts from that of its parent.
        with ProcessPoolExecutor(1) as pool:
            config, first_end = pool.submit(fly, Path(folder)).result()
        print(f"| Format | One flight | {FLIGHTS} flights |\n|---|---|---|")
        for name, options in CASES.items():
            runs = [measure(config, ["--format", *options, *until]) for until in (["--to", first_end], [])]
            print(f"| {name} | {' | '.join(f'{mb:.0f} MB, {seconds:.1f} CPU s' for mb, seconds in runs)} |", flush=True)


if __name__ == "__main__":
    main()
