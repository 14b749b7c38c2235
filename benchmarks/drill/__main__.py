"""The fault drill. Exits with 1 if any seed fails, and keeps that seed's folder."""

import argparse
import shutil
import signal
import sys
import tempfile
import time
from collections import Counter
from contextlib import closing
from pathlib import Path

from benchmarks.drill.plan import Plan
from benchmarks.drill.runs import Outcome, drill
from streamer.model.times import now_ms


def _print_outcome(outcome: Outcome) -> None:
    history = outcome.history
    print(
        f"Seed {outcome.seed} {'FAILED' if history.failures else 'passed'}: {history.faults.total()} faults. "
        f"Before the recovery {outcome.lost:,} frames were lost, {outcome.only_in_backup:,} of them only in the backup."
    )
    failures = [*history.failures, f"Its faults are in {history.path}"]
    for line in failures if history.failures else [f"Allowed: {each}" for each in outcome.odd_announcements]:
        print(f"  {line}")
    sys.stdout.flush()


def _print_faults(faults: Counter[tuple[str, str]]) -> None:
    print("\n| Target | Faults | Of which |\n|---|---|---|")
    for target in sorted({target for target, _ in faults}, key=str.lower):
        kinds = {kind: count for (name, kind), count in sorted(faults.items()) if name == target}
        print(f"| {target} | {sum(kinds.values())} | {'; '.join(f'{n} {kind}' for kind, n in kinds.items())} |")


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.drill", description=__doc__)
    parser.add_argument("--faults", type=int, default=200, help="for each seed; default: 200")
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3, 4, 5], metavar="SEED", help="default: 1 to 5")
    parser.add_argument("--jobs", type=int, default=3, help="runs at a time; default: 3")
    given = parser.parse_args()
    if given.faults < 10 or given.jobs < 1:
        parser.error("give at least 10 faults and 1 job")
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))

    began, folder = time.monotonic(), Path(tempfile.mkdtemp(prefix="streamer-drill-"))
    print(f"Logs and data are in {folder}. Those of a seed that fails stay there.", flush=True)
    plan, outcomes = Plan(now_ms() // 1000 * 1000, given.faults), []
    with closing(drill(folder, plan, sorted(set(given.seeds)), given.jobs)) as runs:
        for outcome in runs:
            outcomes.append(outcome)
            _print_outcome(outcome)
            if not outcome.history.failures:
                shutil.rmtree(outcome.history.path.parent)

    faults = sum((outcome.history.faults for outcome in outcomes), Counter())
    _print_faults(faults)
    print(
        f"\n{faults.total():,} faults in {time.monotonic() - began:.0f} s, on flights of {len(plan.frames):,} frames."
    )
    for refusal in {outcome.mount_refusal for outcome in outcomes} - {""}:
        print(f"No disk could be mounted ({refusal}), so a limit on the daemon's file size stood in for a full one.")
    if failed := sorted(outcome.seed for outcome in outcomes if outcome.history.failures):
        print(f"Seeds that FAILED: {', '.join(map(str, failed))}.")
        return 1
    shutil.rmtree(folder)
    print("Every loss was reported, and after the recovery all results equal those of the undisturbed run.")
    return 0


if __name__ == "__main__":
    sys.exit(main())
