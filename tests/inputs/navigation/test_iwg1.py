import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamer.inputs.navigation.iwg1 import parse_iwg1
from streamer.model.errors import InputError

AT_17_00_01 = 1_770_138_001_000


def packet(time="20260203T170001", lat="40.5", lon="-73.25", msl="900", wgs="", celsius="-5", hpa="910.5"):
    fields = ["IWG1", time, lat, lon, msl, wgs, "2800", *[""] * 13, celsius, "", "", hpa, *[""] * 9]
    return ",".join(fields).encode() + b"\r\n"


def test_fields_and_units():
    [(time_ms, position)] = parse_iwg1(packet())
    assert time_ms == AT_17_00_01
    assert position == pytest.approx((40.5, -73.25, 900, 910.5, 268.15))


@pytest.mark.parametrize(
    ("text", "extra_ms"),
    [("2026-02-03T17:00:01", 0), ("2026-02-03 17:00:01.250", 250), ("20260203T170001.5", 500),
     ("2026-02-03T17:00:01Z", 0), ("2026-02-03T12:00:01-05:00", 0)],
)  # fmt: skip
def test_time_spellings(text, extra_ms):
    assert parse_iwg1(packet(time=text))[0][0] == AT_17_00_01 + extra_ms


def test_several_lines_with_names_and_padding():
    fixes = parse_iwg1(b"IWG1_NAMES,Time,Lat,Lon\n" + packet() + packet(time="20260203T170002") + b"\0\0")
    assert [time_ms - AT_17_00_01 for time_ms, _ in fixes] == [0, 1000]


def test_longitudes_to_360():
    assert parse_iwg1(packet(lon="286.75"))[0][1].lon == -73.25


@pytest.mark.parametrize("nothing", ["", "NaN", "inf", "-9999", "-32767"])
def test_no_reading_is_missing(nothing):
    position = parse_iwg1(packet(lat=nothing, celsius=nothing, msl=nothing))[0][1]
    assert [math.isnan(value) for value in position] == [True, True, True, False, True]


def test_a_receiver_without_a_fix_is_not_in_the_gulf_of_guinea():
    assert math.isnan(parse_iwg1(packet(lat="0", lon="0.0"))[0][1].lat)


def test_ellipsoid_height_stands_in():
    assert parse_iwg1(packet(msl="", wgs="870"))[0][1].alt == 870


@pytest.mark.parametrize(
    ("bad", "cause"),
    [(b"", "empty"), (b"$GPGGA,1,2,3", "starts with 'IWG1,'"), (b"IWG1,20260203T170001,40", "ends before"),
     (packet(time="20260203"), "time is '20260203'"), (packet(time="20261303T170001"), "not a time"),
     (packet(time="00010101T000000"), "1970"), (packet(hpa="n/q"), "Static_Press is 'n/q'")],
)  # fmt: skip
def test_bad_packets_name_the_cause(bad, cause):
    with pytest.raises(InputError, match=cause):
        parse_iwg1(bad)


@given(st.integers(0, 90), st.binary(max_size=8))
def test_a_damaged_packet_gives_possible_values_or_an_input_error(place, junk):
    try:
        fixes = parse_iwg1(packet()[:place] + junk + packet()[place + 1 :])
    except InputError:
        return
    assert not any(abs(position.lat) > 90 or abs(position.lon) > 180 for _, position in fixes)
