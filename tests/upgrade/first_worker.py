"""Run under the first release: its Worker, with the handler of tests/bus/counting.py. Arguments: URL, manner.

A `slow` one stops between its claim and its reading of the checkpoint until a line comes on standard input.
"""

import asyncio
import logging
import sys

import msgspec
from skybus.bus.partition import Commit, Place
from skybus.bus.worker import Worker

from skybus.bus.client import Bus
from skybus.bus.streams import Stream
from skybus.runtime.monitor import Monitor


class Collector:
    def __init__(self, partition, checkpoint):
        if checkpoint.parts:
            raise ValueError("it is from a newer release")
        self.all = msgspec.msgpack.decode(checkpoint.state) if checkpoint.state else []
        self.new = []

    def handle(self, entry):
        self.new.append(entry.payload)

    async def flush(self, now_ns):
        new, self.new = self.new, []
        self.all += new
        return Commit(state=msgspec.msgpack.encode(self.all), events=[("skybus-alerts", each) for each in new])


async def load_late(place, bus, load=Place.load):
    Place.load = load
    print("claimed", flush=True)
    await asyncio.to_thread(input)
    return await load(place, bus)


async def main(url, manner):
    logging.basicConfig(stream=sys.stdout, level=logging.INFO)
    if manner == "slow":
        Place.load = load_late
    bus = Bus.from_url(url)
    await bus.join()
    await Worker(bus, Monitor("first"), Stream.OBSERVATIONS, "counter", Collector, interval_s=0.05).run(asyncio.Event())


if __name__ == "__main__":
    asyncio.run(main(*sys.argv[1:]))
