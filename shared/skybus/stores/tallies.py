"""The counters behind stats.json. Writers commit them with their stream positions, so each counts exactly once."""

from skybus.bus.client import Bus
from skybus.bus.streams import Stream
from skybus.bus.workers.partition import Place
from skybus.views.files.stats import Tally

WRITER_GROUP = "writer"


async def read_tallies(bus: Bus) -> list[Tally]:
    """One for each partition that this release can read. Its writer reports one that it cannot."""
    partitions = await bus.current_partitions()
    keys = [Place(Stream.TRACKS, WRITER_GROUP, partition).key("parts") for partition in range(partitions)]
    tallies = []
    for fields in await bus.link.pipeline([("HGETALL", key) for key in keys]):
        try:
            tallies.append(Tally(dict(zip(map(bytes.decode, fields[::2]), fields[1::2], strict=True))))
        except ValueError:
            continue
    return tallies
