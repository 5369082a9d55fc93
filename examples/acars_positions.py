import asyncio
import sys

import skybus


async def main(url: str = "redis://127.0.0.1:6379") -> None:
    """Prints each ACARS text with its flight and where the aircraft last was. Takes a Redis URL."""
    places: dict[str | None, str] = {}
    async with skybus.subscribe("skybus-aircraft", "datalink-acars", url=url) as messages:
        async for message in messages:
            match message.event:
                case skybus.AircraftEvent(aircraft=fleet):
                    places |= {each.hex: f"{each.lat},{each.lon}" for each in fleet if each.lat is not None}
                case skybus.DecodedEvent(text=str(text), flight=flight, aircraft=aircraft):
                    place = places.get(aircraft.icao24 if aircraft else None, "no position")
                    print(repr(flight), place, repr(text), flush=True)


asyncio.run(main(*sys.argv[1:]))
