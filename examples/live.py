"""Prints alerts and datalink messages as they happen: python examples/live.py [REDIS_URL]"""

import asyncio
import sys

import skybus


async def main(url: str) -> None:
    async with skybus.subscribe("datalink-*", "skybus-alerts", url=url) as messages:
        print("listening", flush=True)
        async for message in messages:
            match message.event:
                case skybus.Alert(text=text):
                    print("ALERT", text, flush=True)
                case skybus.DecodedEvent(aircraft=aircraft, bearer=bearer) if aircraft:
                    print(message.topic, bearer, repr(aircraft.registration), flush=True)


asyncio.run(main(sys.argv[1] if len(sys.argv) > 1 else "redis://127.0.0.1:6379"))
