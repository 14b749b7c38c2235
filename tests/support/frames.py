"""Frames for tests of the daemon."""

import json

from streamer.inputs.messages import decode_frame, encode_binary
from streamer.simulator.flight import Flight
from streamer.simulator.spectra import MIN_IONS

START_MS = 1_770_138_000_000
CALIBRATION = Flight().calibration_toml
PLUME_S = 400  # the simulated flight's first plume lasts a minute from here, and its filter period is 40 to 100 s


def flight(seconds, start_ms=START_MS, **options):
    """A simulated flight's frames, rounded as the binary form rounds them."""
    frames = Flight(duration=seconds, start_ms=start_ms, n_ions=MIN_IONS, **options).frames()
    return [decode_frame(encode_binary(frame)) for frame in frames]


def message(time_ms=START_MS, **keys):
    """A small JSON frame."""
    return json.dumps({"time": time_ms / 1000, "unit": "no3eq", "ions": {"NO": 0.7, "NO2": 0.4}} | keys).encode()
