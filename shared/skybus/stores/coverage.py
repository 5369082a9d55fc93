"""Coverage outlines on the bus: one hash from receiver id to a version byte and the outline's sightings."""

from collections.abc import Collection, Mapping, Sequence

from skybus.bus.client import Bus
from skybus.views.files.coverage import SIGHTING

COVERAGE_KEY = "skybus:coverage"
_VERSION = b"\x01"


async def read_outlines(bus: Bus, receivers: Sequence[int] | None = None) -> dict[int, bytes]:
    """Those of the given receivers, or of all."""
    if receivers is None:
        fields = await bus.link.call("HGETALL", COVERAGE_KEY)
        receivers, values = [int(name) for name in fields[::2]], fields[1::2]
    else:
        values = await bus.link.call("HMGET", COVERAGE_KEY, *receivers) if receivers else []
    return {
        receiver: value[1:]
        for receiver, value in zip(receivers, values, strict=True)
        if value and value.startswith(_VERSION) and len(value) % SIGHTING.size == 1
    }


async def store_outlines(bus: Bus, changed: Mapping[int, bytes], forgotten: Collection[int]) -> None:
    if changed:
        pairs = [(receiver, _VERSION + outline) for receiver, outline in changed.items()]
        await bus.link.call("HSET", COVERAGE_KEY, *[word for pair in pairs for word in pair])
    if forgotten:
        await bus.link.call("HDEL", COVERAGE_KEY, *forgotten)
