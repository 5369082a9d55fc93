import asyncio
import contextlib
import json

import msgspec

from skybus.bus.producer import Producer
from skybus.bus.streams import Stream
from skybus.bus.topics.publisher import topic_key
from skybus.host.context import Runtime
from skybus.model.observations import FRAME_RECORD
from skybus.model.status import ReceiverStatus, ServiceStatus
from skybus.runtime.monitor import Monitor
from skybus.sources.observations import ObservationWriter
from skybus.stores.pictures import Pictures
from skybus.stores.status import write_status
from skybus_tracker.service import Tracker
from skybus_tracker.settings import TrackerSettings
from tests.support import eventually
from tests.tracking.frames import Flight, all_call, status
from tests.tracking.scene import ROOF, near


@contextlib.asynccontextmanager
async def tracker(bus, **settings):
    runtime, stop = Runtime(bus), asyncio.Event()
    task = asyncio.create_task(Tracker(TrackerSettings(**settings), runtime).run(stop))
    try:
        yield runtime.monitor("tracker")
    finally:
        stop.set()
        await task


async def send(bus, frames):
    async with ObservationWriter(bus, Monitor("ingest")) as writer:
        for frame in frames:
            writer.add_frames(ROOF, FRAME_RECORD.pack(bus.now_ns(), 0, 0, 0, 0, 0, len(frame), frame))


async def events(bus, topic, least=0):
    async def read():
        entries = await bus.link.call("XRANGE", topic_key(topic), "-", "+")
        return len(entries) >= least and [[json.loads(fields[1]) for _, fields in entries]]

    return (await eventually(read, what=topic))[0]


async def test_a_successor_carries_on_the_aircraft_and_repeats_no_alert(bus):
    flight = Flight()
    async with tracker(bus):
        await send(bus, [status("7700"), *(frame for _, frame in flight.frames(0, 1))])
        (event,) = await events(bus, "skybus-aircraft", 1)
    assert [(each["hex"], each["messages"], each["receivers"]) for each in event["aircraft"]] == [
        ("4840d6", 5, ["home/roof"])
    ]
    async with tracker(bus):
        await send(bus, [status("7700"), next(flight.frames(1, 2))[1]])
        (aircraft,) = (await events(bus, "skybus-aircraft", 2))[1]["aircraft"]
    assert (aircraft["messages"], aircraft["gs"], (aircraft["lat"], aircraft["lon"])) == (7, 450, near(flight.place(1)))
    assert [(alert["kind"], alert["squawk"]) for alert in await events(bus, "skybus-alerts")] == [("squawk", "7700")]
    assert sum(picture.messages for picture in (await Pictures(bus, Monitor("web")).newest()).values()) == 7


async def test_a_malformed_batch_is_set_aside_and_a_flood_is_refused_and_counted(bus):
    producer = Producer(bus, Monitor("ingest"))
    for partition in range(bus.partitions):
        producer.append(
            Stream.OBSERVATIONS,
            partition,
            msgspec.msgpack.encode({"frames": bytes(41)}) if partition % 2 else b"\xc1",
            1,
        )
    await producer.close()
    await send(bus, [all_call(address) for address in 2 * [*range(1, 1001)]])
    async with tracker(bus, max_aircraft_per_receiver=10) as monitor:
        (event,) = await events(bus, "skybus-aircraft", 1)
    assert monitor.counters["set_aside:entry"] == bus.partitions
    assert 10 <= len(event["aircraft"]) <= 10 * bus.partitions
    assert monitor.counters["dropped:receiver_aircraft_limit"] == 2 * (1000 - len(event["aircraft"]))


async def test_a_receiver_that_falls_silent_is_an_alert(bus):
    now_ns = bus.now_ns()
    receiver = ReceiverStatus(site="home", name="roof", kind="beast", up=True, last_message_ns=now_ns)
    report = ServiceStatus(
        service="ingest", instance="a", site="home", time_ns=now_ns, started_ns=0, receivers=[receiver]
    )
    await write_status(bus, [report])
    async with tracker(bus, receiver_silence_s=1):
        await eventually(lambda: bus.link.call("EXISTS", "skybus:{0}:tracker:v2:parts"))
        await write_status(bus, [msgspec.structs.replace(report, time_ns=now_ns + 2 * 10**9)])
        (alert,) = await events(bus, "skybus-alerts", 1)
    assert (alert["kind"], alert["receiver"]) == ("receiver_silent", "home/roof")
