import asyncio

from streamer.inputs.mqtt import connect, run_async
from streamer.model.settings.connections import Broker


def test_a_connection_that_ends_just_after_a_publish_leaves_no_error_in_the_loop(mosquitto):
    errors = []

    async def main():
        asyncio.get_running_loop().set_exception_handler(lambda _, context: errors.append(context["message"]))
        client = await connect(Broker(port=mosquitto.port)).__aenter__()
        client._client.publish("ams/ams1/frame", b"")
        client._client._sock_close()
        await asyncio.sleep(0.1)

    run_async(main())
    assert errors == []
