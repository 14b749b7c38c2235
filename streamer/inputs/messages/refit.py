"""A refit's messages. They go on the frame topic, so that a broker needs no other rule for them."""

import re
from typing import Annotated, Literal, NamedTuple

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from streamer.model.entries import Line
from streamer.model.errors import InputError
from streamer.model.toml_file import explain

PROBE_ID = "00000000"
"""The end of a refit with this id only asks whether a daemon listens. The daemon's refusal is the answer."""

_START = b"refit/"
_FIRST_LINE = re.compile(rb"refit/1 ([0-9a-f]{8}) (frame|end)\n")


class RefitEnd(BaseModel):
    """Sent once receipts cover all of a refit's frames, and again until a receipt answers it."""

    model_config = ConfigDict(defer_build=True)

    frames: Annotated[int, Field(gt=0)]
    """The number of different times among its frames. Nothing changes unless the daemon has exactly these."""
    digest: Annotated[str, Field(min_length=1, max_length=64)]
    """Stands for its content. A refit with the digest of the one in use is not taken a second time."""
    source: Line = ""
    """What it was made from, such as a file's name. Archives give it."""


class RefitMessage(NamedTuple):
    """One of a refit's frames, still encoded, or its end."""

    id: str
    content: bytes | RefitEnd


def refit_line(refit_id: str, part: Literal["frame", "end"]) -> bytes:
    """Return the line that goes before a refit's frame, or before its end as JSON."""
    return f"refit/1 {refit_id} {part}\n".encode()


def read_refit_message(payload: bytes) -> RefitMessage | None:
    """Take a refit's message apart, or raise InputError. None for any other message."""
    if not payload.startswith(_START):
        return None
    if not (line := _FIRST_LINE.match(payload)):
        raise InputError("a refit's message starts with the line `refit/1 <8 hex digits> frame`, or `… end`.")
    refit_id, content = line[1].decode(), payload[line.end() :]
    try:
        return RefitMessage(refit_id, RefitEnd.model_validate_json(content) if line[2] == b"end" else content)
    except ValidationError as error:
        raise InputError(f"the end of refit {refit_id}: {' '.join(explain(RefitEnd, error))}") from None
