"""What differs from one installation to the next."""

import math
from dataclasses import dataclass

DATA_SOURCE = {"type": "influxdb", "uid": "ams-influxdb"}


@dataclass(frozen=True)
class Site:
    """What the dashboards need to know of an installation: its InfluxDB, and how long its frames are."""

    influxdb: int = 1  # the major version
    url: str = "http://127.0.0.1:8086"
    database: str = "ams"
    username: str | None = None
    frame_duration: float = 1.0
    pause: float = 0.0  # the seconds that it regularly sends nothing for

    @property
    def step_s(self) -> int:
        """The shortest interval of a plot."""
        return math.ceil(self.frame_duration)

    @property
    def live_s(self) -> int:
        """How old a point may be and still count as current. It is stamped with its frame's start."""
        return max(20, 3 * self.step_s) + math.ceil(self.pause)

    @property
    def gap_ms(self) -> int:
        """Lines break at a longer gap, but not at one interval that jitter left empty."""
        return 2500 * self.step_s
