"""A frame's own collection efficiency, in files and messages."""

import math
import struct
from dataclasses import replace

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
from igorwriter import IgorWave

import streamer
from streamer.bridge.spool import Spool
from streamer.inputs.messages import decode_frame, encode_binary, encode_json, same_content
from streamer.inputs.messages.decoding import decode_stored_frame
from streamer.inputs.tables import read_frames
from streamer.model.errors import InputError
from streamer.model.settings.reading import Reading
from tests.support.frames import message

COLUMNS = {"time": [1771002000.0, 1771002001.0], "CE": [0.5, 0.75], "C3H7": [0.7, 2.1], "CO2": [0.0, 0.0]}


@pytest.fixture
def read(tmp_path):
    def read(heading, *cells, **settings):
        rows = [f"{1771002000 + number},1.5,{cell}" for number, cell in enumerate(cells)]
        (path := tmp_path / "flight.csv").write_text("\n".join([f"time,CO2 (Hz),{heading}", *rows]))
        found = read_frames(path, Reading(**settings))
        return [frame.ce for frame in found.frames], found.frames[0].ions, "\n".join(found.warnings)

    return read


@pytest.mark.parametrize("heading", ["ce", "CE", "CDCE", "Collection Efficiency"])
def test_the_column_is_found_by_its_name(read, heading):
    assert read(heading, 0.5, "", 1) == ([0.5, None, 1], ("CO2",), "")


def test_a_column_in_percent(read):
    assert read("CE (%)", 50, 100)[0] == [0.5, 1]


@pytest.mark.parametrize("cell", ["0", "-0.5", "1.01", "50", "1e-300", "high"])
def test_a_bad_value_is_said_with_its_place_and_is_missing(read, cell):
    values, _, warnings = read("ce", 0.5, cell)
    assert values == [0.5, None]
    assert f"flight.csv, line 3: 'ce' has '{cell}'" in warnings


@pytest.mark.parametrize(
    ("heading", "cells", "is_doubted"),
    [("Ce", "0.01", True), ("Ce+", "0.01", False), ("Ce,Ce_err", "0.01,1", False), ("CE,CE_ERR", "0.01,1", True)],
)
def test_cerium_is_not_a_collection_efficiency(read, heading, cells, is_doubted):
    values, ions, warnings = read(heading, cells, cells)
    assert (values, len(ions), "reading.columns.ce" in warnings) == ([None, None], 2, is_doubted)


def test_a_setting_names_the_column_and_both_may_stand_in_one_file(read):
    assert read("Ce", 0.5, 0.5, columns={"ce": "Ce"}) == ([0.5, 0.5], ("CO2",), "")
    assert read("Ce,CE", "7,0.5", "7,0.5") == ([0.5, 0.5], ("CO2", "Ce"), "")
    assert read("Ce,Ce_err,CE", "7,1,0.5", "7,1,0.5") == ([0.5, 0.5], ("CO2", "Ce"), "")


@pytest.mark.parametrize("suffix", ["h5", "xlsx", "itx", "ibw"])
def test_every_format_has_it(tmp_path, suffix):
    path = tmp_path / f"flight.{suffix}"
    waves = [IgorWave(values, name=name.replace("time", "t_series")) for name, values in COLUMNS.items()]
    if suffix == "h5":
        with h5py.File(path, "w") as file:
            file.update(COLUMNS)
    elif suffix == "xlsx":
        book = openpyxl.Workbook()
        for row in [list(COLUMNS), *zip(*COLUMNS.values(), strict=True)]:
            book.active.append(row)
        book.save(path)
    elif suffix == "itx":
        with path.open("w") as file:
            for wave in waves:
                wave.save_itx(file)
    else:
        for wave in waves:
            wave.save(str(path := tmp_path / f"{wave.name}.ibw"))
    assert [frame.ce for frame in read_frames(path, Reading()).frames] == [0.5, 0.75]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_dataframe_has_it():
    assert streamer.analyze(pd.DataFrame(COLUMNS), unit="no3eq")["org"].tolist() == pytest.approx([1, 2])


def test_a_binary_frame_is_version_2_only_with_a_ce():
    frame = decode_frame(message(errors={"NO": 0.5, "NO2": 0.25}))
    plain, with_ce = encode_binary(frame), encode_binary(replace(frame, ce=0.45))
    assert (plain[4], decode_frame(plain).ce) == (1, None)
    assert with_ce == plain[:4] + b"\x02" + plain[5:96] + struct.pack("<d", 0.45) + plain[96:]
    found = decode_frame(with_ce)
    assert (found.ce, found.errors.tolist()) == (0.45, [0.5, 0.25])
    with pytest.raises(InputError, match="cut short"):
        decode_frame(with_ce[:100])
    for bad in 0, 1.5, math.nan:
        with pytest.raises(InputError, match="'ce' is"):
            decode_frame(with_ce[:96] + struct.pack("<d", bad) + with_ce[104:])


def test_frames_that_differ_only_in_ce_are_different(tmp_path):
    frames = [decode_frame(message(ce=ce)) for ce in (0.45, 0.5, None)]
    for encode in encode_json, encode_binary:
        same = [[same_content(one, decode_frame(encode(other))) for other in frames] for one in frames]
        np.testing.assert_equal(same, np.eye(3))
    spool = Spool(tmp_path / "spool.sqlite")
    assert len(spool.add(frames, ("flight.csv", "{}"))) == 3
    spool.close()


@pytest.mark.parametrize("keys", [{"ce": 0}, {"ce": 1.5}, {"ce": "auto"}, {"ce": True}, {"CE": 0.5}])
def test_a_bad_ce_in_json_is_refused_but_one_that_was_stored_still_opens(keys):
    with pytest.raises(InputError, match="'ce'"):
        decode_frame(message(**keys))
    assert same_content(decode_stored_frame(message(**keys), lambda _: None), decode_frame(message()))


def test_nan_is_no_ce_and_a_similar_key_is_still_ignored():
    assert decode_frame(message(ce=0.5, ice=1).replace(b"0.5", b"NaN")).ce is None
    assert decode_frame(message(ice=1)).ce is None
