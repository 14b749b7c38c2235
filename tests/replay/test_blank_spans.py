"""A replay reads every frame that a blank is judged by, however slow the rows."""

import numpy as np
import pytest

from streamer.model.results import Results
from streamer.replay.change_tracker import ChangeTracker
from streamer.replay.replayer import Replayer
from tests.engine.filtering import measure
from tests.engine.making import START_MS
from tests.replay.test_store import HOUR_MS, opened
from tests.support.frames import CALIBRATION
from tests.support.stored import in_order


def rows(length, first_s, end_s, mass=1.0, **options):
    return measure(range(first_s, end_s, length), mass, duration=float(length), shared=False, scatter=2.0, **options)


@pytest.mark.parametrize("length", [30, 150, 300])
def test_a_replay_has_the_blank_and_the_warning_of_an_unbroken_run(tmp_path, length):
    frames = [
        *rows(length, 0, 3600),
        *rows(length, 3600, 5400, 0.0, state="filter", added={"CHO": 0.05}),
        *rows(length, 5400, 9000),
        *rows(length, 9000, 10_800, 0.2, state="filter"),
        *rows(length, 10_800, 21_600),
    ]
    with opened(tmp_path, frames) as store:
        whole = in_order(list(store.frames("ams1").read((START_MS, START_MS + 6 * HOUR_MS))), CALIBRATION)
        for start_s in 4800, 5400, 10_800, 21_000:
            span = START_MS + 1000 * start_s, START_MS + 1000 * (start_s + 900)
            updates = list(Replayer(store).updates("ams1", span))
            part = Results.join([update.results["frame"] for update in updates])
            np.testing.assert_allclose(part.values, whole.results["frame"].between(*span).values, 1e-9, 1e-12)
        said = {notice.text for notice in updates[-1].notices if notice.kind in ("filter", "offsets", "error_scale")}
        assert len(said) == 3 and said <= {notice.text for notice in whole.notices}

        # A late frame 50 minutes before the period is within its reach only where rows are slow.
        _, end_ms = ChangeTracker(store).affected_by_frames("ams1", (START_MS + 600_000, START_MS + 600_001))
        assert (end_ms > START_MS + 12 * HOUR_MS) == (length > 30)
