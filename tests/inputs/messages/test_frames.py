import hashlib
import json
import math
import struct
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamer.inputs.messages import UnknownIonsError, decode_frame, encode_binary, encode_json, same_content
from streamer.model.choices import STATES, UNITS
from streamer.model.errors import InputError
from streamer.model.frame import Background, Frame, Position
from streamer.model.quality import Quality
from tests.support.frames import START_MS, message


def test_a_json_frame_with_every_key():
    frame = decode_frame(
        b'{"time": "2026-02-03T12:00:01.25-05:00", "duration": 2, "unit": "Hz", "state": "filter", "operator": "x",'
        b' "ions": {"CO2": 4, "CHO": null, "SO": NaN}, "errors": {"SO": 3, "CO2": 0.5, "CHO": -9999},'
        b' "corrected": ["airbeam"], "background": {"id": "b", "errors": {"CO2": 0.25}},'
        b' "position": {"alt": 9, "pressure": -9999}}'
    )
    assert (frame.time_ms, frame.duration, frame.unit, frame.state) == (START_MS + 1250, 2, "Hz", "filter")
    assert (frame.ions, frame.corrected, frame.position.alt) == (("CO2", "CHO", "SO"), {"airbeam"}, 9)
    assert math.isnan(frame.position.pressure)
    np.testing.assert_equal(frame.signals, [4, np.nan, np.nan])
    np.testing.assert_equal(frame.errors, [0.5, np.nan, 3])
    np.testing.assert_equal(frame.background.errors, [0.25, np.nan, np.nan])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_json_as_windows_saves_it(encoding):
    assert decode_frame(message().decode().encode(encoding)).ions == ("NO", "NO2")


def test_a_binary_frame_packed_by_hand_from_its_description():
    list_id = hashlib.sha256(b"NO\nNO2").digest()[:8]
    header = struct.pack("<4sBBBBqdII8s", b"\x93AMS", 1, 1, 3, 0b101, START_MS, 0.5, 2, 0, list_id)
    payload = header + struct.pack("<7d4f", *[math.nan] * 7, 1.5, 2.5, 0.25, 0.125)
    frame = decode_frame(payload + b'["NO", "NO2"]')
    assert (frame.time_ms, frame.duration, frame.unit, frame.state) == (START_MS, 0.5, "no3eq", "cloud")
    assert (frame.signals.tolist(), frame.errors.tolist(), frame.corrected) == ([1.5, 2.5], [0.25, 0.125], {"gas_co2"})
    assert decode_frame(payload, {list_id.hex(): ("NO", "NO2")}.get).ions == ("NO", "NO2")
    with pytest.raises(UnknownIonsError, match=list_id.hex()):
        decode_frame(payload)
    with pytest.raises(InputError, match="does not match"):
        decode_frame(payload + b'["NO2", "NO"]')


@pytest.mark.parametrize(
    ("key", "offset", "layout", "wrong"),
    [
        ("unit", 5, "B", [4]),
        ("state", 6, "B", [4]),
        ("time_ms", 8, "<q", [-1, 4_102_444_800_000]),
        ("duration", 16, "<d", [0, -1, 86_401, math.nan]),
        ("n_ions", 24, "<I", [0, 2**31]),
        ("background_bytes", 28, "<I", [801]),
    ],
)
def test_each_limit_of_the_binary_header_is_kept(key, offset, layout, wrong):
    payload = bytearray(encode_binary(decode_frame(message())))
    for value in wrong:
        struct.pack_into(layout, payload, offset, value)
        with pytest.raises(InputError, match=f"^'{key}'"):
            decode_frame(bytes(payload))


