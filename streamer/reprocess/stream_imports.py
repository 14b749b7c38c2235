"""Streams' samples that `reprocess` takes from files, or reads anew from the journal."""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

import numpy as np

from streamer.inputs.other_instruments.files import StreamTable, read_packets, read_stream_file
from streamer.inputs.other_instruments.messages import fields_under, split_message, split_stored
from streamer.inputs.streams import streams_for
from streamer.inputs.tables.diagnostics import Diagnostics
from streamer.journal.imports import save_import
from streamer.journal.segments import Kind
from streamer.model.entries import StreamImport
from streamer.model.errors import InputError
from streamer.model.settings.streams import StreamSettings
from streamer.model.streams import Stream
from streamer.model.times import HOUR_MS, Span, common_span, iso, merge_spans
from streamer.model.toml_file import did_you_mean
from streamer.replay.store import Store

_RUN_GAP_MS = HOUR_MS
"""An import replaces the samples within its runs of rows, not all between its first and last: one may be dated 2096."""

_JOURNAL = "its packets, read anew"
_COMPARED_SAMPLES = 5000
_SUSPECT_FACTOR = 7.0


@dataclass(frozen=True)
class StreamChanges:
    """What `reprocess` is asked to do about streams, as it was typed."""

    files: list[str] = field(default_factory=list)  # NAME=FILE
    columns: list[str] = field(default_factory=list)  # VARIABLE=COLUMN
    file_delay: float | None = None
    reread: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        if not self.files and (self.columns or self.file_delay is not None):
            raise InputError("--column and --file-delay are for the files of --stream.")
        if self.file_delay is not None and not abs(self.file_delay) <= 600:
            raise InputError("--file-delay must be between -600 and 600 seconds.")


def _pair(text: str, option: str, form: str) -> tuple[str, str]:
    name, _, value = text.partition("=")
    if not (name and value):
        raise InputError(f"{option}: {text!r} must be written as {form}.")
    return name, value


