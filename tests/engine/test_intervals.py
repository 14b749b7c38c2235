"""Averages over any intervals of time."""

from pathlib import Path

import numpy as np
import pytest

from streamer.engine.timeline import Timeline
from streamer.model.calibration import parse_calibration
from streamer.model.schedule import Schedule
from streamer.model.settings.processing import Processing
from streamer.model.settings.results import ResultSettings
from tests.support.archives import PLAIN, START, sulfate


def over(frames, *intervals):
    settings = ResultSettings(processing=Processing(settling_time=0))
    timeline = Timeline(Schedule([parse_calibration(PLAIN, Path("plain.toml"))]), settings)
    timeline.add(frames)
    return timeline.over(*(START + np.rint(1000 * np.array(intervals)).astype(np.int64)).T)


def test_a_frame_counts_by_its_share_and_only_if_it_is_ambient():
    frames = [sulfate(START + 1000 * n, mass) for n, mass in enumerate((10, 20, 40))]
    frames += [sulfate(START + 3000, 99, state="cloud"), sulfate(START + 4000, 80)]
    results = over(frames, (-5, -4), (0.25, 0.5), (0.75, 2.5), (2.5, 3.5), (3, 4), (3, 9))
    assert (results.time_ms - START).tolist() == [250, 750, 2500, 3000]
    assert results["so4"] == pytest.approx([10, (2.5 + 20 + 20) / 1.75, 40, 80])
    assert results["duration"] == pytest.approx([0.25, 1.75, 0.5, 1])


def test_half_of_two_frames_has_the_precision_of_their_mean():
    frames = [sulfate(START + 1000 * n, errors=np.array([0.3, 0.4])) for n in range(3)]
    assert over(frames, (0, 1), (0.5, 1.5))["so4_err"] == pytest.approx([0.5, 0.5 / np.sqrt(2)])
