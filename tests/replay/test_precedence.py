from hypothesis import given
from hypothesis import strategies as st

from streamer.model.quality import Quality
from streamer.replay.precedence import one_for_each_time
from tests.support.archives import sulfate


@given(st.lists(st.tuples(st.integers(0, 3), st.integers(1, 3)), max_size=12))
def test_the_first_frame_of_a_time_counts_and_is_flagged_only_if_another_differs(sent):
    counted = one_for_each_time(sulfate(time_ms, mass) for time_ms, mass in sent)
    masses = {time_ms: [mass for at, mass in sent if at == time_ms] for time_ms, _ in sorted(sent)}
    assert [(frame.time_ms, frame.signals.sum(), bool(frame.flags & Quality.CONFLICT)) for frame in counted] == [
        (time_ms, own[0], len(set(own)) > 1) for time_ms, own in masses.items()
    ]
