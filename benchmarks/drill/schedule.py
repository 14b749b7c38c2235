"""Which faults strike when."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from random import Random
from typing import NamedTuple

from benchmarks.drill import accidents, faults, operator_steps
from benchmarks.drill.rig import Rig

_FAULTS_A_BACKUP = 15
_GUESSED_S_A_FAULT = 1.5


class Fault(NamedTuple):
    target: str
    strike: Callable[[Rig, Random], str | None]
    needs: set[str]  # faults that need the same thing don't strike together


ORDINARY = [
    *(
        Fault(name, partial(faults.disturb_program, name), {name})
        for name in ("bridge", "Mosquitto", "daemon", "InfluxDB")
    ),
    *(Fault(name, partial(faults.cut_link, name), {f"{name}'s link"}) for name in ("bridge", "daemon", "InfluxDB")),
    *(Fault(name, partial(faults.jump_clock, name), {f"{name}'s clock"}) for name in ("bridge", "daemon")),
    Fault("daemon", faults.fill_disk, {"disk"}),
    Fault("InfluxDB", faults.drop_database, {"InfluxDB"}),
    Fault("reprocess", faults.interrupt_reprocess, {"InfluxDB", "InfluxDB's link"}),
    Fault("backup", faults.interrupt_backup, {"backup"}),
    Fault("spool", accidents.harm_spool, {"bridge"}),
]
LOSSES = [
    Fault("open journal file", partial(accidents.harm_journal, is_open=True), {"daemon"}),
    Fault("finished journal file", partial(accidents.harm_journal, is_open=False), {"daemon"}),
    Fault("logbook", accidents.harm_logbook, {"daemon"}),
]


def _shuffled_for_ever(kinds: list[Fault], rng: Random) -> Iterator[Fault]:
    """Give every kind once before any comes again."""
    while True:
        yield from rng.sample(kinds, len(kinds))


class Schedule:
    """Strikes a rig with one seed's faults, in rounds of up to three, and backs up between rounds."""

    def __init__(self, rig: Rig, seed: int) -> None:
        self._rig, self._history, self._rng = rig, rig.history, Random(seed)
        self._ordinary, self._losses = (_shuffled_for_ever(kinds, self._rng) for kinds in (ORDINARY, LOSSES))
        self._waiting: list[Fault] = []
        self._seconds, self._backed_up_at = 0.0, 0

    def first_half(self) -> None:
        """Strike with faults that harm neither the journal nor the logbook."""
        plan = self._rig.plan
        self._strike_until(plan.faults // 2, plan.first_half_rows, self._ordinary)

    def second_half(self) -> None:
        """Strike with all faults, every third one a loss, and send the refit at some point among them."""
        rig, plan = self._rig, self._rig.plan
        source = (each for three in zip(self._losses, self._ordinary, self._ordinary, strict=True) for each in three)
        share = self._rng.uniform(0.1, 0.7)
        rows = plan.first_half_rows + round(share * (len(plan.frames) - plan.first_half_rows))
        self._strike_until(round((1 + share) * plan.faults / 2), rows, source)
        self._history.log("refit: killed half-way")
        operator_steps.interrupt_refit(rig)
        self._history.faults["refit", "killed"] += 1
        operator_steps.refit(rig)
        if self._rng.random() < 0.5:
            operator_steps.back_up(rig)
        self._strike_until(plan.faults, len(plan.frames), source)

    def _strike_until(self, total: int, rows: int, source: Iterator[Fault]) -> None:
        """Go on until so many faults have struck in all, and spread the flight's rows up to `rows` over them."""
        rig, rng = self._rig, self._rng
        while (left := total - (done := self._history.faults.total())) > 0:
            began = time.monotonic()
            together = self._next_round(min(rng.choice((1, 2, 3, 3)), left), source)
            self._pace_rows(rows, left, len(together))
            if rng.random() < 0.7:  # or the daemon would spend most of the drill starting
                accidents.wait_for_daemon(rig)
            if done >= self._backed_up_at + _FAULTS_A_BACKUP:
                operator_steps.back_up(rig)
                self._backed_up_at = done
            time.sleep(rng.uniform(0, 1))
            with ThreadPoolExecutor(len(together)) as threads:
                outcomes = list(threads.map(self._strike, together, [Random(rng.random()) for _ in together]))
            self._history.faults.update(
                (each.target, kind) for each, kind in zip(together, outcomes, strict=True) if kind
            )
            operator_steps.restart_what_ended(rig)
            self._seconds += time.monotonic() - began
        rig.exports.release(rows)

    def _pace_rows(self, rows: int, faults_left: int, striking: int) -> None:
        """Write at the faults' pace so far. A round that is slow may use up twice its share of the rows."""
        exports = self._rig.exports
        faults = min(2 * striking, faults_left)
        seconds_a_fault = (self._seconds + _GUESSED_S_A_FAULT) / (self._history.faults.total() + 1)
        exports.release(exports.written + (rows - exports.written) * faults // faults_left, faults * seconds_a_fault)

    def _next_round(self, size: int, source: Iterator[Fault]) -> list[Fault]:
        """Take the next faults that can strike together. The others wait for the next round."""
        self._waiting += [next(source) for _ in range(size - len(self._waiting))]
        together: list[Fault] = []
        for fault in list(self._waiting):
            if len(together) < size and not any(fault.needs & other.needs for other in together):
                together.append(fault)
                self._waiting.remove(fault)
        return together

    def _strike(self, fault: Fault, rng: Random) -> str | None:
        time.sleep(rng.uniform(0, 0.5))
        began, row = time.monotonic(), self._rig.exports.written
        kind = fault.strike(self._rig, rng)
        self._history.log(f"{fault.target}: {kind or 'missed'}, from row {row} for {time.monotonic() - began:.1f} s")
        return kind
