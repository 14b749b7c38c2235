"""Simulated frames to a broker, as an instrument would send them."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Iterable
from typing import Literal

import aiomqtt

from streamer.inputs.messages import encode_binary, encode_json
from streamer.inputs.mqtt import connect, describe_failure
from streamer.inputs.topics import topic
from streamer.model.errors import StreamerError
from streamer.model.frame import Frame
from streamer.model.settings.connections import Broker

_IN_FLIGHT = 100  # frames that are sent before their acknowledgements are awaited


async def publish_flight(
    frames: Iterable[Frame],
    broker: Broker,
    instrument: str,
    *,
    speed: float | None,
    form: Literal["binary", "json"] = "binary",
    start_ms: int | None = None,
    wait_for_receiver: Callable[[int], Awaitable[None]] | None = None,
) -> None:
    """Send each frame when its end comes, at `speed` times real time from now. None sends them all at once.

    `start_ms` is the flight's time now; by default, that of its first frame. `wait_for_receiver` is given the next
    frame's time whenever all before it are sent, and may hold the flight back.
    Every binary frame carries its ion list, so a daemon may start listening at any time.
    """
    encode, name = encode_binary if form == "binary" else encode_json, topic(instrument, "frame")
    began, first_ms = time.monotonic(), start_ms
    due: list[bytes] = []
    try:
        async with connect(broker) as client:
            for frame in frames:
                first_ms = frame.time_ms if first_ms is None else first_ms
                ends = began + ((frame.time_ms - first_ms) / 1000 + frame.duration) / speed if speed else began
                if ends > time.monotonic() or len(due) == _IN_FLIGHT:
                    await _send(client, name, due)
                    if wait_for_receiver:
                        await wait_for_receiver(frame.time_ms)
                    await asyncio.sleep(ends - time.monotonic())
                due.append(encode(frame))
            await _send(client, name, due)
    except aiomqtt.MqttError as error:
        raise StreamerError(describe_failure(broker, error)) from None


async def _send(client: aiomqtt.Client, name: str, due: list[bytes]) -> None:
    sent = await asyncio.gather(*(client.publish(name, payload, qos=1) for payload in due), return_exceptions=True)
    due.clear()
    for outcome in sent:
        if outcome is not None:
            raise outcome
