import asyncio

import msgspec

from skybus.bus.client import Bus
from skybus.bus.streams import Entry, Meta
from skybus.bus.workers.partition import Checkpoint
from skybus.model.observations import FRAME_RECORD, ObservationBatch
from skybus.runtime.clock import Clock
from skybus.runtime.monitor import Monitor
from skybus.tracking.limits import Limits
from skybus_tracker.partition import Partition, Shared

START_S = 1_800_000_000
IDENTIFICATION = bytes.fromhex("8D4840D6202CC371C32CE0576098")


async def test_a_partition_commits_each_second_only_while_it_has_aircraft(redis_url):
    shared = Shared(Bus.from_url(redis_url), Monitor("test"), Limits(), 60, Clock(), asyncio.Event())
    partition = Partition(shared, 1, Checkpoint())

    async def commits(seconds):
        return [second for second in seconds if await partition.flush((START_S + second) * 10**9)]

    assert await commits(range(13)) == [0, 10]
    frames = FRAME_RECORD.pack((START_S + 12) * 10**9, 0, 1, 0, 0, 0, 14, IDENTIFICATION)
    batch = msgspec.msgpack.encode(ObservationBatch(frames=memoryview(frames)))
    partition.handle(Entry(1, b"%d-0" % ((START_S + 12) * 1000), Meta(1, "p", 0, 1), batch))
    assert await commits(range(13, 16)) == [13, 14, 15]
