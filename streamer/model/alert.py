"""An alert: an event with a stable id, and the words that announce it."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from streamer.model.times import iso


class AlertMessage(BaseModel):
    """From the daemon, on `ams/<instrument>/alert`: once as an alert starts, and once as it ends."""

    model_config = ConfigDict(defer_build=True)

    id: str
    """The same at its start and its end, and after a restart."""
    instrument: str
    """Empty for the daemon's own alerts."""
    kind: str
    """`acid_plume`, `acidic`, `outside_triangle`, `low_airbeam`, `silent`, `clock`, `stalled_output`, `low_disk`,
    or a rule's name."""
    state: Literal["start", "end"]
    """`start` or `end`."""
    time: str
    """When it started or ended, in ISO 8601."""
    start: str
    """When it started."""
    duration: float
    """Seconds so far."""
    text: str
    """What was measured, in words."""
    details: dict[str, float]
    """A plume's `peak_so4`, `background_so4`, `peak_excess_so4`, `mean_excess_so4` and `lowest_nh4_balance`, and
    what supported its start: `excess_nh4_balance`, `ammonium_sigmas` and, if H2SO4+ confirmed it, `h2so4_sigmas`.
    For other events, the `lowest` and `highest` of what they watch."""
    late: bool
    """It was found too long afterwards to be announced, so only the page's routes and InfluxDB have it."""
    withdrawn: bool
    """Later frames, marks or calibrations showed that it did not happen."""
    acknowledged: bool
    """Someone has acknowledged it on the live page."""
    simulated: bool
    """The frames were simulated."""


class Alert(BaseModel):
    """An alert and its state, as the logbook stores it."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    id: str
    instrument: str
    kind: str
    stamp_ms: int  # the start as first seen: late frames may move `start_ms`, but not the stored point
    start_ms: int
    last_ms: int
    ended: bool = False
    text: str
    details: dict[str, float] = Field(default_factory=dict)
    late: bool = False  # its start has not been announced
    withdrawn: bool = False
    end_announced: bool = False
    muted: bool = False  # it is never announced, because its event had an alert at the time that it was shifted from
    held: bool = False  # its announcement waits for frames that are still on their way
    needs_acknowledgement: bool = False  # it was announced by a release that keeps it on the page until then
    acknowledged: bool = False
    simulated: bool = False

    def message(self) -> dict[str, Any]:
        """The JSON form that MQTT and the page's routes give."""
        return AlertMessage(
            state="end" if self.ended else "start",
            time=iso(self.last_ms if self.ended else self.start_ms),
            start=iso(self.start_ms),
            duration=(self.last_ms - self.start_ms) / 1000,
            **self.model_dump(include=set(AlertMessage.model_fields)),
        ).model_dump()
