"""Results on the live page."""

from collections.abc import AsyncIterator, Sequence
from dataclasses import replace

from streamer.configuration import variables_for
from streamer.engine.timeline import Update
from streamer.model.times import Span
from streamer.outputs.context import CommandContext, DaemonContext
from streamer.outputs.output import LiveUpdate, Output, Replay
from streamer.replay.period_variables import united


class PageOutput(Output):
    """Sends live results to the open pages. A page asks for the past itself, so there is no checkpoint."""

    name = "page"
    replay = Replay.NOTHING

    def __init__(self, context: DaemonContext) -> None:
        super().__init__(context.store)
        self._web = context.web
        self._columns = united((variables_for(context.store.settings),))

    @classmethod
    def for_daemon(cls, context: DaemonContext) -> Output:
        """Return the output to the daemon's web server."""
        return cls(context)

    @classmethod
    def for_reprocess(cls, context: CommandContext) -> None:
        """Return no output: a running daemon hears of the changes from the logbook."""
        return

    @property
    def checkpoint_name(self) -> None:
        """None, as it keeps no results."""
        return

    async def write(self, updates: Sequence[LiveUpdate]) -> None:
        """Send the rows to the pages that watch their instrument."""
        for instrument, update in updates:
            # Pages were told the columns of today's settings, which a late or reprocessed period need not have.
            results = {window: self._columns.conform(rows) for window, rows in update.results.items()}
            self._web.publish(instrument, replace(update, results=results))

    async def replace(self, instrument: str, span: Span, results: AsyncIterator[Update]) -> None:
        """Have the pages ask for a span again."""
        self._web.revised(instrument, span)

    async def run(self) -> None:
        """Save the results that have come to rest, so that a page gets them without a replay."""
        await self._web.saver.run()

    async def finish(self) -> None:
        """Save the newest results too."""
        await self._web.saver.finish()
