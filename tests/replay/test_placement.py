"""Any series of corrections, against the rules applied to one frame at a time."""

from dataclasses import dataclass

from hypothesis import given, settings
from hypothesis import strategies as st

from streamer.model.entries import FrameWithdrawal, Shift, TakeBack
from streamer.model.times import ALL_TIME
from tests.support.archives import START, sulfate
from tests.support.intake import recording

RANGES = st.tuples(st.integers(0, 12), st.integers(1, 6)).map(lambda pair: range(pair[0], sum(pair)))
STEPS = st.one_of(
    st.tuples(st.sampled_from(["send", "refit", "withdraw"]), RANGES),
    st.tuples(st.just("shift"), RANGES, st.sampled_from([0, -3, 2, 20])),
    st.tuples(st.just("shift the latest"), RANGES, st.sampled_from([-3, 20])),
    st.tuples(st.just("take back"), st.integers(0, 3)),
)


@dataclass
class Sent:
    second: int
    step: int  # which also is its mass
    refit: str | None


def expected_masses(sent, shifts, withdrawals, refits):
    def time_of(frame):
        moves = (by for seconds, by, step in shifts if frame.second in seconds and step in (None, frame.step))
        return frame.second + [0, *moves][-1]

    live = [frame for frame in sent if frame.refit is None or frame.refit in refits]
    masses = {}
    for frame in sorted(live, key=lambda frame: (time_of(frame) != frame.second, frame.refit is not None)):
        later_refits = (other for other in live if other.refit and (not frame.refit or other.step > frame.step))
        superseded = any(time_of(other) == time_of(frame) for other in later_refits)
        withdrawn = any(frame.second in seconds and frame.step < step for seconds, step in withdrawals.values())
        if not (superseded or withdrawn):
            masses.setdefault(time_of(frame), []).append(frame)
    return masses


@settings(max_examples=60, deadline=None)
@given(st.lists(STEPS, min_size=2, max_size=7))
def test_the_frames_that_count_follow_from_the_rules(tmp_path_factory, steps):
    sent, shifts, withdrawals, refits, ids, ever, latest = [], [], {}, set(), [], set(), None
    with recording(tmp_path_factory.mktemp("data")) as rig:
        store = rig.store
        for step, (action, seconds, *by) in enumerate(steps, 1):
            if action == "take back":
                for taken in ids[seconds:][:1]:
                    store.add(TakeBack(instrument="ams1", id=taken))
                    refits.discard(taken)
                    withdrawals.pop(taken, None)
            else:
                frames = [sulfate(START + 1000 * second, step) for second in seconds]
                period = {"instrument": "ams1", "start_ms": frames[0].time_ms, "end_ms": frames[-1].time_ms + 1000}
            if action == "send":
                before = store.journal.end()
                rig.receive(frames)
                latest = step, (before + 1, store.journal.end() + 1)
                sent += [Sent(second, step, None) for second in seconds]
            elif action == "refit":
                ids.append(rig.refit(frames).id)
                refits.add(ids[-1])
                sent += [Sent(second, step, ids[-1]) for second in seconds]
            elif action == "withdraw":
                store.add(
                    entry := FrameWithdrawal(**period, positions=(0, store.journal.end() + 1), frames=0, made_ms=0)
                )
                ids.append(entry.id)
                withdrawals[entry.id] = seconds, step
            elif action == "shift" or (action == "shift the latest" and latest):
                only, positions = (None, None) if action == "shift" else latest
                store.add(Shift(**period, by_ms=1000 * by[0], positions=positions))
                shifts.append((seconds, by[0], only))

            expected, masses = expected_masses(sent, shifts, withdrawals, refits), rig.masses()
            assert list(masses) == sorted(expected)
            for second, (first, *others) in expected.items():
                # Among frames that different shifts have brought to one time, any may be the one.
                is_decided = first.second == second or not others
                assert masses[second] in [each.step for each in ([first] if is_decided else [first, *others])]
            times, frames = [START + 1000 * second for second in sorted(expected)], store.frames("ams1")
            assert frames.times(ALL_TIME) == times
            assert (frames.first_time(), frames.last_time()) == (min(times, default=None), max(times, default=None))
            ever.update(times)
            assert (
                ever - set(times)
                <= set(frames.vacated_times(ALL_TIME))
                <= set(range(START - 3000, START + 40_000, 1000)) - set(times)
            )
