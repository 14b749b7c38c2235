"""A frame from a message of either form."""

import json
from contextlib import suppress

import numpy as np

from streamer.inputs.messages.binary import MAGIC, FindIons, decode_binary
from streamer.inputs.messages.json_form import decode_json
from streamer.model.errors import InputError
from streamer.model.frame import Frame
from streamer.model.limits import MAX_MESSAGE_BYTES


def is_binary(payload: bytes) -> bool:
    """Whether a message starts as a binary frame does."""
    return payload.startswith(MAGIC)


def decode_frame(payload: bytes, find_ions: FindIons = lambda _: None) -> Frame:
    """Decode a binary or JSON message, or raise InputError with the cause.

    `find_ions` gives the ion lists that came earlier, by their id.
    """
    if not payload:
        raise InputError("the message is empty.")
    if len(payload) > MAX_MESSAGE_BYTES:
        raise InputError(f"the message has {len(payload):,} bytes; the limit is {MAX_MESSAGE_BYTES:,}.")
    return decode_binary(payload, find_ions) if is_binary(payload) else decode_json(payload)


def decode_stored_frame(payload: bytes, find_ions: FindIons) -> Frame:
    """Decode a message that some release took as a frame. The first ones ignored a key `ce`, whatever it held."""
    try:
        return decode_frame(payload, find_ions)
    except InputError:
        with suppress(ValueError, AttributeError):  # it is no JSON object, or has another fault
            others = {key: value for key, value in json.loads(payload).items() if key.lower() != "ce"}
            return decode_json(json.dumps(others).encode())
        raise


def same_content(one: Frame, other: Frame) -> bool:
    """Whether two frames say the same, whatever their form and the order of their ions."""
    return _content(one) == _content(other)


def _content(frame: Frame) -> tuple[object, ...]:
    order = sorted(range(len(frame.ions)), key=frame.ions.__getitem__)
    arrays = (frame.signals, frame.errors, frame.background.errors if frame.background else None)
    with np.errstate(over="ignore"):
        # As float32, because that is all that the binary form holds.
        rounded = [values[order].astype(np.float32) for values in arrays if values is not None]
    numbers = [np.where(np.isfinite(values), values + 0, np.inf).tobytes() for values in rounded]
    context = frame.unit, frame.duration, frame.state, frame.corrected, frame.flow, frame.ce, repr(frame.airbeam)
    return sorted(frame.ions), numbers, context, repr(frame.position), frame.background and frame.background.id
