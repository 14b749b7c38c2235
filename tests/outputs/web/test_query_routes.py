from dataclasses import replace

import pytest

from streamer.model.alert import Alert
from streamer.model.entries import FlightMark
from streamer.model.status import InstrumentStatus
from tests.support.journal import journal_frames

SERIES = "/api/series?instrument=ams1&variables=so4"
HOUR_MS = 3_600_000


async def test_a_series_holds_the_flights_true_values_and_null_where_there_are_none(site, flight):
    status, body = await site.get(f"{SERIES},so4_err,state,triangle,n_frames&window=10s")
    series = body["series"]
    assert (status, body["from"], len(series["time"])) == (200, "2026-02-03T17:00:00Z", 600)
    assert (series["state"][70], series["so4"][70]) == ("filter", None)
    assert (series["time"][430], series["triangle"][430]) == ("2026-02-03T17:07:10Z", "outside")
    assert repr(series["n_frames"][430]) == "10"
    assert series["so4"][430] == pytest.approx(flight.truth["so4"][421:431].mean(), abs=4 * series["so4_err"][430])


async def test_a_thinned_series_keeps_its_peak_and_its_bounds(site):
    span = "from=2026-02-03T17:03:07Z&to=2026-02-03T12:09:01-05:00"
    full, thin = [(await site.get(f"{SERIES}&{span}&steps={steps}"))[1]["series"] for steps in (5000, 3)]
    assert len(full["so4"]) == 354 and len(thin["so4"]) <= 16
    assert (max(thin["so4"]), min(thin["so4"])) == (max(full["so4"]), min(full["so4"]))
    assert (thin["time"][0], thin["time"][-1]) == ("2026-02-03T17:03:07Z", "2026-02-03T17:09:00Z")


BAD_QUERIES = {
    "/api/series?variables=so4": "'instrument' is missing",
    "/api/series?instrument=../x&variables=so4": "can't be an instrument's name",
    "/api/series?instrument=ams1": "'variables' is missing",
    f"{SERIES},o_to_k": "no variable 'o_to_k'. Did you mean 'o_to_c'?",
    f"{SERIES}&window=7s": "'7s' is not one of frame, 10s, 60s, 300s",
    f"{SERIES}&windw=10s": "Did you mean 'window'?",
    f"{SERIES}&window=10s&window=60s": "more than once",
    f"{SERIES}&from=noon": "'from': 'noon' is not a time",
    f"{SERIES}&from=nan": "'from': 'nan' is not a time",
    f"{SERIES}&to=1e99": "not between 1970 and 2100",
    f"{SERIES}&from=20&to=10": "'to' must be after 'from'",
    f"{SERIES}&from=0": "more than 48 hours",
    f"{SERIES}&steps=0": "from 1 to 5000",
    f"{SERIES}&steps=²": "from 1 to 5000",
    f"{SERIES}&steps={'9' * 5000}": "from 1 to 5000",
    "/api/events?instrument=ams1&to=soon": "'to': 'soon' is not a time",
    "/page/rows?instrument=ams1&from=0&to=86400&step=1": "more than 5000 steps",
    "/page/socket?window=1s": "is not one of",
}


async def test_a_bad_query_gets_400_with_its_cause(site):
    for path, cause in BAD_QUERIES.items():
        status, body = await site.get(path)
        assert status == 400 and cause in body["error"], path
    assert await site.get(SERIES.replace("ams1", "ams2")) == (404, {"error": "There are no frames of 'ams2'."})
    assert (await site.get("/static/..%2Fserver.py"))[0] == 404


async def test_the_flight_shown_is_the_newest_live_one_not_an_earlier_one_or_a_frame_from_the_future(
    serve, config, flight
):
    frame, start = next(flight.frames()), flight.start_ms
    journal_frames(config, [replace(frame, time_ms=start + hours * HOUR_MS) for hours in (-5, -1, 9000)])

    async with serve() as site:

        async def span():
            return [time_ms - start for time_ms in (await site.get("/page/flight?instrument=ams1"))[1]["span"]]

        assert await span() == [-HOUR_MS, 599_001]
        await site.backend.add_entry(FlightMark(instrument="ams1", time_ms=start - 6 * HOUR_MS, edge="start"))
        assert await span() == [-HOUR_MS, 599_001]  # as in the archives, a start without an end bridges no gap
        await site.backend.add_entry(FlightMark(instrument="ams1", time_ms=start + HOUR_MS, edge="end"))
        assert await span() == [-5 * HOUR_MS, 599_001]
        await site.backend.add_entry(FlightMark(instrument="ams1", time_ms=start - 4 * HOUR_MS, edge="end"))
        assert await span() == [-HOUR_MS, 599_001]
        site.backend.current.instruments["ams1"] = InstrumentStatus(newest_ms=start - 5 * HOUR_MS)
        assert await span() == [-5 * HOUR_MS, -5 * HOUR_MS + 1]


async def test_events_are_the_instruments_and_the_daemons_own(site, flight):
    times = dict.fromkeys(("stamp_ms", "start_ms", "last_ms"), flight.start_ms + 1000)
    alerts = [Alert(id=f"of {name}", instrument=name, kind="test", text="", **times) for name in ("ams1", "ams2", "")]

    site.store.logbook.put_alerts(alerts)
    _, body = await site.get("/api/events?instrument=ams1")
    assert [alert["id"] for alert in body["alerts"]] == ["of ams1", "of "]
    assert (await site.get("/api/events?instrument=ams1&from=2026-02-03T17:00:02Z"))[1]["alerts"] == []
