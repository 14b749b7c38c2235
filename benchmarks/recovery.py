"""How well `streamer compare` recovers a planted slope and lag: `python -m benchmarks.recovery [--memory]`."""

import argparse
import itertools
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

from streamer.compare.procedure import as_table, compare
from streamer.compare.theirs import FileOptions, read_theirs
from streamer.configuration import variables_for
from streamer.replay.store import Store
from tests.support.journal import journal_frames, write_settings
from tests.support.other_program import CALIBRATION, WRITERS, PlumyAir

FLIGHTS = 12
FLIGHT_S = 2 * 3600
NOISES = ((0.1, 0.0), (0.1, 0.1), (0.1, 0.5), (0.5, 0.5))  # ours and theirs: σ in a second, µg/m³


def trials(folder, our_noise, their_noise, plumes=True):
    """The length of the file's rows, and its table of species with the planted values beside the found ones."""
    for seed, (name, write) in zip(range(FLIGHTS), itertools.cycle(WRITERS.items()), strict=False):
        air, place = PlumyAir(FLIGHT_S, seed, plumes), Path(tempfile.mkdtemp(dir=folder))
        settings = journal_frames(write_settings(place, calibration=CALIBRATION), air.frames(our_noise))
        for row_s in (1, 60):
            slope, lag_s = air.random.uniform(0.7, 1.4), air.random.uniform(-1, 1) * (300 if seed % 2 else 5)
            path = write(air.table(row_s, slope, lag_s, their_noise), place / name)
            theirs = read_theirs(path, FileOptions(columns={"f43": ""}), variables_for(settings), lambda _: None)
            with Store(settings) as store:
                table = as_table(compare(store, "ams1", theirs, lambda _: None))
            yield (
                row_s,
                table.assign(slope_off=abs(table["slope"] - slope), lag_off=abs(table["lag"] - lag_s), true=slope),
            )


def recovery(folder):
    print("| Noise in 1 s, ours and theirs | Rows | Slope's error: RMS, worst | Lag's error: RMS, worst |")
    print("|---|---|---|---|")
    covered = []
    for noises in NOISES:
        found = list(trials(folder, *noises))
        for row_s in (1, 60):
            tables = [table for length, table in found if length == row_s]
            slopes = np.concatenate([100 * table["slope_off"] / table["true"] for table in tables])
            lags = np.concatenate([table["lag_off"] for table in tables])
            errors = [
                f"{np.sqrt(np.mean(each**2)):.2f}{unit}, {each.max():.2f}{unit}"
                for each, unit in ((slopes, "%"), (lags, " s"))
            ]
            print(f"| {noises[0]:g} and {noises[1]:g} µg/m³ | {row_s} s | {' | '.join(errors)} |", flush=True)
        for _, table in found:
            covered += zip(
                table["slope_off"] < 2 * table["slope_err"], table["lag_off"] <= table["lag_within"], strict=True
            )
    slopes, lags = np.sum(covered, axis=0)
    print(f"\nOf {len(covered)} fits, {slopes} slopes are within 2 slope_err, and {lags} lags within lag_within.")
    flat = [table for _, table in trials(folder, 0.1, 0.1, plumes=False)]
    lags, slopes = (
        sum((table["lag_from"] != "none").any() for table in flat),
        sum(table["slope"].count() for table in flat),
    )
    print(f"In even air, {lags} of {len(flat)} files get a lag, and {slopes} of {2 * len(flat)} fits a slope.")


def ten_hours(folder):
    air = PlumyAir(36_000)
    journal_frames(write_settings(folder, calibration=CALIBRATION), air.frames(0.1))
    WRITERS["theirs.ict"](air.table(1, 1.1, 12.3, 0.1), folder / "theirs.ict")


def memory(folder):
    # In another process: a child's peak memory starts from that of its parent.
    with ProcessPoolExecutor(1) as pool:
        pool.submit(ten_hours, folder).result()
    command = ["compare", "theirs.ict", "--config", "streamer.toml", "--instrument", "ams1", "--out", "page"]
    with subprocess.Popen([sys.executable, "-m", "streamer", *command], cwd=folder) as child:
        _, _, usage = os.wait4(child.pid, 0)
    print(f"Ten hours: {usage.ru_maxrss * 1024 / 1e6:.0f} MB, {usage.ru_utime + usage.ru_stime:.0f} CPU s")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--memory", action="store_true", help="measure ten hours' peak memory and time instead")
    measure = memory if parser.parse_args().memory else recovery
    with tempfile.TemporaryDirectory() as folder:
        measure(Path(folder))


if __name__ == "__main__":
    main()
