"""How the daemon is doing: its status, the alerts about itself, and systemd's watchdog."""

import asyncio
import shutil
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress

from streamer import __version__
from streamer.daemon import systemd
from streamer.daemon.broker_connection import BrokerConnection
from streamer.daemon.instruments import InstrumentMonitor
from streamer.daemon.intake import Intake
from streamer.daemon.problems import Problems, RateLimitedLog
from streamer.journal.latest_arrivals import latest_arrivals
from streamer.journal.segments import Kind
from streamer.model.status import InstrumentStatus, OutputStatus, Status
from streamer.model.times import DAY_MS, HOUR_MS
from streamer.outputs.alerts.dispatcher import AlertDispatcher, Condition
from streamer.outputs.alerts.output import EventOutput
from streamer.outputs.runner import OutputRunner
from streamer.replay.store import Store

GIVE_UP_S = 60.0
"""A write to the journal that hangs this long is left to the watchdog."""

_DISK_S = 2.0
_RECENT_MS = HOUR_MS  # an instrument heard this shortly before the start is expected to go on
_RHYTHM_FRAMES = 2000  # three cycles of Fast-MS at 10 Hz, or of ten minutes at 1 Hz
_LATEST_MESSAGES = 4000
_STARTING_S = 5.0  # until then, an output that has not failed yet may simply not have tried


