"""What an operator does to a daemon: sending frames and navigation, marking, changing settings and reprocessing."""

import json

from streamer.model.times import iso, to_datetime
from tests.support.daemon import Peer
from tests.support.servers import http, streamer, wait_for


def deliver(daemon, frames, shift_ms=0):
    """Publish frames, and wait until InfluxDB has a point for each. `shift_ms` is a shift that the logbook holds."""
    frames = list(frames)
    daemon.publish(frames)
    times = {frame.time_ms + shift_ms for frame in frames}
    wait_for(lambda: times <= {point["time"] for point in daemon.points(fields="quality")}, what="the frames' points")


def send_navigation(daemon, fixes):
    """Publish pairs of a time and a `Position` as IWG1 lines."""
    with Peer(daemon.broker_port) as peer:
        peer.publish("nav/iwg1", (_iwg1(time_ms, position) for time_ms, position in fixes))


def _iwg1(time_ms, position):
    known = {
        2: position.lat,
        3: position.lon,
        4: position.alt,
        20: position.temperature - 273.15,
        23: position.pressure,
    }
    fields = {place: f"{value:.5f}".replace("nan", "") for place, value in known.items()}
    fields |= {0: "IWG1", 1: f"{to_datetime(time_ms):%Y%m%dT%H%M%S}"}
    return ",".join(fields.get(place, "") for place in range(33))


def mark(daemon, state, start_ms, end_ms):
    """Mark a period as the live page does. A state of None removes marks."""
    body = json.dumps({"instrument": "ams1", "state": state, "from": iso(start_ms), "to": iso(end_ms)}).encode()
    status, reply = http(f"{daemon.url}/api/marks", body, {"Content-Type": "application/json"})
    assert status == 201, reply


def edit_settings(daemon, old, new):
    """Replace a piece of the settings file. The daemon reads it at its next start."""
    text = daemon.config.read_text()
    assert text.count(old) == 1
    daemon.config.write_text(text.replace(old, new))


def range_options(start_ms, end_ms):
    """The options that give a command this range."""
    return "--from", iso(start_ms), "--to", iso(end_ms)


def reprocess(daemon, *options):
    """Run `reprocess` with the daemon's settings. It must succeed."""
    done = streamer("reprocess", "--config", daemon.config, "--instrument", "ams1", *options)
    assert done.returncode == 0, done.stderr
