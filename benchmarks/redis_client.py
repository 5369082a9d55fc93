"""The CPU that a client spends on one flush of a site's frames, 16 XADDs in a pipeline: the bus beside redis-py."""

import time

import redis.asyncio
import uvloop

from skybus.bus.client import Bus
from skybus.bus.server.embedded import choose_port, embedded_server

ROUNDS = 2000
COMMANDS = [("XADD", f"stream{n}", "MAXLEN", 2, "*", "meta", bytes(24), "data", bytes(240)) for n in range(16)]


async def microseconds(flush):
    await flush()
    began = time.process_time()
    for _ in range(ROUNDS):
        await flush()
    return (time.process_time() - began) / ROUNDS * 1e6


async def main():
    async with embedded_server(choose_port(0), None) as server:
        link, client = Bus.from_url(server.url).link, redis.asyncio.from_url(server.url, protocol=2)

        async def with_redis_py():
            pipeline = client.pipeline(transaction=False)
            for command in COMMANDS:
                pipeline.execute_command(*command)
            await pipeline.execute()

        ours, theirs = await microseconds(lambda: link.pipeline(COMMANDS)), await microseconds(with_redis_py)
        print(f"Skybus {ours:.0f} µs, redis-py {theirs:.0f} µs: {ours / theirs:.2f} of its CPU")
        await client.aclose()
        await link.close()


if __name__ == "__main__":
    uvloop.run(main())
