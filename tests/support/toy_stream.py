"""An example of a stream: an ozone monitor that publishes lines such as `2026-02-03T17:00:00Z,41.5`."""

from streamer.inputs.navigation.values import number
from streamer.model.settings import Settings
from streamer.model.settings.results import StreamTiming
from streamer.model.streams import Sample, Stream
from streamer.model.times import parse_time
from streamer.model.variables import Variable

_OZONE = Variable("monitor_o3", "Ozone", "ppb", "Ozone mixing ratio", "O3", ambient_only=False)


def ozone_monitor(settings: Settings) -> list[Stream]:
    """Define the stream. Its air reaches the AMS 2 s after the monitor."""
    return [Stream("monitor", "aux/ozone", (_OZONE,), _parse, StreamTiming(delay=2, max_gap=10))]


def _parse(line: bytes) -> list[Sample]:
    time, _, ozone = line.decode(errors="replace").partition(",")
    return [(parse_time(time), (number(ozone, "ozone"),))]