class StreamImports:
    """The imports that were asked for, read and checked. What can't be done raises InputError."""

    def __init__(self, store: Store, instrument: str, span: Span, changes: StreamChanges) -> None:
        self._store, self._instrument, self._span = store, instrument, span
        self._given = {each.name: each for each in store.settings.streams}
        self._streams = {each.name: each for each in streams_for(store.settings)}
        self._imports: list[tuple[StreamImport, StreamTable]] = []
        self.warnings: list[str] = []
        self.remarks: list[str] = []
        for name in dict.fromkeys(changes.reread):
            self._reread(self._named(name, "--reread"))
        self._read_files(changes)
        for given in self._given.values():
            self.warnings += self._under_other_fields(given)

    def _named(self, name: str, option: str) -> StreamSettings:
        if name not in self._given:
            advice = did_you_mean(name, list(self._given)) or " Add it under [[streams]], with its name and fields."
            raise InputError(f"{option}: the settings have no stream {name!r}.{advice}")
        return self._given[name]

    def _read_files(self, changes: StreamChanges) -> None:
        columns = dict(_pair(each, "--column", "VARIABLE=COLUMN") for each in changes.columns)
        pairs = (_pair(each, "--stream", "NAME=FILE") for each in changes.files)
        files = [(self._named(name, "--stream"), Path(file).expanduser()) for name, file in pairs]
        known = [variable.name for given, _ in files for variable in given.definition.variables]
        for unknown in (name for name in columns if name not in known):
            raise InputError(f"--column: {unknown!r} is not one of {', '.join(dict.fromkeys(known))}.")
        unused = dict(columns)
        for given, path in files:
            chosen = {each: columns[name] for each in given.fields if (name := f"{given.name}_{each}") in columns}
            table = read_stream_file(path, given, chosen)
            for each in table.columns:
                unused.pop(f"{given.name}_{each}", None)
            self._take(given, table, str(path), path.name, changes.file_delay)
            self.warnings += (f"{path}: {doubt}" for doubt in self._doubts(given, table))
        for name, column in unused.items():
            raise InputError(f"--column: no file for {name} has a column {column!r}.")

    def _reread(self, given: StreamSettings) -> None:
        """Refused packets are filed by their arrival, and may well suit the present fields."""
        journal, name, (start_ms, end_ms) = self._store.journal, self._streams[given.name].journal_name, self._span
        lines = [split_stored(each.payload)[1] for each in journal.read(name, self._span, Kind.SAMPLE)]
        refused = journal.read(name, (start_ms - _RUN_GAP_MS, end_ms + _RUN_GAP_MS), Kind.REJECTED)
        lines += [line for each in refused for line in split_message(each.payload)]
        source = f"--reread {given.name}"
        table = read_packets(enumerate(lines, 1), given, Diagnostics(source, "row"))
        rows = table.rows[(table.rows[:, 0] >= start_ms) & (table.rows[:, 0] < end_ms)]
        if not len(rows):
            raise InputError(f"{source}: none of its packets is stamped in the range.")
        self._take(given, table._replace(rows=rows), source, _JOURNAL, None)

    def _take(self, given: StreamSettings, table: StreamTable, source: str, file: str, delay: float | None) -> None:
        times, frames = table.rows[:, 0].astype(np.int64).tolist(), self._store.frames(self._instrument)
        spans = merge_spans([(time_ms, time_ms + 1) for time_ms in times], _RUN_GAP_MS)
        covered = f"{iso(times[0])} to {iso(times[-1])}"
        slack_ms = self._streams[given.name].timing.max_gap_ms
        if not any(frames.count((start_ms - slack_ms, end_ms + slack_ms)) for start_ms, end_ms in spans):
            raise InputError(f"{source}: runs from {covered}, and {self._instrument} has no frames then.")
        units = {f"{given.name}_{each}": given.fields[each] for each in table.fields}
        entry = StreamImport(stream=given.name, file=file, digest="", units=units, spans=spans, delay=delay)
        self._imports.append((entry, table))
        self.warnings += table.warnings
        names = (
            f"{name} (column {table.columns[each]!r})" if table.columns else name
            for name, each in zip(units, table.fields, strict=True)
        )
        delay_s = given.delay if delay is None else delay
        self.remarks.append(f"Taken from {file}, {covered}, with a delay of {delay_s:g} s: {', '.join(names)}.")

    def _doubts(self, given: StreamSettings, table: StreamTable) -> Iterator[str]:
        """Rows too far apart to be joined, and values far from those that the stream has for their times."""
        times, stream = table.rows[:, 0], self._streams[given.name]
        if len(steps := np.diff(np.unique(times))) and (step_s := np.median(steps) / 1000) > given.max_gap:
            yield (
                f"its rows are {step_s:g} s apart, and 'max_gap' of {given.name} is {given.max_gap:g} s. So most "
                "frames get no value. Raise it, and reprocess again."
            )
        span = int(times[0]), int(times[-1]) + 1
        known = [values for _, values in islice(self._store.samples(stream, span), _COMPARED_SAMPLES)]
        for place, each in enumerate(table.fields if known else (), 1):
            before = np.array(known)[:, list(given.definition.units).index(each)]
            old, new = (np.abs(values[~np.isnan(values)]) for values in (before, table.rows[:, place]))
            if not (len(old) and np.median(old) and np.median(new)):
                continue
            if not 1 / _SUSPECT_FACTOR < (factor := np.median(new) / np.median(old)) < _SUSPECT_FACTOR:
                yield f"{given.name}_{each} becomes {factor:.2g} times what it was. Is a unit or the column wrong?"

    def _under_other_fields(self, given: StreamSettings) -> Iterator[str]:
        """Say where the settings' fields are not those that a range's samples came under, and are still read by."""
        stream, amendments = self._streams[given.name], self._store.amendments
        recorded = (each for settings in amendments.all_settings for each in settings.streams)
        if all(each.fields == given.definition.fields for each in recorded if each.name == given.name):
            return
        imports = [*amendments.stream_imports.get(given.name, ()), *(entry for entry, _ in self._imports)]
        reread = [
            span for each in imports if each.stream == given.name and each.file == _JOURNAL for span in each.spans
        ]
        for heading, count in self._headings(stream, reread).items():
            with suppress(InputError):
                if _differ(then := fields_under(heading), given.fields):
                    fields = ", ".join(f"{name} ({unit})" for name, unit in then.items())
                    yield (
                        f"{count:,} samples of {given.name} came under the fields {fields}. They are read by those "
                        "names, and have no value where the unit is now another. If those fields were wrong, add "
                        f"--reread {given.name}."
                    )

    def _headings(self, stream: Stream, left_out: list[Span]) -> Counter[bytes]:
        return Counter(
            split_stored(each.payload)[0]
            for each in self._store.journal.read(stream.journal_name, self._span, Kind.SAMPLE)
            if not any(common_span(span, (each.time_ms, each.time_ms + 1)) for span in left_out)
        )

    def record(self) -> None:
        """Store the samples, and then their entries. Twice has the effect of once."""
        store = self._store
        entries = [
            entry.model_copy(update={"digest": save_import(store.settings.data_dir, table.rows)})
            for entry, table in self._imports
        ]
        recorded = [entry for _, entry in store.amendments.entries if isinstance(entry, StreamImport)]
        if entries and recorded[-len(entries) :] != entries:
            store.logbook.add(*entries)


def _differ(then: dict[str, str], now: dict[str, str]) -> bool:
    """Fields that were only added at the end, or dropped there, leave no doubt."""
    return any(old != new for old, new in zip(then.items(), now.items(), strict=False))
