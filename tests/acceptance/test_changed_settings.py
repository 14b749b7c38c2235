"""The page, InfluxDB and the archive keep the past as it was made, until `reprocess` says otherwise."""

from pathlib import Path

import numpy as np
import pytest

from streamer.model.frame import Frame, Position
from streamer.model.quality import Quality
from streamer.model.times import DAY_MS
from tests.acceptance.observing import archive_rows, eventually, influx_values, latest_archives, page_values
from tests.acceptance.operating import deliver, edit_settings, mark, range_options, reprocess, send_navigation
from tests.support.archives import START, column, read_csv, read_icartt
from tests.support.daemon import Daemon
from tests.support.servers import streamer, wait_for

OLD, NEW = "raw", "aiken-explicit"
# The frames hold C2H3O alone, which has one O to two C. Aiken 2008 divides that by 0.75.
O_TO_C = {OLD: 0.5, NEW: 0.5 / 0.75}
ARCHIVE = '[archive]\nformats = ["csv", "icartt"]\n'

EARLIER = range(START, START + 30_000, 1000)
LATER = range(EARLIER.stop, EARLIER.stop + 30_000, 1000)
BACKFILL = range(START - DAY_MS, START - DAY_MS + 30_000, 1000)
AS_MADE = dict.fromkeys(EARLIER, OLD) | dict.fromkeys(LATER, NEW)


def frames(times):
    return [Frame(time_ms, ("C2H3O",), np.array([10.0]), "no3eq") for time_ms in times]


def shown(daemon, variable, window="frame"):
    days = (BACKFILL.start, BACKFILL.stop), (EARLIER.start, LATER.stop)
    return {time_ms: value for day in days for time_ms, value in page_values(daemon, variable, *day, window).items()}


def ratios(methods, window="frame", marked=()):
    """The O/C to expect at each time. A frame that is not ambient keeps its own, but has no average."""
    missing = () if window == "frame" else marked
    return pytest.approx({time: None if time in missing else O_TO_C[method] for time, method in methods.items()})


def assert_in_influxdb(daemon, methods, marked=()):
    for window in ("frame", "10s"):
        points = daemon.points(window=window, fields="o_to_c, quality")
        found = {point["time"]: None if point["quality"] & Quality.NO_RATIOS else point["o_to_c"] for point in points}
        assert found == ratios(methods, window, marked), f"InfluxDB, {window}"


def assert_on_the_page(daemon, methods, marked=()):
    for window in ("frame", "10s"):
        assert shown(daemon, "o_to_c", window) == ratios(methods, window, marked), f"the page, {window}"


def assert_archived(daemon, methods):
    rows = archive_rows(daemon)
    assert {time_ms: float(row["o_to_c"]) for time_ms, row in rows.items()} == ratios(methods), "the archive"
    assert {time_ms: row["method"] for time_ms, row in rows.items()} == methods


def stop_with_all_in_agreement(daemon, methods, marked=()):
    eventually(lambda: assert_in_influxdb(daemon, methods, marked))
    eventually(lambda: assert_on_the_page(daemon, methods, marked))
    assert daemon.stop() == 0  # which finishes the archives
    assert_in_influxdb(daemon, methods, marked)
    assert_archived(daemon, methods)


@pytest.fixture
def daemon(tmp_path, mosquitto, influx):
    """A running daemon whose method was changed in the middle of a flight."""
    with Daemon(tmp_path, mosquitto, influx, tables=f'{ARCHIVE}[processing]\nmethod = "{OLD}"') as daemon:
        deliver(daemon, frames(EARLIER))
        assert daemon.stop() == 0
        edit_settings(daemon, f'"{OLD}"', f'"{NEW}"')
        deliver(daemon.start(), frames(LATER))
        yield daemon


