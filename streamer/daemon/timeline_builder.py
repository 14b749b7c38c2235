"""Building an instrument's live timeline from the journal. Every method blocks, so it is called in a thread."""

from collections.abc import Collection, Container

from streamer.daemon.live_timeline import JUMP_MS, LiveTimeline
from streamer.model.frame import Frame
from streamer.model.times import LATEST_MS, Span
from streamer.replay.replayer import Replayer


class TimelineBuilder:
    """Reads for a processor what its timeline lacks."""

    def __init__(self, instrument: str, replayer: Replayer, heard_streams: Container[str] | None) -> None:
        self._instrument, self._replayer, self._heard_streams = instrument, replayer, heard_streams

    def starting_at(self, start_ms: int) -> LiveTimeline:
        """Return a timeline that is ready for a frame at this time. Live frames wait for it."""
        live = self._warmed_up(start_ms, start_ms, urgent=True)
        live.stored_ahead_ms = start_ms  # the journal may have others among the frames to come
        return live

    def rebuilt(self, head_ms: int, rewind_ms: int) -> LiveTimeline:
        """Return a timeline with all frames up to a head, which can rewind so far. It gives way to live work."""
        live = self._warmed_up(head_ms - rewind_ms, head_ms, urgent=False)
        frames = self._replayer.store.frames(self._instrument).read((live.start_ms, head_ms + 1))
        for _ in self._replayer.run(live.engine, frames):
            pass
        return live

    def _warmed_up(self, start_ms: int, head_ms: int, *, urgent: bool) -> LiveTimeline:
        (settings_from_ms, end_ms), settings = self._replayer.period_at(self._instrument, head_ms)
        start_ms = max(start_ms, settings_from_ms)
        engine = self._replayer.timeline(
            self._instrument,
            start_ms,
            settings,
            windows=self._replayer.store.settings.processing.windows,
            events=True,
            heard_streams=self._heard_streams,
            urgent=urgent,
        )
        return LiveTimeline(engine, start_ms, end_ms, head_ms=start_ms - 1)

    def frames_in(self, span: Span) -> list[Frame]:
        """Return the stored frames in a span."""
        return list(self._replayer.store.frames(self._instrument).read(span))

    def stored_after(self, after_ms: int, queued: Collection[int]) -> int | None:
        """Return the time of the journal's first frame after a time, leaving out the times that are `queued`."""
        frames = self._replayer.store.frames(self._instrument)
        while (found := frames.first_time((after_ms + 1, LATEST_MS))) is not None:
            if found not in queued:
                return found
            stored = frames.times((found, min(max(queued), found + 10 * JUMP_MS) + 1))
            if others := [time_ms for time_ms in stored if time_ms not in queued]:
                return min(others)
            after_ms = max(stored, default=found)
        return None
