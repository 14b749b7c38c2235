"""Every speed and memory figure beside its baseline: `python -m benchmarks [--scale 10] [NAME ...]`."""

import argparse
import os
import platform
import tempfile
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from benchmarks import (
    analyze,
    archive,
    campaign,
    dashboards,
    engine,
    flood,
    ground,
    latency,
    opening,
    own_variables,
    page,
    refit,
    streams,
    throughput,
)

MEASURES = {
    "opening": opening.measure,
    "archive": archive.measure,
    "analyze": analyze.measure,
    "throughput": throughput.measure,
    "latency": latency.measure,
    "replay": engine.replay,
    "flatness": engine.flatness,
    "variables": own_variables.measure,
    "streams": streams.measure,
    "start": campaign.start,
    "memory": campaign.memory,
    "instruments": campaign.instruments,
    "slow-influxdb": campaign.slow_influxdb,
    "flood": flood.measure,
    "refit": refit.measure,
    "ground": ground.measure,
    "page": page.measure,
    "dashboards": dashboards.measure,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(MEASURES)}; default: all")
    parser.add_argument("--scale", type=int, default=1, help="times the usual size")
    given = parser.parse_args()
    if unknown := set(given.names) - set(MEASURES):
        parser.error(f"no such measure: {', '.join(unknown)}")
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}, scale {given.scale}\n")
    print("| Measure | Result | Baseline | Ratio | Goal |\n|---|---|---|---|---|")
    for name in given.names or MEASURES:
        with tempfile.TemporaryDirectory(prefix="streamer-benchmark-") as folder:
            for row in MEASURES[name](Path(folder), given.scale):
                print(row, flush=True)


if __name__ == "__main__":
    main()
