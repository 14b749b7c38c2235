"""The working tree's benchmarks beside a commit's: `python -m benchmarks.compare COMMIT [NAME ...] [--rounds N]`.

Each side runs its own benchmarks with this interpreter. They take turns, so that a busy machine slows both.
"""

import argparse
import ast
import json
import math
import os
import re
import statistics
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from tests.support.first_release import ROOT, unpack

# Printed rows are rounded to as little as one digit, so they are taken whole.
_ROWS_AS_JSON = """
import json, runpy
from benchmarks.loads import Row
Row.__str__ = lambda row: json.dumps({"measure": row.measure, "unit": row.unit, "value": row.result})
runpy.run_module("benchmarks", run_name="__main__")
"""
_HIGHER_IS_BETTER = {"/s": True, "s": False, "ms": False, "MB": False}

# These two are programs of their own, whose figures are read from their text: a measure, its unit, and where it stands.
_NUMBER = r"([\d,.]+)"
_FIGURES = {
    "bridge": (
        ("newest row", "s", rf"newest row after {_NUMBER} s"),
        ("all rows", "s", rf"all after {_NUMBER} s"),
        ("CPU for a new row", "ms", rf"takes {_NUMBER} ms of CPU"),
        ("a new row's delay, median", "ms", rf"arrives in {_NUMBER} ms"),
        ("a new row's delay, p99", "ms", rf"99%: {_NUMBER} ms"),
        ("peak memory", "MB", rf"peak {_NUMBER} MB"),
        ("CPU", "s", rf": {_NUMBER} s of CPU"),
    ),
    "export": (
        ("one flight, peak memory", "MB", rf"\| {_NUMBER} MB, [^|]* \| [^|]* \|$"),
        ("one flight, CPU", "s", rf" {_NUMBER} CPU s \| [^|]* \|$"),
        ("all flights, peak memory", "MB", rf"\| {_NUMBER} MB, [^|]* \|$"),
        ("all flights, CPU", "s", rf" {_NUMBER} CPU s \|$"),
    ),
}


class Reading(NamedTuple):
    """One figure of one run."""

    measure: str
    unit: str
    value: float


def benchmark_names(tree: Path) -> list[str]:
    """List a tree's benchmarks. They are read from its source, since importing that would run them."""
    source = ast.parse((tree / "benchmarks" / "__main__.py").read_text(encoding="utf-8"))
    assignments = (node for node in source.body if isinstance(node, ast.Assign))
    (measures,) = (node.value for node in assignments if "MEASURES" in map(ast.unparse, node.targets))
    programs = [name for name in _FIGURES if (tree / "benchmarks" / f"{name}.py").exists()]
    return [*map(ast.literal_eval, measures.keys), *programs]


def run_benchmark(tree: Path, name: str) -> list[Reading]:
    """Run one of a tree's benchmarks on that tree's code. Raises CalledProcessError where it fails."""
    arguments = ["-m", f"benchmarks.{name}"] if name in _FIGURES else ["-c", _ROWS_AS_JSON, name]
    environment = {"OPENBLAS_NUM_THREADS": "1", **os.environ, "PYTHONPATH": str(tree)}
    command = [sys.executable, *arguments]
    done = subprocess.run(command, cwd=tree, env=environment, stdout=subprocess.PIPE, encoding="utf-8", check=True)
    if name in _FIGURES:
        return list(_read_figures(name, done.stdout))
    return [Reading(**json.loads(line)) for line in done.stdout.splitlines() if line.startswith("{")]


def _read_figures(name: str, text: str) -> Iterator[Reading]:
    for line in text.splitlines():
        case = " ".join(re.split(r"[:|]", line.lstrip("| "))[0].split())
        for measure, unit, pattern in _FIGURES[name]:
            if found := re.search(pattern, line):
                yield Reading(f"{name}, {case}: {measure}", unit, float(found[1].replace(",", "")))


def verdict(old: float, new: float, unit: str) -> str:
    """Say how much better or worse the new result is, as a share of the old one."""
    if old == new:
        return "the same"
    change = f"{abs(new - old) / abs(old):.1%} " if old else ""
    if unit not in _HIGHER_IS_BETTER:
        return change + ("higher" if new > old else "lower")
    return change + ("better" if (new > old) == _HIGHER_IS_BETTER[unit] else "worse")


def _amount(values: list[float], unit: str) -> str:
    """The median, and the range of the rounds, which shows how much of a difference is noise."""
    if not values:
        return "none"
    median = statistics.median(values)
    form = f",.{max(2 - math.floor(math.log10(abs(median) or 1)), 0)}f"
    spread = f" ({min(values):{form}} to {max(values):{form}})" if len(values) > 1 else ""
    return f"{median:{form}} {unit}{spread}"


def compare(commit_tree: Path, name: str, rounds: int) -> Iterator[str]:
    """Run a benchmark on both sides, and give a table's row for each of its figures."""
    trees = [tree for tree in (commit_tree, ROOT) if name in benchmark_names(tree)]
    results: dict[tuple[str, str], dict[Path, list[float]]] = defaultdict(lambda: defaultdict(list))
    for _ in range(rounds):
        for tree in trees:
            for measure, unit, value in run_benchmark(tree, name):
                # A measure's name may say how long its run took.
                results[re.sub(r"the \d+ s of", "the time of", measure), unit][tree].append(value)
        trees.reverse()  # so that neither side always runs on a machine that the other has warmed
    for (measure, unit), values in results.items():
        old, new = values[commit_tree], values[ROOT]
        said = verdict(statistics.median(old), statistics.median(new), unit) if old and new else "not comparable"
        yield f"| {measure} | {_amount(old, unit)} | {_amount(new, unit)} | {said} |"


def main() -> None:
    """Print the comparison that the command line asks for."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit", metavar="COMMIT")
    parser.add_argument("names", nargs="*", metavar="NAME", help="default: all of the commit's benchmarks")
    parser.add_argument("--rounds", type=int, default=3, metavar="N", help="runs on each side; default: 3")
    given = parser.parse_intermixed_args()
    if given.rounds < 1:
        parser.error("--rounds must be at least 1")
    with tempfile.TemporaryDirectory(prefix="streamer-compare-") as folder:
        commit_tree = Path(folder)
        try:
            unpack(given.commit, commit_tree)
            known = benchmark_names(commit_tree)
        except LookupError as error:
            parser.error(str(error))
        except FileNotFoundError:
            parser.error(f"{given.commit} has no benchmarks")
        if unknown := [name for name in given.names if name not in known]:
            parser.error(f"{given.commit} has no benchmark {', '.join(unknown)}. It has: {', '.join(known)}")
        print(f"{os.cpu_count()} cores. Rounds: {given.rounds}. Each result is their median, with their range.\n")
        print(f"| Measure | {given.commit} | Working tree | The tree is |\n|---|---|---|---|", flush=True)
        failed = []
        for name in given.names or known:
            try:
                print(*compare(commit_tree, name, given.rounds), sep="\n", flush=True)
            except subprocess.CalledProcessError:
                failed.append(name)  # the others take long, and their figures are still wanted
    if failed:
        sys.exit(f"These benchmarks failed, for the causes above: {', '.join(failed)}")


if __name__ == "__main__":
    main()
