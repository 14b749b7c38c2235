"""An update that goes on from the last one writes what an update from the flight's start does."""

import re
import shutil
from dataclasses import replace
from functools import cache

import pandas as pd
import pytest

from streamer.configuration import load_settings
from streamer.model.entries import CalibrationCopy, Mark
from streamer.model.times import LATEST_MS
from streamer.outputs.archive.job import ArchiveJob
from streamer.outputs.archive.updating import update_archives
from streamer.replay.store import Store
from streamer.simulator.flight import Flight
from streamer.simulator.spectra import MIN_IONS
from tests.support.archives import HOUR, PLAIN, START, read_csv, seconds, sulfate
from tests.support.journal import journal_frames, write_settings


def update(config, *entries, cached=True, finished=False):
    """Update the archives as of the newest frame, and give the number of frames that were computed."""
    done = []
    with Store(load_settings(config)) as store:
        store.add(*entries)
        folder = store.settings.data_dir / "cache" / "run" if cached else None
        job = ArchiveJob(store.frames("ams1").last_time(), LATEST_MS * finished, folder)
        assert update_archives(store, job, progress=done.append).problems == []
    return sum(done)


def archived(config, pattern):
    (path,) = config.parent.glob(f"data/archive/ams1/{pattern}")
    return path


@cache
def flight():
    """The simulated half hour, with its filter period, acid plume and cloud, over and over."""
    once = Flight(kind="urban", n_ions=MIN_IONS)
    return [replace(f, time_ms=f.time_ms + turn * HOUR // 2) for turn in range(4) for f in once.frames()], once


@pytest.mark.parametrize("average", ["", "average = 7"])
def test_every_file_is_that_of_a_whole_update(tmp_path, average):
    frames, once = flight()
    settings = f'[archive]\n{average}\n[[plumes]]\nvariable = "org"\n'
    config = write_settings(tmp_path / "parts", settings, once.calibration_toml)
    # The last kept part ends in the acid plume of the fourth half hour, which lasts from 400 to 460 s.
    for first, last in ((0, 3000), (3000, 6480), (6480, 7200)):
        journal_frames(config, frames[first:last])
        computed = update(config)
    assert computed < 1500
    whole = write_settings(tmp_path / "whole", settings, once.calibration_toml)
    journal_frames(whole, frames)
    assert update(whole, cached=False) == 7200
    for pattern in ("*R0.csv", "*_plumes.csv"):
        ours, theirs = (pd.read_csv(archived(each, pattern)) for each in (config, whole))
        assert len(theirs) > 3
        pd.testing.assert_frame_equal(ours, theirs, rtol=1e-7, atol=1e-10)
    ours, theirs = (archived(each, "*.ict").read_text().splitlines() for each in (config, whole))
    header = int(theirs[0].split(",")[0])
    assert ours[:header] == theirs[:header] and len(ours) == len(theirs)
    ours, theirs = (re.findall(r"<t[dh]\b.*|<p\b.*", archived(each, "*.html").read_text()) for each in (config, whole))
    assert ours == theirs and len(theirs) > 20


@pytest.fixture
def config(tmp_path):
    """An hour of 10 µg/m³ of sulfate without its second frame, which has had one update."""
    config = write_settings(tmp_path, '[archive]\nformats = ["csv"]', PLAIN)
    journal_frames(config, [sulfate(START), *seconds(START + 2000, 3598)])
    update(config)
    return config


def first_rows(config, name="so4"):
    return [row[name] for row in read_csv(archived(config, "*.csv"))[:2]]


def test_only_the_newest_frames_are_computed_again_until_the_flight_is_finished(config):
    journal_frames(config, seconds(START + HOUR, 10))
    assert update(config) < 700
    assert update(config, finished=True) == 3609
    assert not (config.parent / "data" / "cache" / "run").exists()


def test_a_late_frame_a_mark_and_a_calibration_reach_the_kept_rows(config):
    journal_frames(config, [sulfate(START + 1000, 4)])
    update(config)
    assert first_rows(config) == ["10", "4"]
    update(config, Mark(instrument="ams1", start_ms=START, end_ms=START + 1, state="bad"))
    assert first_rows(config, "state")[0] == "bad"
    update(config, CalibrationCopy(file="new.toml", text=PLAIN.replace("plain", "new").replace("1.0", "2.0")))
    assert first_rows(config) == ["5", "2"]


@pytest.mark.parametrize("lost", ["*.rows", "*.kept", "*", "the folder"])
def test_any_of_the_cache_may_be_lost(config, lost):
    folder = config.parent / "data" / "cache"
    for path in folder.glob(f"run/{lost}"):
        path.unlink()
    if lost == "the folder":
        shutil.rmtree(folder)
        folder.write_text("a file in its place")
    journal_frames(config, seconds(START + HOUR, 1))
    assert update(config) == 3600
    assert [row["so4"] for row in read_csv(archived(config, "*.csv"))] == ["10"] * 3600
