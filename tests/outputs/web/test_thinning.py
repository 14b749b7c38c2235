import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from streamer.configuration import variables_for
from streamer.model.results import Results
from streamer.model.settings import Settings
from streamer.outputs.web.thinning import JUDGED, OUTSIDE, STATE, TIME, UNTIL, Selection

VARIABLES = variables_for(Settings())
SO4 = Selection.of(["so4"])


def table(seconds, **columns):
    values = np.zeros((len(seconds), len(VARIABLES)))
    for name, column in ({"duration": 1, "n_frames": 1} | columns).items():
        values[:, VARIABLES.column(name)] = column
    return SO4.table(Results(1000 * np.array(seconds), values, np.empty(len(seconds), object), VARIABLES))


def test_one_seconds_spike_and_dip_survive_ten_hours():
    so4 = np.random.default_rng(1).normal(2, 0.1, 36_000)
    so4[12_345], so4[23_456] = 50, -7
    thinned = SO4.thin(table(range(36_000), so4=so4), 100_000)
    assert len(thinned) <= 4 * 360
    assert {(12_345_000, 50), (23_456_000, -7)} <= set(map(tuple, thinned[:, [TIME, -1]]))


def test_a_gap_and_a_valve_switch_keep_their_exact_edges():
    seconds = [*range(30), *range(50, 200)]
    thinned = SO4.thin(table(seconds, state=[120 <= second < 130 for second in seconds]), 100_000)
    assert (thinned[:, TIME] / 1000).tolist() == [0, 29, 50, 99, 100, 119, 120, 129, 130, 199]
    assert (thinned[:, UNTIL] / 1000).tolist() == [29, 30, 99, 100, 119, 120, 129, 130, 199, 200]
    assert thinned[:, STATE].tolist() == [0, 0, 0, 0, 0, 0, 1, 1, 0, 0]


ROWS = st.tuples(st.floats(-1e6, 1e6) | st.just(np.nan), st.integers(0, 3), st.integers(0, 1))


@given(st.dictionaries(st.integers(0, 200), ROWS, min_size=1, max_size=80), st.integers(1, 60), st.integers(0, 80))
def test_thinning_in_parts_keeps_real_rows_every_steps_extremes_and_the_counts(rows, step, cut):
    seconds = sorted(rows)
    so4, triangle, state = zip(*map(rows.get, seconds), strict=True)
    whole = table(seconds, so4=so4, triangle=triangle, state=state)
    thinned = SO4.thin(SO4.join([SO4.thin(part, 1000 * step) for part in (whole[:cut], whole[cut:])]), 1000 * step)

    kept = {int(row[TIME]) // 1000: row[-1] for row in thinned}
    np.testing.assert_array_equal(list(kept.values()), [rows[second][0] for second in kept])
    assert list(kept) == sorted(kept) and seconds[-1] in kept
    for index in {second // step for second in seconds}:
        known = [row[0] for second, row in rows.items() if second // step == index and not np.isnan(row[0])]
        left = {value for second, value in kept.items() if second // step == index}
        assert not known or {min(known), max(known)} <= left
    ambient = [place for _, place, sampled in rows.values() if sampled == 0]
    assert thinned[:, OUTSIDE].sum() == ambient.count(2)
    assert thinned[:, JUDGED].sum() == len(ambient) - ambient.count(3)
