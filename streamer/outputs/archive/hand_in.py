"""The rules for a revision that the user names: which names are free, and what its header says of earlier ones."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from streamer.model.errors import InputError
from streamer.model.settings.archive import Format
from streamer.model.times import Span, iso, now_ms
from streamer.outputs.archive.catalogue import FIRST_NOTE
from streamer.outputs.archive.file_values import values_digest
from streamer.outputs.archive.handed_in import HandedIn, handed_in_files, record_handed_in
from streamer.outputs.archive.job import ArchiveOutcome, archive_lock
from streamer.outputs.archive.names import SUFFIXES, archive_folder
from streamer.outputs.archive.provenance import Edition
from streamer.outputs.archive.revisions import is_revision, next_revision, revision_order, stage_of
from streamer.outputs.archive.series import ArchiveSeries
from streamer.outputs.archive.text import one_line
from streamer.outputs.archive.writing import Drafts
from streamer.outputs.locks import acquire_saying
from streamer.replay.store import Store

LONGEST_COMMENT = 2000

_NO_COMMENT = "No comment was given."


class HandIn:
    """One export under a named revision. Draft each file with `add`; `finish` then hands in all of them, or none."""

    def __init__(self, store: Store, revision: str, comment: str | None, say: Callable[[str], None]) -> None:
        self._store, self.revision, self._comment, self._say = store, revision, one_line(comment or ""), say
        if not is_revision(revision):
            meant = next(filter(is_revision, (revision.strip().upper(), f"R{revision.strip().upper()}")), None)
            raise InputError(
                f"--revision: {revision[:20]!r} is not a revision. Give RA, RB… for field data, or R0 to R99 for "
                "final data." + (f" Did you mean '{meant}'?" if meant else "")
            )
        if len(self._comment) > LONGEST_COMMENT:
            raise InputError(
                f"--comment: has {len(self._comment):,} characters, and a header's line takes {LONGEST_COMMENT:,}. "
                "Shorten it."
            )
        self._earlier = handed_in_files(store.logbook)
        self._files: list[HandedIn] = []

    def add(
        self, series: ArchiveSeries, form: Format, stem: str, data_set: str, drafts: Drafts, outcome: ArchiveOutcome
    ) -> None:
        """Draft a series' file. Raises InputError if its name or its revision is taken by other values."""
        request, name = series.request, stem + SUFFIXES[form]
        stamped = self._store.frames(request.instrument).stamped_spans(request.span)
        again = next((each for each in self._earlier if each.file.lower() == name.lower()), None)
        history = self._history(request.instrument, request.span, stamped, data_set, form)
        comment = self._comment or (again.comment if again else _NO_COMMENT if history else FIRST_NOTE)
        made_ms = again.made_ms if again else now_ms()  # so that a lost file comes back as it was
        edition = Edition(history | {self.revision: comment}, made_ms, named=True)
        new = HandedIn(
            number=again.number if again else 1 + max((each.number for each in self._earlier), default=0),
            made_ms=made_ms,
            instrument=request.instrument,
            file=name,
            folder=str(drafts.folder.resolve()),
            form=form,
            data_set=data_set,
            revision=self.revision,
            comment=comment,
            variables=None if request.variables is None else list(request.variables),
            span=request.span,
            stamped=stamped,
            digest=values_digest(drafts.write(series, edition, stem, form), form),
        )
        self._refuse_if_taken(new, self._earlier, drafts.folder)
        self._files.append(new)
        outcome.warn(self._warnings(new, history))

    def finish(self, drafts: Drafts) -> list[Path]:
        """Record the files, and only then give them their names. Returns their paths."""
        lock = archive_lock(self._store.settings)
        acquire_saying(lock, self._say, "Waiting for the archives that are being written.")
        try:
            earlier = handed_in_files(self._store.logbook)  # another export may have finished meanwhile
            for new in self._files:
                self._refuse_if_taken(new, earlier, drafts.folder)
            record_handed_in(self._store.logbook, self._files)
            return drafts.publish()
        finally:
            lock.release()

    def _history(self, instrument: str, span: Span, stamped: list[Span], data_set: str, form: Format) -> dict[str, str]:
        """The comment of each revision of these frames that was handed in before this one, oldest first."""
        own = [each for each in self._earlier if each.shares_frames(instrument, span, stamped)]
        first = min((each.number for each in own if each.revision == self.revision), default=None)
        history: dict[str, str] = {}
        for each in own:
            # Of a revision's several files, the one that this file follows speaks for it.
            is_alike = (each.data_set, each.form) == (data_set, form)
            if (first is None or each.number < first) and (is_alike or each.revision not in history):
                history[each.revision] = each.comment
        return history

    def _refuse_if_taken(self, new: HandedIn, earlier: list[HandedIn], folder: Path) -> None:
        own = [each for each in earlier if each.shares_frames(new.instrument, new.span, new.stamped)]
        # A shift, or another --from, gives the same flight another name. Its revision is taken all the same.
        same = [e for e in own if (e.data_set, e.form, e.revision) == (new.data_set, new.form, new.revision)]
        same += [each for each in earlier if each.file.lower() == new.file.lower()]
        free = next_revision(stage_of(new.revision), [new.revision, *(each.revision for each in own)])
        if old := next((each for each in same if each.digest != new.digest), None):
            raise InputError(
                f"--revision: {new.revision} is taken: {old.file} was handed in on {iso(old.made_ms)[:10]} with "
                f"other values, rows or variables. Nothing was written. Give another revision, such as {free}."
            )
        path = folder / new.file
        if _holds_other_values(path, new):
            raise InputError(
                f"{path}: is there already, with other values, rows or variables. Nothing was written. "
                f"Move it away, or give another --out, or another revision, such as {free}."
            )

    def _warnings(self, new: HandedIn, history: dict[str, str]) -> list[str]:
        found = []
        if new.comment == _NO_COMMENT:
            found.append(f"{new.revision} does not say what has changed. To add that, export it again with --comment.")
        if (highest := max([*history, new.revision], key=revision_order)) != new.revision:
            found.append(f"{highest} was handed in before {new.revision}, and readers will take it for the newer one.")
        automatic = archive_folder(self._store.settings, new.instrument) / new.file
        if _holds_other_values(automatic, new):
            found.append(f"{automatic}: has the same name and other content. Take care not to hand in that file.")
        return found


def _holds_other_values(path: Path, new: HandedIn) -> bool:
    """A file that can't be read may hold anything."""
    with suppress(OSError):
        return path.exists() and values_digest(path, new.form) != new.digest
    return True
