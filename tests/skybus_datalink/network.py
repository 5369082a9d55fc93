"""The datalink services in the test's own event loop, and what reaches their topics."""

import asyncio
import contextlib
import json
import socket

from skybus.bus.topics.publisher import topic_key
from skybus.host.context import Runtime
from skybus.model.events.datalink import TOPICS as DATALINK_TOPICS
from skybus_datalink.inputs import DatalinkInputs
from skybus_datalink.service import Datalink
from skybus_datalink.settings import DatalinkSettings
from tests.support import eventually


class Services:
    def __init__(self, bus, runtime):
        self.bus = bus
        self.inputs, self.worker = runtime.monitor("datalink-inputs"), runtime.monitor("datalink")

    async def events(self, count):
        """Those on the topics' streams, once there are so many."""

        async def enough():
            replies = await self.bus.link.pipeline(
                [("XRANGE", topic_key(topic), "-", "+") for topic in DATALINK_TOPICS]
            )
            found = [json.loads(fields[1]) for entries in replies for _, fields in entries]
            return found if len(found) >= count else None

        return await eventually(enough, what=f"{count} events")

    def receivers(self):
        self.inputs.sample()
        return {(each.site, each.name): each for each in self.inputs.receivers}


@contextlib.asynccontextmanager
async def running(bus, *inputs, **settings):
    runtime, settings = Runtime(bus), DatalinkSettings(input=list(inputs), **settings)
    stages = [(kind(settings, runtime), asyncio.Event()) for kind in (DatalinkInputs, Datalink)]
    tasks = [asyncio.create_task(service.run(stop)) for service, stop in stages]
    services = Services(bus, runtime)
    listening = sum("+udp:" in url or "+listen:" in url for url in inputs)
    try:
        await eventually(lambda: len(services.inputs.inputs) >= listening or any(task.done() for task in tasks))
        yield services
    finally:
        for task, (_, stop) in zip(tasks, stages, strict=True):
            stop.set()
            await task


def send_datagrams(port, *datagrams):
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        for datagram in datagrams:
            sender.sendto(datagram, ("127.0.0.1", port))
