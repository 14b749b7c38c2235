"""CSV with one header row and nothing else, so that any reader takes it. What it says of itself is in columns."""

import csv
import io
from functools import cache
from pathlib import Path

import numpy as np

from streamer.model.times import DAY_MS, iso
from streamer.model.variables import COLUMN, RESULT_STATES, VARIABLES
from streamer.outputs.archive.provenance import LABELS, SOFTWARE, Edition
from streamer.outputs.archive.series import ArchiveSeries
from streamer.outputs.archive.text import inert
from streamer.science.elemental import accuracy

_IGOR_SECONDS_AT_1970 = 2_082_844_800
_SPREADSHEET_DAYS_AT_1970 = 25_569
_NUMBERS = [variable.name for variable in VARIABLES if variable.name != "state"]
_TEMPLATE = ",".join(["%.10g"] * len(_NUMBERS) + ["%.14g", "%.9f"])
_ACCURACIES = ("o_to_c", "h_to_c", "n_to_c", "om_to_oc")
_VOLUMES = {"standard": "standard (273.15 K and 1013.25 hPa)", "ambient": "ambient"}
_HEADER = (
    "time", "state", *_NUMBERS, "time_igor", "time_spreadsheet", "calibration", "caution", "volume", "method",
    *(f"{name}_accuracy" for name in _ACCURACIES), "software",
)  # fmt: skip


def write_csv(series: ArchiveSeries, _edition: Edition, path: Path) -> None:
    method = series.history.settings.processing.method

    @cache
    def closing_cells(calibration: str, flags: int) -> str:
        stated = accuracy(method, series.calibrations[calibration])
        caution = "; ".join(label for flag, label in LABELS.items() if flags & flag)
        cells = [inert(calibration), caution, _VOLUMES[series.request.volume], method, *map(stated.get, _ACCURACIES)]
        line = io.StringIO()
        csv.writer(line).writerow([*cells, SOFTWARE])
        return line.getvalue()

    # Excel takes UTF-8 only after a byte-order mark, which other readers stumble on. Nearly all files need none.
    encoding = "ascii" if "".join(series.calibrations).isascii() else "utf-8-sig"
    columns = [COLUMN[name] for name in _NUMBERS]
    with path.open("w", encoding=encoding, newline="") as file:
        csv.writer(file).writerow(_HEADER)
        for results, _ in series.blocks():
            time = results.time_ms
            clocks = time / 1000 + _IGOR_SECONDS_AT_1970, time / DAY_MS + _SPREADSHEET_DAYS_AT_1970
            numbers = np.column_stack([results.values[:, columns], *clocks]).tolist()
            flags = (results["quality"].astype(np.int64) & sum(LABELS)).tolist()
            file.writelines(
                f"{iso(time_ms)},{RESULT_STATES[int(state)]},{(_TEMPLATE % tuple(row)).replace('nan', '')},"
                + closing_cells(calibration, labels)
                for time_ms, state, row, calibration, labels in zip(
                    time.tolist(), results["state"], numbers, results.calibration, flags, strict=True
                )
            )