def test_each_frame_keeps_the_method_that_was_set_when_it_came(daemon):
    deliver(daemon, frames(BACKFILL))
    stop_with_all_in_agreement(daemon, AS_MADE | dict.fromkeys(BACKFILL, NEW))

    backfill, flight = latest_archives(daemon, ".ict")
    assert column(read_icartt(flight), "OtoC_Ratio_PM1_AMS") == pytest.approx(
        [O_TO_C[method] for method in AS_MADE.values()], rel=1e-5
    )
    for path, methods in ((flight, {OLD, NEW}), (backfill, {NEW})):
        about = [line for line in path.read_text().splitlines() if "Elemental ratios by" in line]
        assert {method for method in (OLD, NEW) if method in " ".join(about)} == methods


def test_a_mark_on_earlier_frames_keeps_their_method_but_export_takes_the_one_given(daemon, tmp_path):
    marked = range(START + 10_000, START + 13_000, 1000)
    mark(daemon, "cloud", marked.start, marked.stop)
    wait_for(lambda: [time for time, state in influx_values(daemon, "state").items() if state] == list(marked))
    stop_with_all_in_agreement(daemon, AS_MADE, marked)
    assert [time_ms for time_ms, row in archive_rows(daemon).items() if row["state"] == "cloud"] == list(marked)

    options = "--instrument", "ams1", "--format", "csv", "--out", tmp_path / "exported"
    done = streamer("export", "--config", daemon.config, *options)
    assert done.returncode == 0, done.stderr
    rows = read_csv(Path(done.stdout.strip()))
    assert [row["method"] for row in rows] == [NEW] * len(AS_MADE)
    assert [float(row["o_to_c"]) for row in rows] == pytest.approx([O_TO_C[NEW]] * len(AS_MADE), rel=1e-9)


@pytest.mark.parametrize("running", [True, False], ids=["running", "stopped"])
def test_reprocess_gives_the_new_method_to_its_range_alone(daemon, running):
    redone = range(START + 10_000, START + 20_000, 1000)
    methods = AS_MADE | dict.fromkeys(redone, NEW)
    shown(daemon, "o_to_c")  # what the page has read before must not be served again
    if not running:
        assert daemon.stop() == 0
    reprocess(daemon, *range_options(redone.start, redone.stop))
    assert_archived(daemon, methods)
    if not running:
        assert_in_influxdb(daemon, methods)
        daemon.start()
    stop_with_all_in_agreement(daemon, methods)


def test_each_frame_keeps_its_inlet_delay_until_it_is_reprocessed(tmp_path, mosquitto, influx):
    def latitude(time_ms):
        return 40 + (time_ms - START) / 1e6

    def assert_positions(delays, found, where):
        # A frame has the position of its middle, less the delay.
        expected = {time_ms: latitude(time_ms + 500 - 1000 * delay) for time_ms, delay in delays.items()}
        assert found == pytest.approx(expected, rel=1e-9), where

    def assert_served(delays):
        assert_positions(delays, influx_values(daemon, "lat"), "InfluxDB")
        assert_positions(delays, shown(daemon, "lat"), "the page")

    def assert_in_the_archive(delays):
        assert_positions(delays, {time: float(row["lat"]) for time, row in archive_rows(daemon).items()}, "the archive")

    with Daemon(tmp_path, mosquitto, influx, tables=f"{ARCHIVE}[navigation]\ninlet_delay = 2") as daemon:
        times = range(START - 20_000, LATER.stop + 20_000, 1000)
        send_navigation(daemon, [(time_ms, Position(latitude(time_ms), -70)) for time_ms in times])
        deliver(daemon, frames(EARLIER))
        eventually(lambda: assert_served(dict.fromkeys(EARLIER, 2)))
        assert daemon.stop() == 0
        edit_settings(daemon, "inlet_delay = 2", "inlet_delay = 7")
        deliver(daemon.start(), frames(LATER))
        as_made = dict.fromkeys(EARLIER, 2) | dict.fromkeys(LATER, 7)
        eventually(lambda: assert_served(as_made))
        assert daemon.stop() == 0
        assert_in_the_archive(as_made)

        redone = range(START + 10_000, START + 20_000, 1000)
        reprocess(daemon.start(), *range_options(redone.start, redone.stop))
        eventually(lambda: assert_served(as_made | dict.fromkeys(redone, 7)))
        assert_in_the_archive(as_made | dict.fromkeys(redone, 7))
