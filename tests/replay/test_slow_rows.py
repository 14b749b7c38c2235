"""With slow rows a plume rests on hours of earlier air, which replays and the tracker must allow for."""

import pytest

from streamer.engine.batch import collect_events
from streamer.replay.change_tracker import ChangeTracker
from streamer.replay.replayer import Replayer
from streamer.replay.store import Store
from tests.engine.making import START_MS, air, frame, series
from tests.support.journal import journal_frames, write_settings

ROW_MS, HOUR_MS = 300_000, 3_600_000


def test_a_replay_that_starts_hours_into_a_plume_knows_its_start_and_background(tmp_path):
    frames = series((40, air(1)), (60, air(1, 8)), (10, air(1)), step=300)
    with Store(journal_frames(write_settings(tmp_path), frames)) as store:
        events = []
        for update in Replayer(store).updates("ams1", (START_MS + 90 * ROW_MS, START_MS + 200 * ROW_MS), events=True):
            collect_events(events, update)
    (plume,) = (event for event in events if event.kind == "acid_plume")
    assert (plume.start_ms, plume.last_ms) == (START_MS + 40 * ROW_MS, START_MS + 100 * ROW_MS)
    assert plume.details["background_so4"] == pytest.approx(1, rel=1e-6)


def test_a_late_frame_affects_many_slow_rows_but_not_the_next_flight(tmp_path):
    journal_frames(write_settings(tmp_path), series((100, air(1)), step=300), "ground")
    flights = [frame(hour * 3600 + second, air(1)) for hour in (0, 5) for second in range(100)]
    with Store(journal_frames(tmp_path / "streamer.toml", flights, "aircraft")) as store:
        tracker, late = ChangeTracker(store), (START_MS, START_MS + 1)
        assert tracker.affected_by_frames("ground", late) == (START_MS, START_MS + 99 * ROW_MS + 1)
        _, end_ms = tracker.affected_by_frames("aircraft", late)
        assert START_MS + 100_000 < end_ms < START_MS + HOUR_MS
