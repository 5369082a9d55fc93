"""A real broker, a real pseudo-terminal, and the service running in the test's own loop."""

import asyncio
import contextlib
import json
import os
import select
import socket
import subprocess
import tty

import aiomqtt

from skybus.host.context import Runtime
from skybus_flarm.service import Flarm
from skybus_flarm.settings import FlarmSettings
from tests.support import accepts, eventually, free_port, program, wait_for


class Device:
    """A pty behind a stable name, as udev gives one to a USB adapter."""

    def __init__(self, path):
        self.path = path
        self.url = f"flarm+serial://{path}?baud=19200"

    def plug(self):
        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        self.path.symlink_to(os.ttyname(self._slave))
        return self

    def unplug(self):
        self.path.unlink()
        os.close(self._slave)
        os.close(self._master)

    def read(self):
        return os.read(self._master, 4096) if select.select([self._master], [], [], 0)[0] else b""

    def write(self, data):
        while data:
            data = data[os.write(self._master, data) :]


class Broker:
    def __init__(self, directory, password=None):
        self.port = free_port()
        self._login = {"username": "skybus", "password": password} if password else {}
        self._config = directory / "mosquitto.conf"
        # Started by root, it would become a user who cannot read the password file.
        lines = [f"listener {self.port} 127.0.0.1", f"allow_anonymous {str(not password).lower()}", "user root"]
        if password:
            subprocess.run(
                [program("mosquitto_passwd"), "-c", "-b", directory / "users", "skybus", password], check=True
            )
            lines.append(f"password_file {directory / 'users'}")
        self._config.write_text("\n".join(lines) + "\n")

    def start(self):
        self._process = subprocess.Popen([program("mosquitto"), "-c", self._config], stderr=subprocess.DEVNULL)
        wait_for(lambda: accepts(self.port), what="mosquitto to listen")

    def stop(self):
        self._process.kill()
        self._process.wait()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()

    async def publish(self, topic, *payloads, retain=False):
        async with aiomqtt.Client("127.0.0.1", self.port, **self._login) as client:
            for payload in payloads:
                await client.publish(topic, payload, qos=1, retain=retain)


def send_datagram(port, data):
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        sender.sendto(data, ("127.0.0.1", port))


class Reader:
    def __init__(self, runtime):
        self._bus, self.monitor = runtime.bus, runtime.monitor("flarm")

    def units(self):
        self.monitor.sample()
        return {unit.name: unit for unit in self.monitor.receivers}

    async def events(self, count):
        """The topic, once it has `count` events."""

        async def enough():
            entries = await self._bus.link.call("XRANGE", "skybus:topic:skybus-flarm", "-", "+")
            return len(entries) >= count and [json.loads(fields[1]) for _, fields in entries]

        return await eventually(enough, what=f"{count} events")

    async def counted(self, counter, least=1):
        await eventually(lambda: self.monitor.counters.get(counter, 0) >= least, what=counter)


@contextlib.asynccontextmanager
async def reading(bus, *inputs, **settings):
    runtime, stop = Runtime(bus), asyncio.Event()
    task = asyncio.create_task(Flarm(FlarmSettings(input=list(inputs), **settings), runtime).run(stop))
    await eventually(lambda: "private_targets" in runtime.monitor("flarm").gauges or task.done())
    for _ in range(6):  # turns of the loop, in which listeners bind
        await asyncio.sleep(0)
    try:
        yield Reader(runtime)
    finally:
        stop.set()
        await task
