"""The table of plumes for any span, from the stored frames and samples."""

import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from streamer.configuration import plume_searches
from streamer.engine.plumes.lag import LONGEST_LAG_S
from streamer.engine.plumes.rows import PlumeRows, join_rows, plume_rows, row_type, unread_rows
from streamer.engine.plumes.table import KnownPlumes, find_plumes, reach_ms
from streamer.engine.plumes.trace import SLOW_FRAME_S
from streamer.engine.products.elemental import RatioEquation, ratio_equation
from streamer.engine.timeline import Update
from streamer.model.plume import Plume
from streamer.model.times import HOUR_MS, Span, common_span, merge_spans, without_span
from streamer.replay.change_tracker import LONGEST_FRAME_MS
from streamer.replay.plume_samples import PlumeSamples
from streamer.replay.reach import Reach
from streamer.replay.replayer import Replayer

_PIECE_MS = 4 * HOUR_MS  # searched at once, which bounds the memory
_WARM_UP_MS = 1_800_000  # frames this near each other are cheaper in one replay than in two
_ON_THEIR_WAY_S = 5.0  # so long after live results, newer frames in the journal are taken to be about to follow
_UNUSED_S, _MOST_NEWS, _MOST_PLUMES = 300.0, 20_000, 5000  # beyond any of these, all is forgotten


@dataclass
class _Memory:
    """What is known of one instrument. Only `news` and `live_at` are touched by the event loop."""

    rows: PlumeRows
    samples: PlumeSamples
    news: deque[PlumeRows | Span] = field(default_factory=deque)  # live rows, and spans that have changed
    searched: list[Span] = field(default_factory=list)  # the starts for which `plumes` is up to date
    plumes: list[Plume] = field(default_factory=list)
    measured: KnownPlumes = field(default_factory=dict)
    live_ms: int = -1  # the newest live row
    live_at: float = -np.inf
    asked_at: float = 0.0