class HealthMonitor:
    """Gathers the state of the daemon's parts, and raises alerts about them."""

    def __init__(
        self,
        store: Store,
        clock: Callable[[], int],
        problems: Problems,
        broker: BrokerConnection,
        intake: Intake,
        instruments: InstrumentMonitor,
        alerts: AlertDispatcher,
        outputs: OutputRunner,
    ) -> None:
        self._store, self._settings, self._clock, self._problems = store, store.settings, clock, problems
        self._broker, self._intake, self._instruments = broker, intake, instruments
        self._alerts, self._outputs = alerts, outputs
        self._started, self._disk_free_mb = time.monotonic(), 0.0
        self._stream_log, self._logged = RateLimitedLog("warnings about streams"), list[str]()
        self._expect_instruments()
        self._measure_disk()

    def _expect_instruments(self) -> None:
        now_ms = self._clock()
        # By arrival, which finds the frames of a wrong clock; and by stamp, which finds those behind a backfill.
        arrivals: dict[str, list[tuple[int, int]]] = defaultdict(list)
        for received_ms, kind, name, time_ms in latest_arrivals(self._store.journal, _LATEST_MESSAGES):
            self._instruments.clocks.recall_newest_arrival(received_ms)
            if kind == Kind.FRAME:
                arrivals[name].append((received_ms, time_ms))
        for name in self._store.instruments():
            if name in (self._settings.instruments or (name,)):
                recent = now_ms - _RECENT_MS, now_ms
                if (last_ms := self._store.frames(name).last_time(recent)) is not None:
                    self._instruments.expect(name, last_ms)
                    arrivals[name] += self._store.journal.received_times(name, recent, _RHYTHM_FRAMES)
                self._recall(name, sorted({each for each in arrivals[name] if 0 <= now_ms - each[0] <= _RECENT_MS}))
        for alert in self._alerts.open_alerts():
            lately_silent = alert.kind == "silent" and alert.start_ms > now_ms - DAY_MS
            if lately_silent and alert.instrument not in self._instruments:
                self._instruments.expect(alert.instrument, None)

    def _recall(self, name: str, arrivals: list[tuple[int, int]]) -> None:
        for _, last_ms in arrivals[-1:]:
            if newest := next(self._store.frames(name).read((last_ms, last_ms + 1)), None):
                self._instruments.recall_arrivals(name, arrivals, newest.duration)

    def status(self) -> Status:
        """Return the body of `/health`. It is cheap enough for every request."""
        outputs, broker_problem, journal_problem = self._output_status(), self._broker.problem, self._intake.problem
        damage = [f"{path} is damaged: {cause}" for path, cause in list(self._store.journal.damage.items())]
        others = [*(output.problem for output in outputs.values()), *self._problems.current(), *damage]
        others.append(self._instruments.clocks.server_problem())
        instruments, monitors = self._instruments.status(), self._intake.stream_monitors
        others += self._stream_problems(instruments)
        return Status(
            status="down" if broker_problem or journal_problem else "degraded" if any(others) else "ok",
            version=__version__,
            time_ms=self._clock(),
            uptime=time.monotonic() - self._started,
            subscribed=broker_problem is None,
            journalling=journal_problem is None,
            problems=[_sentence(problem) for problem in (broker_problem, journal_problem, *others) if problem],
            disk_free_mb=self._disk_free_mb,
            rejected=self._intake.rejected,
            last_rejection=self._intake.last_rejection,
            instruments=instruments,
            outputs=outputs,
            streams={name: status for name, monitor in monitors.items() if (status := monitor.status())},
        )

    def _stream_problems(self, instruments: dict[str, InstrumentStatus]) -> list[str]:
        return [each for monitor in self._intake.stream_monitors.values() for each in monitor.problems(instruments)]

    def _output_status(self) -> dict[str, OutputStatus]:
        channels = {f"alerts by {name}": channel.status() for name, channel in self._alerts.channels.items()}
        return self._outputs.status() | channels

    def tick(self) -> None:
        """Feed the watchdog, and start or end the alerts that go by the clock."""
        if self._intake.stuck_for < GIVE_UP_S:
            systemd.notify("WATCHDOG=1")
        problems = self._stream_problems({})  # those of clocks would cost every instrument's status
        for sentence in problems:
            if sentence not in self._logged:
                self._stream_log.warn(sentence)
        self._logged = problems
        self._stream_log.tick()
        self._alerts.tick(self._instruments.is_silent, self._may_get_older_frames)
        conditions = [*self._instruments.conditions(), *self._disk_condition(), *self._output_condition()]
        self._alerts.follow_conditions(self._clock(), conditions, expected=self._instruments)

    def _may_get_older_frames(self, instrument: str) -> bool:
        return (
            not self._broker.subscriber.subscribed.is_set()
            or self._instruments.has_backlog(instrument)
            or self._outputs.has_pending(EventOutput.name, instrument)
        )

    def _disk_condition(self) -> Iterator[Condition]:
        least_mb = self._settings.alerts.low_disk_mb
        if self._disk_free_mb < least_mb:
            text = f"Less than {least_mb:,.0f} MB is free for the journal in {self._settings.data_dir}."
            yield Condition("", "low_disk", text)
        elif self._disk_free_mb >= 1.05 * least_mb:  # between the two, it stays as it is
            yield Condition("", "low_disk", None)

    def _output_condition(self) -> Iterator[Condition]:
        failing = [output for output in self._output_status().values() if output.problem and output.failing_for]
        stalled = [output.problem for output in failing if output.failing_for > self._settings.alerts.stalled_after]
        if words := " ".join(map(_sentence, filter(None, [self._intake.problem, *stalled]))):
            yield Condition("", "stalled_output", words)
        elif not failing and time.monotonic() - self._started > _STARTING_S:
            yield Condition("", "stalled_output", None)

    async def run(self) -> None:
        """Measure the free space, for ever."""
        while True:
            await asyncio.sleep(_DISK_S)
            await asyncio.to_thread(self._measure_disk)

    def _measure_disk(self) -> None:
        with suppress(OSError):
            self._disk_free_mb = shutil.disk_usage(self._settings.data_dir).free / 1e6


def _sentence(text: str) -> str:
    """It starts with a capital, unless that would alter a path, and ends with a stop."""
    first_word, *_ = text.split(maxsplit=1)
    capitalised = text[:1].upper() + text[1:] if first_word.isalpha() else text
    return capitalised + ("" if text.endswith((".", "?")) else ".")
