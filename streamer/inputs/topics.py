"""The MQTT topics: `ams/<instrument>/<leaf>`."""

from typing import Literal

Leaf = Literal["frame", "receipt", "status", "alert"]

DAEMON = "_daemon"
"""Stands for the instrument in the topic of the daemon's own alerts. No instrument can have this name."""


def topic(instrument: str, leaf: Leaf) -> str:
    """Return one of an instrument's topics."""
    return f"ams/{instrument}/{leaf}"


def split_topic(name: str) -> tuple[str, str]:
    """Return a topic's instrument and leaf; both are empty for a topic of another shape."""
    parts = name.split("/")
    return (parts[1], parts[2]) if len(parts) == 3 and parts[0] == "ams" else ("", "")