class PlumeFinder:
    """Finds plumes with the store's `[[plumes]]`, in results as the replayer makes them.

    It remembers rows and plumes between questions, so one that is kept must hear of every change through `take` and
    `changed`. Those two cost nothing until an instrument has been asked about.
    """

    def __init__(self, replayer: Replayer) -> None:
        self._replayer, self._store = replayer, replayer.store
        self.searches = plume_searches(self._store.settings)
        self._acid = self._store.settings.processing.acid
        far_ms = reach_ms(self.searches, self._acid)
        self._reach = Reach(far_ms, 0, 0, horizon_frames=round(far_ms / 1000 / SLOW_FRAME_S))
        self._memories: dict[str, _Memory] = {}
        self._turn = threading.Lock()

    def take(self, instrument: str, update: Update) -> None:
        """Note live results, which spares a replay of them. It never waits."""
        if memory := self._in_use(instrument):
            memory.news.append(plume_rows(update, self.searches))
            memory.live_at = time.monotonic()

    def changed(self, instrument: str, span: Span) -> None:
        """Note that the results in a span have changed. It never waits."""
        if memory := self._in_use(instrument):
            memory.news.append(span)

    def _in_use(self, instrument: str) -> _Memory | None:
        memory = self._memories.get(instrument)
        if memory and (len(memory.news) > _MOST_NEWS or time.monotonic() > memory.asked_at + _UNUSED_S):
            del self._memories[instrument]
            return None
        return memory

    def around(self, instrument: str, span: Span) -> Span:
        """Return the starts of the plumes that the results in a span affect, which is also what plumes there need."""
        frames, (start_ms, end_ms) = self._store.frames(instrument), span
        return self._reach.first_needed_ms(frames, start_ms), self._reach.affected_until_ms(frames, end_ms)

    def plumes(self, instrument: str, span: Span, check: Callable[[], None] = lambda: None) -> list[Plume]:
        """Return the plumes that start in a span, in time order. It blocks, and `check` may raise to stop it."""
        frames, (start_ms, end_ms) = self._store.frames(instrument), span
        with self._turn, np.errstate(all="ignore"):
            memory = self._memories.get(instrument)
            if memory is None or len(memory.plumes) > _MOST_PLUMES:
                memory = _Memory(
                    np.empty(0, row_type(self.searches)), PlumeSamples(self._replayer, instrument, self.searches)
                )
            memory.asked_at, self._memories[instrument] = time.monotonic(), memory
            self._read_news(instrument, memory)
            unsearched = [span]
            for searched in memory.searched:
                unsearched = without_span(unsearched, searched)
            for next_ms, until_ms in unsearched:
                while (first_ms := frames.first_time((next_ms, until_ms))) is not None:
                    piece = first_ms, min(first_ms + _PIECE_MS, until_ms)
                    memory.plumes += self._search(instrument, memory, piece, check)
                    memory.searched = merge_spans([*memory.searched, (next_ms, piece[1])])
                    _, next_ms = piece
            found = [plume for plume in memory.plumes if start_ms <= plume.start_ms < end_ms]
        return sorted(found, key=lambda plume: (plume.start_ms, plume.variable))

    def _read_news(self, instrument: str, memory: _Memory) -> None:
        parts: list[PlumeRows] = []
        changed: list[Span] = []
        dropped: list[Span] = []  # rows count unless their span changed after they came, so the newest goes first
        every = [memory.news.popleft() for _ in range(len(memory.news))]
        for news in reversed([memory.rows, *every]):
            if isinstance(news, tuple):
                dropped = merge_spans([*dropped, news])
                changed.append(news)
                continue
            edges_passed = np.ravel(dropped).searchsorted(news["time_ms"], side="right")
            parts.append(news[edges_passed % 2 == 0])
            if news is not memory.rows:
                changed.append((int(news["time_ms"][0]), int(news["time_ms"][-1]) + 1))
        if live := [news for news in every if not isinstance(news, tuple)]:
            memory.live_ms = int(live[-1]["time_ms"][-1])
        memory.rows = join_rows(parts[::-1])
        for span in merge_spans(changed, slack_ms=self._reach.horizon_ms):
            start_ms, end_ms = outdated = self.around(instrument, span)
            memory.samples.changed(span)
            memory.measured = {
                key: each for key, each in memory.measured.items() if not common_span(key.rests_on, span)
            }
            memory.searched = without_span(memory.searched, outdated)
            memory.plumes = [plume for plume in memory.plumes if not start_ms <= plume.start_ms < end_ms]

    def _search(self, instrument: str, memory: _Memory, span: Span, check: Callable[[], None]) -> list[Plume]:
        rows = self._rows(instrument, memory, self.around(instrument, span), check)
        if not len(rows):
            return []
        first_ms, last_ms = rows["time_ms"][[0, -1]].tolist()
        sampled = first_ms - 1000 * LONGEST_LAG_S, last_ms + LONGEST_FRAME_MS
        samples, equation_at = memory.samples.fields(sampled), partial(self._equation, instrument)
        found = find_plumes(rows, samples, self.searches, self._acid, equation_at, span, memory.measured)
        return list(self._replayer.pacer.giving_way(found))

    def _rows(self, instrument: str, memory: _Memory, span: Span, check: Callable[[], None]) -> PlumeRows:
        """The rows of a span's frames. Those that are not remembered are replayed."""
        times = np.array(self._store.frames(instrument).times(span), np.int64)
        lacking = np.setdiff1d(times, memory.rows["time_ms"], assume_unique=True)
        if time.monotonic() < memory.live_at + _ON_THEIR_WAY_S:
            lacking = lacking[(lacking <= memory.live_ms) | (lacking > memory.live_ms + LONGEST_FRAME_MS)]
        parts = [memory.rows, unread_rows(lacking, self.searches)]
        for run in merge_spans([(time_ms, time_ms + 1) for time_ms in lacking.tolist()], slack_ms=_WARM_UP_MS):
            for update in self._replayer.updates(instrument, run, windows=()):
                check()
                memory.asked_at = time.monotonic()
                parts.append(plume_rows(update, self.searches))
        rows = join_rows(parts)
        is_wanted = np.isin(rows["time_ms"], times)
        # The next live question needs the rows within twice the reach of the newest.
        is_recent = np.abs(rows["time_ms"] - memory.live_ms) < 2.2 * self._reach.horizon_ms
        memory.rows = rows[is_wanted | is_recent]
        wanted: PlumeRows = rows[is_wanted]
        return wanted

    def _equation(self, instrument: str, time_ms: int) -> RatioEquation:
        settings = self._replayer.period_at(instrument, time_ms).settings
        return ratio_equation(self._store.amendments.schedule(instrument).at(time_ms), settings.processing)
