"""What the daemon and the bridge tell each other beside the frames."""

import hashlib
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

from streamer.model.times import EARLIEST_MS, LATEST_MS


def message_id(payload: bytes) -> str:
    """The id by which a receipt names a message: the first 16 hex digits of its SHA-256."""
    return hashlib.sha256(payload).hexdigest()[:16]


class _ReplyModel(BaseModel):
    model_config = ConfigDict(defer_build=True)

    version: int = 1
    """The version of this message's form."""


class Refusal(BaseModel):
    """A message that is kept in the journal with its reason, but gives no frame. Sending it again won't help."""

    model_config = ConfigDict(defer_build=True)

    id: str
    """The message's id."""
    reason: str
    """Why, in words."""


class RefitReply(BaseModel):
    """A refit is in use."""

    model_config = ConfigDict(defer_build=True)

    sent_id: str
    """The id that it was sent with."""
    id: str
    """The id that it goes by: that of an earlier one, if that has the same content."""
    frames: int
    """Its frames."""
    superseded: int
    """The frames that it has taken the place of."""
    start: str
    """Of the stamps that it covers, in ISO 8601."""
    end: str
    """Exclusive."""
    warnings: list[str]
    """Signs of a mistake, in sentences."""


class Receipt(_ReplyModel):
    """From the daemon, on `ams/<instrument>/receipt`. A message's id is the first 16 hex digits of its SHA-256."""

    stored: list[str] = Field(default_factory=list)
    """Messages whose frames are safe on the daemon's disk, repeats included."""
    refused: list[Refusal] = Field(default_factory=list)
    """Messages that are refused for good."""
    unknown_ions: list[str] = Field(default_factory=list)
    """Ion lists that the daemon lacks. Frames that named them must be sent again, the first with its list."""
    unused: list[str] = Field(default_factory=list)
    """Those of `stored` that give no result: another frame or a refit has their time, or they are withdrawn."""
    overlapping: list[str] = Field(default_factory=list)
    """Those of `stored` that are used, though an earlier frame starts within half their length of them."""
    refits: list[RefitReply] = Field(default_factory=list)
    """Answers to refits' ends."""
    clock_ms: Annotated[int, Field(ge=0)] | None = None
    """Only in the answer to `streamer check`: the daemon's clock, in milliseconds since 1970 UTC."""


class BridgeStatus(_ReplyModel):
    """From the bridge, retained on `ams/<instrument>/status`."""

    state: Annotated[str, Field(max_length=40)]
    """`running`, `stopped`, or `offline` from its last will."""
    bridge: Annotated[str, Field(max_length=200)] = ""
    """Its client id, which tells two bridges apart."""
    clock_ms: Annotated[int, Field(ge=EARLIEST_MS, le=LATEST_MS)] | None = None
    """The acquisition PC's clock when this was sent, in milliseconds since 1970 UTC."""
    spooled: Annotated[int, Field(ge=0, lt=2**62)] = 0
    """Frames that no receipt covers yet."""
    problem: str | None = None
    """What is wrong, such as a file that stays locked."""
    modes: Annotated[list[Annotated[str, Field(max_length=64)]], Field(max_length=100)] = Field(default_factory=list)
    """The names under which it sends the instrument's modes, such as `ams1-V` and `ams1-W`."""
