"""CSV with one header row and nothing else, so that any reader takes it. What it says of itself is in columns."""

import csv
import io
from functools import cache
from pathlib import Path

import numpy as np

from streamer.model.choices import Method
from streamer.model.frame import Array
from streamer.model.times import DAY_MS, iso
from streamer.model.variables import RESULT_STATES
from streamer.outputs.archive.definitions import definition_changes
from streamer.outputs.archive.provenance import LABELS, SOFTWARE, Edition
from streamer.outputs.archive.series import ArchiveSeries
from streamer.outputs.archive.text import spreadsheet_safe
from streamer.science.elemental import accuracy

_IGOR_SECONDS_AT_1970 = 2_082_844_800
_SPREADSHEET_DAYS_AT_1970 = 25_569
_ACCURACIES = ("o_to_c", "h_to_c", "n_to_c", "om_to_oc")
_VOLUMES = {"standard": "standard (273.15 K and 1013.25 hPa)", "ambient": "ambient"}
_ABOUT = ("calibration", "caution", "volume", "method", *(f"{name}_accuracy" for name in _ACCURACIES), "software")


def write_csv(series: ArchiveSeries, edition: Edition, path: Path) -> None:
    """Write a row for each of the series'. The first release's columns keep their places, and others follow them."""
    released = [variable.name for variable in series.written.released if variable.name != "state"]
    added = [variable.name for variable in series.written.added]
    released_cells = ",".join(["%.10g"] * len(released) + ["%.14g", "%.9f"])
    added_cells = ",%.10g" * len(added)
    named = {"revision": edition.revision, "revision_comment": edition.notes[edition.revision]} if edition.named else {}
    ending = f",{_line([*map(spreadsheet_safe, named.values())])}" if named else ""
    step_ms = series.request.step_ms or 1
    refits = series.store.frames(series.request.instrument).refits(series.request.span)

    def refit_cell(time_ms: int) -> str:
        ids = (refit.id for (start_ms, end_ms), refit in refits if start_ms - step_ms < time_ms < end_ms)
        # With the word, a spreadsheet can't take an id for a number.
        return "," + " ".join(f"refit {each}" for each in dict.fromkeys(ids)) if refits else ""

    unstated = definition_changes(series)
    has_definitions = bool(unstated)

    def definitions_cell(time_ms: int) -> str:
        """They are long, so only the first row that has them states them."""
        text = ""
        while unstated and unstated[0][0] - step_ms < time_ms:
            _, text = unstated.pop(0)
        return f",{_line([spreadsheet_safe(text)])}" if text else "," * has_definitions

    @cache
    def about_cells(calibration: str, flags: int, method: Method) -> str:
        stated = accuracy(method, series.calibrations[calibration])
        caution = "; ".join(label for flag, label in LABELS.items() if flags & flag)
        cells = [
            spreadsheet_safe(calibration),
            caution,
            _VOLUMES[series.request.volume],
            method,
            *map(stated.get, _ACCURACIES),
        ]
        return _line([*cells, SOFTWARE])

    # Excel takes UTF-8 only after a byte-order mark, which other readers stumble on. Nearly all files need none.
    encoding = "ascii" if "".join([*series.calibrations, ending]).isascii() else "utf-8-sig"
    with path.open("w", encoding=encoding, newline="") as file:
        names = ["time", "state", *released, "time_igor", "time_spreadsheet", *_ABOUT, *added]
        csv.writer(file).writerow(
            [*names, *(["refit"] if refits else []), *named, *(["definitions"] if has_definitions else [])]
        )
        for results, _ in series.blocks():
            time, values = results.time_ms, results.values
            clocks = time / 1000 + _IGOR_SECONDS_AT_1970, time / DAY_MS + _SPREADSHEET_DAYS_AT_1970
            released_values = np.column_stack([values[:, series.variables.columns(released)], *clocks])
            flags = (results["quality"].astype(np.int64) & sum(LABELS)).tolist()
            rows = zip(
                time.tolist(),
                results["state"],
                _filled(series, released_cells, released_values),
                map(about_cells, results.calibration, flags, series.methods(time)),
                _filled(series, added_cells, values[:, series.variables.columns(added)]),
                strict=True,
            )
            file.writelines(
                f"{iso(time_ms)},{RESULT_STATES[int(state)]},{numbers},{about}{more}{refit_cell(time_ms)}{ending}"
                f"{definitions_cell(time_ms)}\r\n"
                for time_ms, state, numbers, about, more in rows
            )


def _line(cells: list[object]) -> str:
    line = io.StringIO()
    csv.writer(line).writerow(cells)
    return line.getvalue().removesuffix("\r\n")


def _filled(series: ArchiveSeries, cells: str, table: Array) -> list[str]:
    return series.formatted(f"{cells}\n", table).replace("nan", "").splitlines()
