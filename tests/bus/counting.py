"""A worker whose every result can be checked: it stores what it has handled, and publishes each entry."""

import asyncio
import contextlib

import msgspec

from skybus.bus.client import Bus
from skybus.bus.streams import Stream
from skybus.bus.topics.publisher import topic_key
from skybus.bus.workers.partition import Commit, Place
from skybus.bus.workers.worker import Worker
from skybus.errors import BusError
from skybus.runtime.monitor import Monitor
from skybus.runtime.waiting import cancel

TOPIC = "skybus-alerts"
PARTITIONS = 4


class Collector:
    def __init__(self, partition, checkpoint):
        self.partition = partition
        self.all = msgspec.msgpack.decode(checkpoint.state, type=list[bytes]) if checkpoint.state else []
        self.new = []

    def handle(self, entry):
        if entry.payload == b"poison":
            raise KeyError("poison")
        self.new.append(entry.payload)

    async def flush(self, now_ns):
        if not self.new:
            return None
        new, self.new = self.new, []
        self.all += new
        return Commit(
            state=msgspec.msgpack.encode(self.all),
            documents={"large": bytes(20_000)},
            appends=[(Stream.TRACKS, (self.partition + 1) % PARTITIONS, payload, 1) for payload in new],
            events=[(TOPIC, payload) for payload in new],
        )


@contextlib.asynccontextmanager
async def joined(url, partitions=PARTITIONS, limits=None):
    """A bus that is checked as a service's host checks it, but more often."""
    bus = Bus(Bus.from_url(url).link, partitions, limits)
    await bus.join()

    async def keep_checking():
        while True:
            await asyncio.sleep(0.25)
            with contextlib.suppress(BusError):
                await bus.check()

    checker = asyncio.create_task(keep_checking())
    try:
        yield bus
    finally:
        await cancel(checker)
        await bus.link.close()


class Running:
    """A task that takes a stop event. Leaving the block stops it as SIGTERM would."""

    def __init__(self, run):
        self._stop = asyncio.Event()
        self.task = asyncio.create_task(run(self._stop))

    async def __aenter__(self):
        return self

    async def __aexit__(self, error, *_):
        self._stop.set()
        if error:
            await self.kill()
        if not self.task.cancelled():
            await self.task

    async def kill(self):
        await cancel(self.task)


class CountingWorker(Running):
    def __init__(self, bus, handler=Collector, group="counter", **options):
        self.monitor = Monitor(group)
        self.worker = Worker(bus, self.monitor, Stream.OBSERVATIONS, group, handler, interval_s=0.05, **options)
        super().__init__(self.worker.run)


def send(producer, numbers):
    """Returns the payloads, sorted."""
    for number in numbers:
        producer.append(Stream.OBSERVATIONS, number % PARTITIONS, b"%06d" % number, 1)
    return [b"%06d" % number for number in numbers]


async def stored(bus, group="counter", version=1):
    places = [Place(Stream.OBSERVATIONS, group, p, version) for p in range(PARTITIONS)]
    states = await bus.link.pipeline([("GET", place.key("state")) for place in places])
    return sorted(payload for state in states if state for payload in msgspec.msgpack.decode(state))


async def published(bus):
    return sorted(fields[1] for _, fields in await bus.link.call("XRANGE", topic_key(TOPIC), "-", "+"))


async def settled(bus, expected, version=1):
    """Whether each expected payload has been stored and published. Fails on any that is there twice."""
    try:
        results = await stored(bus, version=version), await published(bus)
    except BusError:
        return False
    assert all(len(set(result)) == len(result) for result in results)
    return results == (expected, expected)
