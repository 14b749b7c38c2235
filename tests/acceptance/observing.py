"""What a user can see of a daemon's results: the page's routes, InfluxDB and the archive's files."""

import json
import re
from urllib.parse import urlencode

from streamer.model.times import LATEST_MS, iso, parse_time
from tests.support.archives import read_csv
from tests.support.servers import http, wait_for

SYSTEM_ALERTS = ("silent", "clock", "stalled_output", "low_disk")
"""The kinds of alert that depend on when frames come, and not on what they hold."""


def eventually(check, timeout=30):
    """Repeat a function until its assertions hold. In the end, its own failure is the test's."""

    def holds():
        try:
            check()
        except AssertionError:
            return False
        return True

    try:
        wait_for(holds, timeout)
    except TimeoutError:
        pass
    else:
        return
    check()


def get(daemon, route, **parameters):
    """A route's JSON about the instrument ams1."""
    status, body = http(f"{daemon.url}{route}?{urlencode({'instrument': 'ams1'} | parameters)}")
    assert status == 200, body
    return json.loads(body)


def page_values(daemon, variable, start_ms, end_ms, window="frame"):
    """A variable by time, from /api/series. Rows are not thinned while they are a 5000th of the range apart."""
    span = {"from": iso(start_ms), "to": iso(end_ms)}
    series = get(daemon, "/api/series", variables=variable, window=window, steps=5000, **span)["series"]
    return dict(zip(map(parse_time, series["time"]), series[variable], strict=True))


def influx_values(daemon, variable, window="frame"):
    """A variable by time, from InfluxDB."""
    return {point["time"]: point[variable] for point in daemon.points(window=window, fields=f"{variable}, quality")}


def page_events(daemon):
    """Every alert that was found in the frames, from /api/events, withdrawn ones included."""
    alerts = get(daemon, "/api/events", **{"from": iso(0), "to": iso(LATEST_MS)})["alerts"]
    return [alert for alert in alerts if alert["kind"] not in SYSTEM_ALERTS]


def influx_events(daemon):
    """Every alert that was found in the frames, from InfluxDB, withdrawn ones included."""
    return [point for point in daemon.query("SELECT * FROM ams_alert") if point["kind"] not in SYSTEM_ALERTS]


def wait_for_a_plume(daemon):
    """The point of the one plume, once InfluxDB has it and every event has ended."""

    def plumes():
        events = influx_events(daemon)
        return not any(event["active"] for event in events) and [e for e in events if e["kind"] == "acid_plume"]

    (plume,) = wait_for(plumes, what="a plume")
    return plume


def archive_folder(daemon):
    """Where the archives of ams1 are."""
    return daemon.folder / "data" / "archive" / "ams1"


def latest_archives(daemon, suffix):
    """The highest revision of each flight's file, in the order of date and launch."""
    revision = re.compile(r"_R(\d+)")
    paths = sorted(archive_folder(daemon).glob(f"*{suffix}"), key=lambda path: int(revision.search(path.stem)[1]))
    latest = {revision.sub("", path.stem): path for path in paths}
    return [latest[flight] for flight in sorted(latest)]


def archive_rows(daemon):
    """The rows of every flight's latest CSV file, by time."""
    return {parse_time(row["time"]): row for path in latest_archives(daemon, ".csv") for row in read_csv(path)}
