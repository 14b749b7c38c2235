"""The aircraft's position as a stream."""

from streamer.inputs.navigation.iwg1 import parse_iwg1
from streamer.model.settings import Settings
from streamer.model.streams import NAVIGATION, Stream, UdpAddress
from streamer.model.variables import POSITION_VARIABLES


def navigation(settings: Settings) -> list[Stream]:
    """Define the stream of IWG1 packets."""
    given = settings.navigation
    udp = None if given.udp_port is None else UdpAddress(given.udp_host, given.udp_port, "navigation.udp_port")
    timing = settings.results.navigation
    return [Stream(NAVIGATION, given.topic, POSITION_VARIABLES, parse_iwg1, timing, udp, longitudes=("lon",))]
