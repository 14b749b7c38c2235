"""An example of an output: each frame's sulfate as a small file, in a shared folder that may be away."""

import asyncio
from collections.abc import AsyncIterator, Sequence
from pathlib import Path

from streamer.engine.timeline import Update
from streamer.model.times import Span
from streamer.outputs.output import LiveUpdate, Output, Replay


class SulfateFiles(Output):
    """Keeps `share/<instrument>-<time in ms>.txt` beside the data folder."""

    name = "sulfate files"
    replay = Replay.FRAMES

    async def write(self, updates: Sequence[LiveUpdate]) -> None:
        """Save live results. An OSError leaves them pending."""
        for instrument, update in updates:
            await asyncio.to_thread(self._save, instrument, update)

    async def replace(self, instrument: str, span: Span, results: AsyncIterator[Update]) -> None:
        """Remove the files of frames that have moved away, and save the span's results."""
        await asyncio.to_thread(self._retract, instrument, span)
        async for update in results:
            await asyncio.to_thread(self._save, instrument, update)

    def _path(self, instrument: str, time_ms: int) -> Path:
        return self.store.settings.data_dir.parent / "share" / f"{instrument}-{time_ms}.txt"

    def _save(self, instrument: str, update: Update) -> None:
        frames = update.results["frame"]
        for time_ms, so4 in zip(frames.time_ms, frames["so4"], strict=True):
            self._path(instrument, time_ms).write_text(f"{so4:g}")

    def _retract(self, instrument: str, span: Span) -> None:
        for time_ms in self.store.frames(instrument).vacated_times(span):
            self._path(instrument, time_ms).unlink(missing_ok=True)
