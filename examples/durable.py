"""Prints every ADS-C position, also those sent while it was not running: python examples/durable.py [REDIS_URL]

Run several, and they share the work.
"""

import asyncio
import sys

import skybus


async def main(url: str) -> None:
    async with skybus.consume("datalink-adsc", group="positions", url=url, from_start=True) as messages:
        print("listening", flush=True)
        async for message in messages:
            event = message.event
            if isinstance(event, skybus.DecodedEvent) and event.aircraft and event.kinematics:
                print(repr(event.aircraft.registration), event.kinematics.position, flush=True)
            await message.ack()


asyncio.run(main(sys.argv[1] if len(sys.argv) > 1 else "redis://127.0.0.1:6379"))
