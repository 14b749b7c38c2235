import numpy as np
import pytest

from streamer.configuration import load_settings
from streamer.model.results import Results
from streamer.model.settings.processing import Processing
from streamer.model.times import ALL_TIME, DAY_MS, LATEST_MS
from streamer.replay.recorded_settings import apply_settings, record_settings
from streamer.replay.replayer import Replayer
from streamer.replay.store import Store
from tests.support.archives import read_csv, read_netcdf
from tests.support.frames import CALIBRATION, START_MS, flight
from tests.support.journal import journal_frames, write_settings
from tests.support.stored import in_order

FRAMES = flight(30)


@pytest.fixture
def config(tmp_path):
    return write_settings(tmp_path, calibration=CALIBRATION)


def opened(config, method, more=""):
    config.write_text(f"[processing]\nmethod = '{method}'\n{more}")
    return Store(load_settings(config), create=True)


def run(config, method, frames):
    """As a run of the daemon with this method."""
    with opened(config, method) as store:
        record_settings(store)
    journal_frames(config, frames)


def methods(store, *times):
    return [Replayer(store).period_at("ams1", time_ms).settings.processing.method for time_ms in times]


def test_a_frame_from_a_wild_clock_keeps_no_live_frame_on_the_old_settings(config):
    wild_ms = LATEST_MS - DAY_MS
    run(config, "raw", [*FRAMES, *flight(1, wild_ms)])
    run(config, "aiken-ambient", [])
    with opened(config, "aiken-ambient") as store:
        assert methods(store, START_MS, START_MS + 30_000, wild_ms) == ["raw", "aiken-ambient", "raw"]
        assert apply_settings(store, "ams1", ALL_TIME)
    run(config, "aiken-explicit", [])
    with opened(config, "aiken-explicit") as store:
        assert methods(store, START_MS, START_MS + 30_000) == ["aiken-ambient", "aiken-explicit"]


def test_each_run_keeps_its_own_settings_and_equal_ones_are_not_recorded_again(config):
    for method, frames in (("raw", FRAMES[:10]), ("aiken-ambient", FRAMES[10:20]), ("raw", FRAMES[20:])):
        run(config, method, frames)
    with opened(config, "raw", "windows = [5]") as store:
        entries = store.amendments.last
        assert not record_settings(store) and not apply_settings(store, "ams1", (START_MS, START_MS + 10_000))
        assert store.amendments.last == entries
        assert methods(store, START_MS, START_MS + 10_000, START_MS + 20_000) == ["raw", "aiken-ambient", "raw"]


@pytest.mark.parametrize("change_s", [10, 13, 29])
def test_an_average_across_a_change_is_given_once_with_the_settings_of_its_newest_frame(config, change_s):
    run(config, "raw", FRAMES[:change_s])
    run(config, "aiken-ambient", FRAMES[change_s:])
    with opened(config, "improved-ambient") as store:
        blocks = Replayer(store).averaged("ams1", ALL_TIME, [10_000])
        averages = Results.join([block.averages[10_000] for block in blocks])
    assert (averages.time_ms - START_MS).tolist() == [0, 10_000, 20_000]
    # The rolling 10 s average that ends with a step's last frame has the same frames.
    raw, aiken = (
        in_order(FRAMES, CALIBRATION, processing=Processing(method=method)).results["10s"]["o_to_c"][9::10]
        for method in ("raw", "aiken-ambient")
    )
    np.testing.assert_allclose(averages["o_to_c"], [*raw[: change_s // 10], *aiken[change_s // 10 :]], rtol=1e-9)


def test_files_with_mixed_settings_say_so_and_their_ions_still_add_up(config, shell):
    run(config, "raw", FRAMES[:13])
    run(config, "aiken-ambient", FRAMES[13:])
    config.write_text("[processing]\nmethod = 'aiken-ambient'\n[archive]\nions = true\nformats = ['csv', 'netcdf']")
    done = shell("streamer reprocess --config streamer.toml --instrument ams1 --from 2026-02-03T17:00:20")
    assert "made with different settings" in done.err
    (table,), (netcdf,) = (list(config.parent.glob(f"data/archive/ams1/*.{end}")) for end in ("csv", "nc"))
    assert [row["method"] for row in read_csv(table)] == ["raw"] * 13 + ["aiken-ambient"] * 17
    dataset = read_netcdf(netcdf)
    assert (
        "MIXED SETTINGS" in dataset.caution and "aiken-ambient (Aiken 2008) from 2026-02-03T17:00:13Z" in dataset.method
    )
    np.testing.assert_allclose(dataset.ion_mass[dataset.ion_species == 0].sum("ion"), dataset.org, rtol=1e-4)
