"""Navigation files: ICARTT, and logs of IWG1 packets."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path

from streamer.inputs.icartt import FIRST_LINE, CellsByLine, read_header, split_line
from streamer.inputs.navigation.icartt import find_columns
from streamer.inputs.navigation.iwg1 import iwg1_fix, names_the_fields
from streamer.inputs.navigation.values import Fix, impossible, tidied
from streamer.model.errors import InputError
from streamer.model.frame import Position
from streamer.model.times import DAY_MS
from streamer.model.toml_file import read_text

Warn = Callable[[str], None]

_IWG1_LINE = re.compile(r'\s*"?IWG1"?\s*?(?P<separator>[,;\t|])', re.IGNORECASE)
_IWG1_FIELDS_USED = 24  # the last of them is known to be whole only if another follows
_MAX_WARNINGS = 10


def read_navigation(path: Path) -> tuple[list[Fix], list[str]]:
    """Read a file's fixes in time order, and its warnings. A bad row is left out, and reported with its line."""
    lines = read_text(path, max_bytes=None).replace("\0", "").replace("\ufeff", "").split("\n")
    problems: list[str] = []
    try:
        fixes = _read(lines, problems.append)
    except InputError as error:
        raise InputError(f"{path}, {error}.") from None
    warnings = [f"{path}{',' if text.startswith('line') else ':'} {text}" for text in problems]
    if fixes is None:
        raise InputError(
            f"{path}: not a navigation file. An ICARTT file starts like '67, 1001', and an IWG1 log with 'IWG1,'."
        )
    if all(math.isnan(value) for _, position in fixes for value in position):
        raise InputError(" ".join([f"{path}: no row holds a position, pressure or temperature.", *warnings[:3]]))
    if len(warnings) > _MAX_WARNINGS:
        warnings[_MAX_WARNINGS:] = [f"{path}: and {len(warnings) - _MAX_WARNINGS} more problems."]
    first_of_each = dict(reversed(fixes))
    return sorted(first_of_each.items()), warnings


def _read(lines: list[str], warn: Warn) -> list[Fix] | None:
    for first, line in enumerate(lines):
        if found := _IWG1_LINE.match(line):
            return list(_iwg1_log(_split(lines, found["separator"]), warn))
        if found := FIRST_LINE.match(line):
            return list(_icartt_rows(_split(lines, found["separator"]), first, warn))
    return None


def _split(lines: list[str], separator: str) -> CellsByLine:
    return [split_line(line, separator) for line in lines]


def _iwg1_log(rows: CellsByLine, warn: Warn) -> Iterator[Fix]:
    widths = Counter(len(cells) for cells in rows if cells[0].upper() == "IWG1")
    usual = max(widths, key=lambda width: (widths[width], width), default=0)
    for line, cells in enumerate(rows, 1):
        if not any(cells) or names_the_fields(cells):
            continue
        try:
            fix = iwg1_fix(cells)
            # A line that a power cut ended may stop inside a number.
            if len(cells) < min(usual, _IWG1_FIELDS_USED + 1):
                raise InputError(f"it is cut short, with {len(cells)} of {usual} fields")
            yield fix
        except InputError as error:
            warn(f"line {line}: {error}. The line is left out.")


def _icartt_rows(rows: CellsByLine, first: int, warn: Warn) -> Iterator[Fix]:
    header = read_header(rows, first)
    columns = find_columns(header, warn)
    added_ms, previous_ms = 0, header.midnight_ms
    for line, cells in enumerate(rows[first + header.lines :], first + header.lines + 1):
        if not any(cells):
            continue
        try:
            time_ms, position = columns.fix(cells if any(cells[columns.width :]) else cells[: columns.width])
        except InputError as error:
            warn(f"line {line}: {error}. The line is left out.")
            continue
        if header.passes_midnight(previous_ms, time_ms):
            added_ms += DAY_MS
            warn(f"line {line}: the time starts again from 0, which is read as the next day.")
        previous_ms = time_ms
        _report_impossible(position, line, warn)
        yield time_ms + added_ms, tidied(position)


def _report_impossible(position: Position, line: int, warn: Warn) -> None:
    for name in impossible(position):
        warn(f"line {line}: {name} can't be {getattr(position, name):g}, and is treated as missing.")
