import pytest

from streamer.model.entries import FlightMark
from streamer.model.times import ALL_TIME
from streamer.replay.flights import find_flights, flight_until
from streamer.replay.store import Store
from tests.support.archives import HOUR, START, sulfate
from tests.support.journal import journal_frames, write_settings

MIDNIGHT = START - 17 * HOUR


@pytest.mark.parametrize(
    ("settings", "hours", "marks", "expected"),
    [
        ("", [22, 23, 24, 25, 26.5, 27], {}, [(22, 25), (26.5, 27)]),
        ("period = 'day'", [3, 23, 24, 25, 49], {}, [(3, 23, "closed"), (24, 25), (49, 49)]),
        ("", range(10, 80), {}, [(10, 47, "closed"), (48, 71, "closed"), (72, 79)]),
        # A power cut of three hours inside a marked flight, with time on the ground before and after it.
        (
            "",
            [9, 9.5, 10, 11, 14, 15, 15.5],
            {10: "start", 14.5: "end"},
            [(9, 9.5, "closed", "unmarked"), (10, 14, "closed"), (15, 15.5, "unmarked")],
        ),
        # A forgotten mark joins no flights.
        ("", [10, 11, 40, 41], {10: "start", 41.5: "end"}, [(10, 11), (40, 41, "closed")]),
        ("", [10, 11, 12, 13], {10: "start", 12: "start"}, [(10, 11, "closed"), (12, 13)]),
    ],
)
def test_flights(tmp_path, settings, hours, marks, expected):
    config = write_settings(tmp_path, f"[archive]\n{settings}")
    with Store(journal_frames(config, [sulfate(MIDNIGHT + round(hour * HOUR)) for hour in hours])) as store:
        for hour, edge in marks.items():
            store.logbook.add(FlightMark(instrument="ams1", time_ms=MIDNIGHT + round(hour * HOUR), edge=edge))
        store.logbook.add(FlightMark(instrument="other", time_ms=MIDNIGHT + 23 * HOUR, edge="end"))
        store.refresh()
        found = [
            ((first - MIDNIGHT) / HOUR, (end - 1 - MIDNIGHT) / HOUR, *["closed"] * closed, *["unmarked"] * unmarked)
            for first, end, closed, unmarked in find_flights(store, "ams1", ALL_TIME)
        ]
    assert found == expected


@pytest.mark.parametrize(
    ("settings", "hours", "marks", "first"),
    [
        ("gap = 600", [10, 10.1, 10.5, 10.6], {}, 10.5),
        ("gap = 7200", [5, 10, 11.5], {}, 10),
        ("period = 'day'", [23, 23.5, 24, 24.5], {}, 24),
        ("", range(10, 200), {}, 192),
        ("", [9, 10, 11], {9.5: "start"}, 10),
        ("", [9, 10, 11], {11.5: "start"}, 9),  # no frame has come since the mark
        ("", [9, 10, 11, 11.5], {9.5: "start", 11.25: "end"}, 10),  # the frames after landing are no new flight
        ("", [10, 11, 14], {9.5: "start", 11.25: "end"}, 14),
    ],
)
def test_the_current_flight(tmp_path, settings, hours, marks, first):
    times = [MIDNIGHT + round(hour * HOUR) for hour in hours]
    with Store(journal_frames(write_settings(tmp_path, f"[archive]\n{settings}"), map(sulfate, times))) as store:
        for hour, edge in marks.items():
            store.add(FlightMark(instrument="ams1", time_ms=MIDNIGHT + round(hour * HOUR), edge=edge))
        assert flight_until(store, "ams1", times[-1]) == (MIDNIGHT + round(first * HOUR), times[-1] + 1)
