"""Writing results to InfluxDB from the journal."""

import asyncio
from collections.abc import AsyncIterator, Callable

from streamer.engine.timeline import Update
from streamer.model.entries import Note, Shift
from streamer.model.errors import InputError, StreamerError
from streamer.model.times import Span, common_span
from streamer.outputs.influx.client import InfluxClient
from streamer.outputs.influx.lines import alert_line, note_line, result_lines, void_lines
from streamer.replay.history import History

LINES_A_REQUEST = 1000


def update_lines(instrument: str, update: Update) -> list[bytes]:
    return [line for window, results in update.results.items() for line in result_lines(instrument, window, results)]


def in_requests(lines: list[bytes]) -> list[list[bytes]]:
    return [lines[first : first + LINES_A_REQUEST] for first in range(0, len(lines), LINES_A_REQUEST)]


async def replayed(history: History, instrument: str, span: Span) -> AsyncIterator[tuple[Update, list[bytes]]]:
    """Each block of results with its lines, made away from the event loop."""

    def lines(update: Update) -> list[bytes]:
        windows = history.pacer.giving_way(update.results.items())
        return [line for window, results in windows for line in result_lines(instrument, window, results)]

    blocks = ((update, lines(update)) for update in history.updates(instrument, span))
    while block := await asyncio.to_thread(next, blocks, None):
        yield block


async def rewrite(history: History, instrument: str, span: Span, progress: Callable[[int], None]) -> None:
    """Make a span in InfluxDB what the journal says: results, alerts and notes. `progress` gets counts of frames."""
    if history.settings.influxdb is None:
        raise InputError("the settings have no [influxdb] table.")
    async with InfluxClient(history.settings.influxdb) as client:
        moved = _vacated(history, instrument, span)
        if moved and not await client.delete(instrument, (moved[0], moved[-1] + 1)):
            for lines in in_requests(void_lines(instrument, history.settings.windows, moved)):
                await client.write(lines)
        async for update, block in replayed(history, instrument, span):
            # Writing only merges fields. Where deleting is not allowed, `quality` still says which are stale.
            await client.delete(instrument, update.span)
            for lines in in_requests(block):
                await client.write(lines)
            progress(len(update.results["frame"]))
        notes = [
            note_line(number, entry)
            for number, entry in history.amendments.entries
            if isinstance(entry, Note) and entry.instrument == instrument and span[0] <= entry.time_ms < span[1]
        ]
        for lines in in_requests([*notes, *map(alert_line, history.logbook.alerts(instrument, span))]):
            await client.write(lines)
        if client.last_refusal:
            raise StreamerError(client.last_refusal[1])


def _vacated(history: History, instrument: str, span: Span) -> list[int]:
    """The times in a span at which frames once stood, and which a shift has left empty."""
    former: set[int] = set()
    for _, entry in history.amendments.entries:
        if isinstance(entry, Shift) and entry.instrument == instrument:
            for by_ms in (0, entry.by_ms):
                if source := common_span(entry.span, (span[0] - by_ms, span[1] - by_ms)):
                    former.update(time_ms + by_ms for time_ms in history.journal.times(instrument, source))
    return sorted(former.difference(history.frames(instrument).times((min(former), max(former) + 1)))) if former else []
