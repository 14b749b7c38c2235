"""The logbook's record of the files that were exported under a named revision. Their names are taken for good."""

from collections.abc import Iterable
from typing import Literal

from pydantic import BaseModel, ValidationError

from streamer.journal import state_keys
from streamer.journal.logbook import Logbook
from streamer.model.errors import StreamerError
from streamer.model.settings.archive import Format
from streamer.model.times import Span, common_span


class HandedIn(BaseModel):
    """One file that was handed in."""

    version: Literal[1] = 1
    number: int  # counts the exports that handed files in, so that their order does not rest on a clock
    made_ms: int
    instrument: str
    file: str
    folder: str
    form: Format
    data_set: str  # its name but for date, revision and launch
    revision: str
    comment: str
    variables: list[str] | None  # None stands for all
    span: Span
    stamped: list[Span]  # its frames by the instrument's own clock, by which the flight is known again after a shift
    digest: str  # stands for its values

    def shares_frames(self, instrument: str, span: Span, stamped: list[Span]) -> bool:
        """Tell whether it is of the same flight as these frames, by their corrected times or by their stamps."""
        pairs = [(self.span, span), *((own, other) for own in self.stamped for other in stamped)]
        return instrument == self.instrument and any(common_span(own, other) for own, other in pairs)


def handed_in_files(logbook: Logbook, instrument: str | None = None) -> list[HandedIn]:
    """Return the files that were handed in, of one instrument or of all, oldest first."""
    files = []
    for key, value in logbook.get_all(state_keys.HANDED_IN).items():
        try:
            files.append(HandedIn.model_validate(value))
        except ValidationError:
            raise StreamerError(
                f"{logbook.path}: the record '{key}' can't be read. If a later release wrote it, use that release."
            ) from None
    chosen = (each for each in files if instrument in (None, each.instrument))
    return sorted(chosen, key=lambda each: (each.number, each.span))


def is_handed_in(logbook: Logbook, name: str) -> bool:
    """Tell whether a file of this name was handed in. Case counts for nothing, as on some disks."""
    return logbook.get(state_keys.HANDED_IN + name.lower()) is not None


def record_handed_in(logbook: Logbook, files: Iterable[HandedIn]) -> None:
    """Record files, all or none. The caller holds `archive_lock`."""
    logbook.put_all({state_keys.HANDED_IN + each.file.lower(): each.model_dump() for each in files})
