import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from streamer.model.choices import STATES, UNITS
from streamer.model.quality import Quality
from tests.engine.making import TRIANGLE, air, calibration, frame, last, one, run

IONS = {"CO2": 0.4, "CHO": 0.1, "C4H9": 0.3, "NO": 0.1, "NO2": 0.05} | air(2.0)
SHOWN = ("org", "o_to_c", "so4", "f_hso3", "so4_as", "no3", "nh4", "nh4_balance")


def missing(row):
    return {name for name in SHOWN if np.isnan(getattr(row, name))}


def test_a_frame_of_four_ions_gives_what_it_can():
    ions = {"CO2": 0.41, "CHO": 0.09, "SO": 0.33, "HSO3": 0.04}
    found = one(ions, errors={"CO2": 0.01, "CHO": 0.004, "SO": 0.008, "HSO3": 0.003})
    assert missing(found) == {"f_hso3", "so4_as", "no3", "nh4", "nh4_balance"}
    assert found.has(Quality.KEY_ION_ABSENT)
    assert found.o_to_c_err > 0


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf, 1e300])
@pytest.mark.parametrize(
    ("name", "lost"),
    [
        ("C4H9", ""),
        ("CHO", "o_to_c"),
        ("CO2", "org o_to_c"),
        ("SO3", "so4 f_hso3 so4_as nh4_balance"),
        ("NH2", "nh4 nh4_balance"),
    ],
)
def test_a_failed_fit_takes_only_what_hangs_on_it(name, lost, bad):
    frames = [frame(0, IONS), frame(1, IONS | {name: bad})]
    assert missing(last(frames)) == set(lost.split())
    assert last(frames).has(Quality.FAILED_FIT)
    for each in lost.split():
        assert getattr(last(frames, window="10s"), each) == approx(getattr(one(IONS), each))


@pytest.mark.parametrize("scale", [0.0, -1.0])
@pytest.mark.parametrize("errors", [None, 0.01])
def test_nothing_gives_no_ratio(scale, errors):
    found = one({name: scale * signal for name, signal in IONS.items()}, errors=errors)
    assert missing(found) == {"o_to_c", "f_hso3", "nh4_balance"}
    assert found.has(Quality.BELOW_DETECTION)
    assert found.acidic == 0


def test_half_an_ammonium_list_gives_no_balance_and_no_acid():
    found = one({name: signal for name, signal in IONS.items() if name != "NH2"}, errors=0.001)
    assert (np.isnan(found.nh4_balance), found.acidic, found.has(Quality.KEY_ION_ABSENT)) == (True, 0, True)


def test_names_that_are_no_ions_join_no_sum():
    assert one(IONS | {"pump speed": 1e6, "N2inV": 50.0}).org == approx(one(IONS).org)
    assert missing(one({"pump speed": 1.0})) == set(SHOWN)


@pytest.mark.parametrize("odd", [{"ions": IONS | {"CO2": 1e29}}, {"duration": 1e-320}, {"flow": 1e-300}])
def test_one_absurd_frame_is_forgotten_when_it_leaves_the_window(odd):
    frames = [frame(second, IONS, unit="Hz") for second in range(30)]
    frames[12] = frame(12, **{"ions": IONS, "unit": "Hz"} | odd)
    org = run(frames).results["10s"]["org"]
    assert np.delete(org, range(12, 22)) == approx(org[0], rel=1e-12)


numbers = st.sampled_from([0.0, 1.0, -1.0, 0.3, 1e-300, 1e29, np.nan, np.inf]) | st.floats(-10, 10)
vectors = st.lists(numbers, min_size=len(IONS) + 1, max_size=len(IONS) + 1)
options = st.fixed_dictionaries(
    {
        "unit": st.sampled_from(UNITS),
        "state": st.sampled_from(STATES),
        "duration": st.sampled_from([1e-6, 1.0, 86_400.0]),
        "errors": st.none() | numbers,
        "airbeam": st.none() | numbers,
    }
)


@given(st.lists(st.tuples(vectors, options), min_size=1, max_size=4), st.sampled_from([1.0, "composition"]))
def test_a_field_is_missing_only_where_its_guards_say_so(given_frames, ce):
    frames = [
        frame(second, dict(zip([*IONS, "N2"], signals, strict=True)), **more)
        for second, (signals, more) in enumerate(given_frames * 6)
    ]
    known = calibration(triangle=TRIANGLE, ionization_efficiency=1e-7, collection_efficiency=ce)
    found = run(frames, known, average=3)
    for results in (*found.results.values(), found.averages):
        assert not np.isinf(results.values).any()
        for variable in results.variables.released:
            guarded = np.zeros(len(results), bool)
            for field, mask in variable.guards.items():
                guarded |= results[field].astype(np.int64) & mask > 0
            assert not (np.isnan(results[variable.name]) & ~guarded).any(), variable.name
