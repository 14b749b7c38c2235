"""What must hold for any file."""

import csv
import io
import re
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamer.inputs.tables import BadValueError, read_frames
from streamer.inputs.tables.numbers import NumberParser
from streamer.model.errors import InputError
from streamer.model.settings.reading import Reading

IONS = ["CO2", "CHO", "C2H3O", "SO", "HSO3", "NH2", "j13CO2", "CO2plus2"]
FILL_VALUE = re.compile(r"-(9{3,9}\.(0|9{1,4})|(7{4,9}|8{4,9}|3276[78])\.0)")  # these stand for a failed fit
NUMBERS = st.floats(-1e12, 1e12) | st.integers(-5000, 5000).map(float)
VALUES = NUMBERS.filter(lambda value: not FILL_VALUE.fullmatch(repr(value))) | st.just(float("nan"))
PIECES = st.sampled_from(
    [
        *("time", "CO2", "CHO_err", "SO_open", "SO_closed", "state", "date", "duration", "(Hz)", "NaN", "ion", "44"),
        *("1771002000", "03/02/2026", "17:00", "2026-02-13", "1,234", "0.5", "1e400", "-", "filter", "lat", "1"),
        *(",", ",", ",", ";", "\t", " ", "\n", "\n", "\r", '"', "#", "\0", "µ"),
        *("amus", "signal", "unit", "Org", "SO4", "O3", "470", "(ppb)", "(ng/m3)", "(%)", "_Hz", "mz28", "mz43"),
        *("WAVES/D ", "WAVES/T ", "WAVES/N=(2,1) ", "\nBEGIN\n", "\nEND\n", "\nX SetScale/P x 4e9,1,"),
    ]
)
AROUND = [
    "{}",
    "IGOR\n{}",
    "time,CO2\n1771002000,1\n{}",
    "time,{}\n1771002000,1,470,2\n",
    "time,ion,signal,error\n1771002000,CO2,1,1\n1771002000,CHO,2,1\n{}",
    "time,amus,{}\n1771002000,43,1\n1771002000,44,2\n1771002001,43,4\n",
    "IGOR\nWAVES HOA\nBEGIN\n" + "0.5\n0.25\n" * 6 + '{}\nEND\nX SetScale/P x 1,1,"", HOA\n',
    "IGOR\nWAVES HOA\nBEGIN\n" + "0.5\n0.25\n" * 6 + "END\nX SetScale/P x {},1,HOA\n",
]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("properties") / "flight.txt"


@given(
    data=st.data(),
    ions=st.lists(st.sampled_from(IONS), min_size=1, unique=True),
    separator=st.sampled_from(",;\t|"),
    decimal=st.sampled_from(["point", "comma"]),
    end=st.sampled_from(["\n", "\r", "\r\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_what_the_csv_module_writes_is_read_back(path, data, ions, separator, decimal, end, encoding, quoting):
    rows = data.draw(st.lists(st.lists(VALUES, min_size=len(ions), max_size=len(ions)), min_size=1, max_size=5))
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, lineterminator=end, quoting=quoting)
    writer.writerow(["time", *ions])
    for second, row in enumerate(rows):
        cells = (repr(value).replace(".", "," if decimal == "comma" else ".") for value in row)
        writer.writerow([f"2026-02-13 17:00:0{second}", *cells])
    path.write_bytes(text.getvalue().encode(encoding))
    frames = read_frames(path, Reading(decimal=decimal)).frames
    assert {frame.ions for frame in frames} == {tuple(ions)}
    np.testing.assert_array_equal([frame.signals for frame in frames], rows)


@given(st.sampled_from(AROUND), st.lists(PIECES, max_size=40))
def test_any_text_gives_whole_frames_or_a_message(path, around, pieces):
    path.write_text(around.format("".join(pieces)), encoding="utf-8")
    try:
        frames = read_frames(path).frames
    except InputError as error:
        assert str(error).startswith(str(path))
    else:
        assert frames
        assert all(len(frame.ions) == len(frame.signals) > 0 for frame in frames)
        assert not any(np.isinf(frame.signals).any() for frame in frames)


@given(st.lists(st.text("0123456789.,-+eE naN_", max_size=7), min_size=1, max_size=4), st.sampled_from(".,"))
def test_the_fast_way_reads_as_the_careful_one(cells, decimal):
    values, _ = NumberParser(decimal).read_all(cells)
    for cell, value in zip(cells, values, strict=True):
        careful = np.nan
        with suppress(BadValueError):
            careful = NumberParser(decimal).read(cell)
        np.testing.assert_array_equal(value, careful)