@pytest.mark.parametrize(
    ("payload", "cause"),
    [
        (b"", "empty"),
        (b"offline", "Invalid JSON"),
        (b"{}", "'time' is missing"),
        (message()[:-5], "Invalid JSON"),
        (message(time="2026-02-03T17:00:01"), "with an offset"),
        (message(time=START_MS), "Unix seconds"),
        (message(time=True), "Unix seconds"),
        (message(unit="hz"), "'unit'.*'Hz'"),
        (message(duration=0), "'duration'"),
        (message(ions={}), "0 ions"),
        (message(ions={"NO": "0.7"}), "'ions.NO'"),
        (message(ions={"NO": True}), "'ions.NO'"),
        (message(errors={"NO": [1]}), "'errors.NO'"),
        (message(stat="filter"), "Did you mean 'state'"),
        (message(ions={"C" * 101: 1}), "longer than 100"),
        (message(ions={f"C{n}": 1 for n in range(20_001)}), "20,001 ions"),
        (b'{"x":' + b"[" * 100_000, "recursion limit"),
        (b" " * 2_000_001, "limit is 2,000,000"),
        (b"\x93AMS\x03" + bytes(200), "newer AMS Streamer"),
        (encode_binary(decode_frame(message()))[:100], "cut short"),
    ],
    ids=range(20),
)
def test_a_bad_message_is_refused_with_its_cause(payload, cause):
    with pytest.raises(InputError, match=cause):
        decode_frame(payload)


@st.composite
def frames(draw):
    ions = tuple(draw(st.lists(st.text(min_size=1, max_size=6), min_size=1, max_size=5, unique=True)))

    def numbers(low):
        values = st.floats(low, 2.0**60, width=32) | st.just(math.nan)
        return st.lists(values, min_size=len(ions), max_size=len(ions)).map(np.array)

    return Frame(
        draw(st.integers(0, 4 * 10**12)),
        ions,
        draw(numbers(-(2.0**60))),
        draw(st.sampled_from(UNITS)),
        draw(st.floats(0.001, 86_400)),
        draw(st.none() | numbers(0)),
        draw(st.sampled_from(STATES)),
        draw(st.frozensets(st.sampled_from(["gas_co2", "airbeam"]))),
        draw(st.none() | st.builds(Background, st.text(max_size=9), numbers(0))),
        draw(st.none() | st.floats(0, 1e7)),
        draw(st.none() | st.floats(0.1, 9)),
        draw(st.none() | st.builds(Position, st.floats(1, 90), st.floats(-180, 180)).map(lambda p: Position(*p[:2]))),
        draw(st.sampled_from([0, int(Quality.SIMULATED), int(Quality.SUSPECT_CLOCK)])),
    )


@given(frames())
def test_both_forms_carry_the_same_frame(frame):
    for copy in (decode_frame(encode_json(frame)), decode_frame(encode_binary(frame))):
        assert (copy.time_ms, copy.ions, copy.flags) == (frame.time_ms, frame.ions, frame.flags)
        np.testing.assert_equal(copy.signals, frame.signals)
        assert same_content(copy, frame)


def test_content_is_not_about_the_order_of_ions():
    frame = decode_frame(message())
    assert same_content(frame, decode_frame(message(ions={"NO2": 0.4, "NO": 0.7})))
    assert not same_content(frame, decode_frame(message(ions={"NO2": 0.7, "NO": 0.4})))
    assert not same_content(frame, replace(frame, state="filter"))


@given(frames(), st.sampled_from([encode_json, encode_binary]), st.data())
def test_a_mangled_message_gives_a_sound_frame_or_a_refusal(frame, encode, data):
    payload = bytearray(encode(frame))
    at = data.draw(st.integers(0, len(payload)))
    payload[at : at + data.draw(st.integers(0, 8))] = data.draw(st.binary(max_size=8))
    with suppress(InputError):
        found = decode_frame(bytes(payload))
        assert len(found.signals) == len(found.ions) > 0
        assert found.duration > 0 and 0 <= found.time_ms < 4_102_444_800_000


_JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=4), inner, max_size=3),
    max_leaves=5,
)


@given(st.sampled_from(["time", "ions", "errors", "duration", "background", "position", "corrected", "flow"]), _JSON)
def test_any_value_of_any_key_gives_a_sound_frame_or_a_refusal(key, value):
    with suppress(InputError):
        found = decode_frame(json.dumps(json.loads(message()) | {key: value}).encode())
        assert found.errors is None or len(found.errors) == len(found.signals)
        assert 0 < found.duration <= 86_400


def test_null_is_an_absent_key_and_one_correction_needs_no_list():
    nulls = dict.fromkeys(("duration", "state", "corrected", "errors", "background", "flow", "position", "simulated"))
    assert same_content(decode_frame(message(**nulls)), decode_frame(message()))
    assert decode_frame(message(corrected="gas_co2")).corrected == {"gas_co2"}
