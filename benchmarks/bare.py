"""The bare pipe: `python -m benchmarks.bare PORT COUNT [URL]` takes so many messages and ends.

With a URL it writes one fixed point to InfluxDB for each, stamped with the frame's time.
"""

import asyncio
import struct
import sys

import aiohttp

from streamer.inputs.mqtt import connect
from streamer.model.settings.connections import Broker


async def main(port: str, count: str, url: str = "") -> None:
    left = int(count)
    async with connect(Broker(port=int(port), keepalive=3600)) as client, aiohttp.ClientSession() as session:
        await client.subscribe("ams/+/frame", qos=1)
        print("subscribed", flush=True)
        async for message in client.messages:
            if url:
                (time_ms,) = struct.unpack_from("<q", message.payload, 8)
                async with session.post(url, data=b"ams,instrument=ams1,window=frame v=1 %d000000" % time_ms):
                    pass
            if not (left := left - 1):
                print("done", flush=True)
                return


if __name__ == "__main__":
    asyncio.run(main(*sys.argv[1:]))
