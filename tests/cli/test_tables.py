import csv
import io
import json

import numpy as np
import pandas as pd

from streamer.cli.tables import print_table

TABLE = pd.DataFrame(
    {
        "time": pd.to_datetime([1_770_138_000_000, 1_770_138_000_250, None], unit="ms", utc=True),
        "value": [-0.1234567890123, np.nan, np.inf],
        "count": [1, 2, 3],
        "note": ['=SUM(A1), "so"\nmuch', None, "µ"],
    }
)


def test_csv_keeps_every_digit_and_lets_no_text_be_a_formula(capsys):
    print_table(TABLE, "csv")
    assert list(csv.reader(io.StringIO(capsys.readouterr().out))) == [
        ["time", "value", "count", "note"],
        ["2026-02-03T17:00:00Z", "-0.1234567890123", "1", '\'=SUM(A1), "so"\nmuch'],
        ["2026-02-03T17:00:00.250Z", "", "2", ""],
        ["", "", "3", "µ"],
    ]


def test_json_is_a_list_of_rows_with_null_for_missing(capsys):
    print_table(TABLE, "json")
    rows = json.loads(capsys.readouterr().out)
    assert rows[0]["note"] == TABLE["note"][0]
    assert rows[2] == {"time": None, "value": None, "count": 3, "note": "µ"}
    print_table(TABLE[:0], "json")
    assert json.loads(capsys.readouterr().out) == []


def test_text_is_aligned_with_one_line_for_each_row(capsys):
    print_table(TABLE[["note", "value"]], "table")
    assert capsys.readouterr().out.splitlines() == [
        "note                   value",
        '=SUM(A1), "so" much  -0.1235',
        "",
        "µ",
    ]


def test_text_shows_rounding_noise_as_zero_and_keeps_small_constants(capsys):
    print_table(pd.DataFrame({"value": [-3.6e-16, 2e-9]}), "table")
    assert capsys.readouterr().out.split() == ["value", "0.000", "2.000e-09"]
