"""The MQTT topics: `ams/<instrument>/<leaf>`."""

from typing import Literal

Leaf = Literal["frame", "receipt", "status", "alert"]


def topic(instrument: str, leaf: Leaf) -> str:
    return f"ams/{instrument}/{leaf}"
