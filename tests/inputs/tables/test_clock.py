"""Times in files."""

import time

import pytest

from streamer.inputs.tables import read_frames
from streamer.model.errors import InputError
from streamer.model.quality import Quality
from streamer.model.settings.reading import Reading
from streamer.model.times import iso


@pytest.fixture
def read(tmp_path):
    def read(*cells, heading="time", **settings):
        path = tmp_path / "flight.txt"
        path.write_text(f"{heading}\tCO2\n" + "".join(f"{cell}\t1.5\n" for cell in cells))
        return read_frames(path, Reading(unit="no3eq", **settings))

    return read


def times(result):
    return [iso(frame.time_ms) for frame in result.frames]


@pytest.mark.parametrize(
    "cell",
    [
        "2026-02-13T17:00:01Z",
        "2026-02-13T12:00:01-05:00",
        "2026-02-13 17:00:01",
        "2026/02/13 17:00:01",
        "13.02.2026 17:00:01",
        "13/02/2026 17:00:01",
        "2/13/2026 5:00:01 PM",
        "13-Feb-26 17:00:01",
        "Fri, Feb 13, 2026 17:00:01 UTC",
        "20260213T170001",
        "20260213170001",
        "1771002001",
        "1771002001000",
        "3853846801",  # Unix seconds + 2,082,844,800
        "46066.7083449074",  # days since 1899-12-30
    ],
)
def test_spellings_of_one_time(read, cell):
    assert times(read(cell)) == ["2026-02-13T17:00:01Z"]


def test_the_zone_applies_to_igor_seconds_and_bare_text_only(read):
    cells = "3853828801", "2026-02-13 12:00:01", "1771002001", "2026-02-13T17:00:01Z"
    assert set(times(read(*cells, timezone="America/New_York"))) == {"2026-02-13T17:00:01Z"}


@pytest.mark.parametrize("host", ["UTC", "America/New_York", "Asia/Tokyo"])
def test_standard_time_all_year_whatever_the_hosts_zone(read, monkeypatch, host):
    with monkeypatch.context() as patch:
        patch.setenv("TZ", host)
        time.tzset()
        result = read("2025-03-09 02:30", "2025-07-01 12:00", timezone="-05:00")
    time.tzset()
    assert times(result) == ["2025-03-09T07:30:00Z", "2025-07-01T17:00:00Z"]


def test_a_time_that_the_zone_skipped_names_the_cure(read):
    result = read("2025-03-09 01:30", "2025-03-09 02:30", timezone="America/New_York")
    assert "line 3" in result.warnings[0]
    assert "fixed offset" in result.warnings[0]


@pytest.mark.parametrize("between", [(), ("2025-11-02 01:59", "2025-11-02 01:00")])
def test_the_repeated_hour(read, between):
    cells = "2025-11-01 23:59", "2025-11-02 01:30", *between, "2025-11-02 01:30", "2025-11-02 02:00"
    found = times(read(*cells, timezone="America/New_York"))
    assert found[1:2] + found[-2:] == ["2025-11-02T05:30:00Z", "2025-11-02T06:30:00Z", "2025-11-02T07:00:00Z"]


def test_day_and_month_need_an_option_unless_a_row_shows_them(read):
    with pytest.raises(InputError, match=r"line 2.*'03/02/2026 17:00'.*ambiguous.*--date-order"):
        read("03/02/2026 17:00", "03/02/2026 17:01")
    assert times(read("03/02/2026 17:00", date_order="dmy")) == ["2026-02-03T17:00:00Z"]
    assert times(read("03/02/2026 17:00", date_order="mdy")) == ["2026-03-02T17:00:00Z"]
    assert times(read(*["03/02/2026 17:00"] * 400, "13/02/2026 17:00"))[0] == "2026-02-03T17:00:00Z"


@pytest.mark.parametrize("next_day", ["03/02/2026", "02/03/2026"])
def test_a_file_that_runs_through_midnight_shows_its_order(read, next_day):
    assert times(read("02/02/2026 23:59:59", f"{next_day} 00:00:00"))[1] == "2026-02-03T00:00:00Z"
    with pytest.raises(InputError, match="ambiguous"):
        read("02/02/2026 12:00", f"{next_day} 12:00")


def test_a_year_of_two_digits_is_not_placed_in_silence(read):
    assert "--date-order ymd" in read("26/02/13 17:00").warnings[0]
    assert times(read("26/02/13 17:00", date_order="ymd")) == ["2026-02-13T17:00:00Z"]


def test_frames_of_a_clock_that_jumps_are_kept_and_flagged(read):
    seconds = [0, 1, -88, -87, 86_404, 86_405, 6, 7]
    frames = read(*(1771002000 + second for second in seconds)).frames
    assert [frame.time_ms // 1000 - 1771002000 for frame in frames] == seconds
    assert [frame.flags == Quality.SUSPECT_CLOCK for frame in frames] == [0, 0, 1, 1, 1, 1, 0, 0]


@pytest.mark.parametrize("seconds", [[0, 1, 5000, 5001], [9, 8, 7, 6, 5, 4]])
def test_a_pause_or_a_reversed_file_is_no_jump(read, seconds):
    assert not any(frame.flags for frame in read(*(1771002000 + second for second in seconds)).frames)


def test_times_that_lost_their_last_digits_are_reported(read):
    assert "without their last digits" in read(*["1.771E+09"] * 5).warnings[0]


def test_the_heading_may_give_the_zone_or_the_start(read):
    assert times(read("2026-02-13 12:00:01", heading="time (UTC-5)")) == ["2026-02-13T17:00:01Z"]
    assert times(read("61201", heading="time (seconds since 2026-02-13 00:00:00)")) == ["2026-02-13T17:00:01Z"]


@pytest.mark.parametrize("heading", ["time (EST)", "local time", "Time_CEST"])
def test_a_heading_that_is_not_utc_is_not_passed_over(read, heading):
    assert "--timezone" in read("2026-02-13 12:00:01", heading=heading).warnings[0]
    assert read("2026-02-13 12:00:01", heading=heading, timezone="-05:00").warnings == []
