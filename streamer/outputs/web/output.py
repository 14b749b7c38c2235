"""Results on the live page."""

from collections.abc import AsyncIterator, Sequence

from streamer.engine.timeline import Update
from streamer.model.times import Span
from streamer.outputs.context import CommandContext, DaemonContext
from streamer.outputs.output import LiveUpdate, Output, Replay


class PageOutput(Output):
    """Sends live results to the open pages. A page asks for the past itself, so there is no checkpoint."""

    name = "page"
    replay = Replay.NOTHING

    def __init__(self, context: DaemonContext) -> None:
        super().__init__(context.store)
        self._web = context.web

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
            self._web.publish(instrument, update)

    async def replace(self, instrument: str, span: Span, results: AsyncIterator[Update]) -> None:
        """Have the pages ask for a span again."""
        self._web.revised(instrument, span)
