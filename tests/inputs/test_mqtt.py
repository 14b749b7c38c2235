import asyncio
import socket

import aiomqtt
import pytest

from streamer.inputs.mqtt import connect
from streamer.model.settings.connections import Broker

CONNECTION_ACCEPTED = b"\x20\x02\x00\x00"  # MQTT 3.1.1's CONNACK


async def accept_client(listener):
    loop = asyncio.get_running_loop()
    connection, _ = await loop.sock_accept(listener)
    await loop.sock_recv(connection, 1000)
    await loop.sock_sendall(connection, CONNECTION_ACCEPTED)
    return connection


async def test_a_connection_that_ends_just_after_a_publish_leaves_no_error_in_the_loop():
    errors = []
    asyncio.get_running_loop().set_exception_handler(lambda _, context: errors.append(context["message"]))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.setblocking(False)
        _, port = listener.getsockname()
        accepting = asyncio.create_task(accept_client(listener))
        async with connect(Broker(host="127.0.0.1", port=port)) as client:
            (await accepting).close()
            # In the loop's next turn the publish comes first, and the client then finds its socket closed.
            await asyncio.sleep(0)
            with pytest.raises(aiomqtt.MqttError):
                await client.publish("ams/ams1/frame", b"", timeout=0.1)
    assert errors == []
