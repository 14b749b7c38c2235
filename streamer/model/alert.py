"""An alert: an event with a stable id, and the words that announce it."""

from typing import Any

from pydantic import BaseModel, ConfigDict, Field

from streamer.model.times import iso


class Alert(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)

    id: str
    instrument: str  # empty for the daemon's own, such as low_disk
    kind: str
    stamp_ms: int  # the start as first seen: late frames may move `start_ms`, but not the stored point
    start_ms: int
    last_ms: int
    ended: bool = False
    text: str
    details: dict[str, float] = Field(default_factory=dict)
    late: bool = False  # found too long afterwards to be announced
    withdrawn: bool = False  # later frames, marks or calibrations showed that it did not happen
    end_announced: bool = False
    held: bool = False  # its announcement waits for frames that are still on their way
    acknowledged: bool = False
    simulated: bool = False

    def message(self) -> dict[str, Any]:
        """The JSON form that MQTT and the page's routes give."""
        return {
            "id": self.id,
            "instrument": self.instrument,
            "kind": self.kind,
            "state": "end" if self.ended else "start",
            "time": iso(self.last_ms if self.ended else self.start_ms),
            "start": iso(self.start_ms),
            "duration": (self.last_ms - self.start_ms) / 1000,
            **self.model_dump(include={"text", "details", "late", "withdrawn", "acknowledged", "simulated"}),
        }
