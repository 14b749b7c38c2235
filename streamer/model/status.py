"""How the daemon is doing: the body of `/health`, and what `/metrics`, the page and InfluxDB show of it."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field


class _Part(BaseModel):
    model_config = ConfigDict(defer_build=True)


class OutputStatus(_Part):
    """How one output is doing."""

    problem: str | None = None
    """Why it is failing; null while it works."""
    failing_for: float = 0.0
    """Seconds that it has been failing."""
    backlog: int = 0
    """Frames that it has yet to take."""
    set_aside: int = 0
    """Points that were refused for good, since the start."""


class NoticeStatus(_Part):
    """A warning or a note, for programs."""

    kind: str
    """What it is about, such as `factor_likeness`."""
    text: str
    """The sentences, which may be reworded."""
    is_warning: bool = True
    """False for a note."""
    variables: list[str] = Field(default_factory=list)
    """The results that it concerns, where it is about a few of their kind."""


class InstrumentStatus(_Part):
    """How one instrument is doing."""

    newest_ms: int | None = None
    """The time of the newest live frame, by the instrument's clock. While none comes, that of a backfill's newest."""
    now_ms: int | None = None
    """The present time by the instrument's clock, where live frames or its bridge have shown it."""
    data_age: float | None = None
    """Seconds since a live frame came; null if none has since the start."""
    silent: bool = False
    """No live frame has come for too long."""
    backfilling: bool = False
    """Frames that are not live are coming."""
    usual_pause: float = 0.0
    """Seconds that it regularly sends nothing for, as in Fast-MS or between exports; 0 for a steady stream."""
    frame_rate: float = 0.0
    """Frames a second, lately."""
    frames: int = 0
    """Frames stored since the start."""
    repeated: int = 0
    """Frames that came again, since the start."""
    conflicts: int = 0
    """Frames that differed from an earlier one with their time, since the start."""
    rejected: int = 0
    """Its messages that were refused, since the start."""
    clock_offset: float | None = None
    """Seconds that the instrument's clock is ahead of the daemon's, where that is known."""
    wrong_clock: Literal["server", "instrument", "unknown"] | None = None
    """Whose clock is wrong; null while none is seen to be."""
    clock_problem: str | None = None
    """What shows that, and what to do."""
    bridge: str | None = None
    """The bridge's state; null if none has reported."""
    bridge_problem: str | None = None
    """What its bridge says is wrong."""
    spooled: int = 0
    """Frames that wait on the bridge's disk."""
    warnings: list[str] = Field(default_factory=list)
    """What is wrong with its newest results or can't be tested in them, in sentences."""
    notes: list[str] = Field(default_factory=list)
    """What else should be known of how they were made."""
    notices: list[NoticeStatus] = Field(default_factory=list)
    """The warnings and notes with their kinds."""


class StreamStatus(_Part):
    """How one stream is doing."""

    data_age: float | None = None
    """Seconds since a sample came; null if none has since the start."""
    silent: bool = False
    """No sample has come for longer than its `max_gap`."""
    without_value: list[str] = Field(default_factory=list)
    """Its variables that have had no value for that long."""
    samples: int = 0
    """Samples stored since the start."""
    rejected: int = 0
    """Its packets that were refused and kept, since the start."""
    dropped: int = 0
    """Packets and samples that were not stored because of a flood, since the start."""
    clock_offset: float | None = None
    """Seconds that its newest sample was stamped ahead of its arrival."""


class Status(_Part):
    """The body of `GET /health`."""

    status: Literal["ok", "degraded", "down"]
    """`down` unless subscribed and journalling; `degraded` while there are `problems`, such as an output that fails."""
    version: str
    """Of AMS Streamer."""
    time_ms: int
    """The daemon's clock."""
    uptime: float
    """Seconds."""
    subscribed: bool
    """The broker is sending it frames."""
    journalling: bool
    """The journal can be written."""
    problems: list[str] = Field(default_factory=list)
    """Everything that is wrong now, in sentences."""
    disk_free_mb: float = 0.0
    """On the journal's disk."""
    rejected: int = 0
    """Messages refused since the start, on any topic."""
    last_rejection: str | None = None
    """The latest refusal, with its reason."""
    instruments: dict[str, InstrumentStatus] = Field(default_factory=dict)
    """Those that are heard or expected, by name."""
    outputs: dict[str, OutputStatus] = Field(default_factory=dict)
    """`influxdb`, `archive`, `events`, and each way that alerts go."""
    streams: dict[str, StreamStatus] = Field(default_factory=dict)
    """Those that are listened for, by name; `navigation` once it is heard."""
