import asyncio
import contextlib
import socket
import ssl
import struct
import time

import pytest

from skybus.errors import UsageError
from skybus.runtime.monitor import Monitor
from skybus.transports.endpoint import Endpoint
from skybus.transports.receive import receive
from skybus.transports.tcp import COSTLY_READ_S, CROWD
from tests.support import eventually, free_port, self_signed


class Recorder:
    def __init__(self, peer):
        self.peer, self.data, self.closed = peer, b"", False

    def feed(self, data):
        if data == b"crash":
            raise RuntimeError("a bug")
        self.data += data

    def close(self):
        self.closed = True


class Port:
    def __init__(self, transport, options):
        self.number, self.monitor, self.sessions, self.writers = free_port(), Monitor("test"), [], []
        self.endpoint = Endpoint.parse(f"beast+{transport}://127.0.0.1:{self.number}?{options}")

    def open(self, peer):
        self.sessions.append(Recorder(peer))
        return self.sessions[-1]

    async def send(self, data, **options):
        reader, writer = await asyncio.open_connection("127.0.0.1", self.number, **options)
        writer.write(data)
        self.writers.append(writer)
        return reader

    def has(self, data):
        return eventually(lambda: next((s for s in self.sessions if s.data == data), None))

    def counts(self, name):
        return eventually(lambda: self.monitor.counters.get(name))


@contextlib.asynccontextmanager
async def running(transport, options=""):
    port, stop = Port(transport, options), asyncio.Event()
    task = asyncio.create_task(receive(port.endpoint, port.open, port.monitor, stop))
    await asyncio.sleep(0)
    yield port
    stop.set()
    await task
    for writer in port.writers:
        writer.close()
    assert all(session.closed for session in port.sessions)


@pytest.mark.parametrize("limit", ["max_connections", "max_per_host"])
async def test_a_connection_past_a_limit_is_refused_until_another_leaves(limit):
    async with running("listen", f"{limit}=1") as port:
        await port.send(b"first")
        first = await port.has(b"first")
        assert await (await port.send(b"")).read() == b""
        assert await port.counts(f"refused:{limit}") == 1
        port.writers[0].close()
        await eventually(lambda: first.closed)
        await port.send(b"third")
        await port.has(b"third")


async def test_only_listed_addresses_may_connect():
    async with running("listen", "allow=127.0.0.2/32") as port:
        await port.send(b"stranger")
        await port.send(b"friend", local_addr=("127.0.0.2", 0))
        await port.has(b"friend")
        assert (await port.counts("refused:allow"), len(port.sessions)) == (1, 1)


async def test_an_idle_connection_is_closed():
    async with running("listen", "idle=0.2") as port:
        assert await (await port.send(b"hello")).read() == b""
        assert await port.counts("closed:idle") == 1


async def test_a_flood_is_slowed_while_others_are_read():
    async with running("listen", "rate=1000") as port:
        await port.send(bytes(5_000_000))
        await port.counts("throttled")
        await port.send(b"polite")
        await port.has(b"polite")
        assert len(port.sessions[0].data) < 1_000_000


async def test_a_session_that_fails_costs_no_other_anything():
    async with running("listen") as port:
        await port.send(b"crash")
        await port.counts("session_failures")
        await port.send(b"fine")
        await port.has(b"fine")


@pytest.mark.parametrize(
    "header",
    [
        b"PROXY TCP4 127.9.8.7 127.0.0.1 4321 30004\r\n",
        b"\r\n\r\n\0\r\nQUIT\n\x21\x11\0\x0c" + bytes([127, 9, 8, 7, 127, 0, 0, 1]) + struct.pack("!HH", 4321, 30004),
    ],
    ids=["version 1", "version 2"],
)
async def test_a_proxy_header_names_the_feeder(header):
    async with running("listen", "proxy=true&allow=127.9.8.7") as port:
        await port.send(header + b"data")
        assert str((await port.has(b"data")).peer) == "127.9.8.7:4321"
        await port.send(b"no header at all, just data")
        assert await port.counts("refused:proxy") == 1


async def test_tls_is_served_and_plain_text_is_refused(tmp_path):
    certificate, key = self_signed(tmp_path)
    async with running("listen", f"tls_cert={certificate}&tls_key={key}") as port:
        await port.send(b"secret", ssl=ssl.create_default_context(cafile=certificate))
        await port.has(b"secret")
        await port.send(b"*5DA7DA1CE30DE5;\n")
        assert await port.counts("refused:tls") == 1


async def test_an_outgoing_link_waits_for_its_peer_and_replaces_one_that_falls_silent():
    async with running("tcp", "idle=0.2") as port:
        await port.counts("connect_failures")

        def greet(_, writer):
            port.writers.append(writer)
            writer.write(b"hello")

        server = await asyncio.start_server(greet, "127.0.0.1", port.number)
        await eventually(lambda: sum(session.data == b"hello" for session in port.sessions) >= 2)
        assert port.monitor.counters["closed:idle"] >= 1
        server.close()


async def test_udp_past_its_rate_is_dropped_and_counted():
    async with running("udp", "rate=1000") as port:
        with socket.socket(type=socket.SOCK_DGRAM) as sender:
            for data in (b"small", bytes(2000)):
                sender.sendto(data, ("127.0.0.1", port.number))
        assert await port.counts("dropped:udp_rate") == 1
        await port.has(b"small")


async def test_gathered_datagrams_arrive_in_order_through_bursts_silence_and_a_stop():
    port, stop, sent = Port("udp", ""), asyncio.Event(), b""
    reading = asyncio.create_task(receive(port.endpoint, port.open, port.monitor, stop, gather_s=0.05))
    await asyncio.sleep(0.01)
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        for count, silence_s in (1, 0), (1, 0), (100, 0), (1, 0.15), (1, 0), (1, 0), (3, None):
            for _ in range(count):
                sent += (data := b"%d," % len(sent))
                sender.sendto(data, ("127.0.0.1", port.number))
            if silence_s is not None:
                await port.has(sent)
                await asyncio.sleep(silence_s)
    stop.set()
    await reading
    assert port.sessions[0].data == sent


async def test_a_port_in_use_names_the_option():
    async with running("listen") as port:
        with pytest.raises(UsageError, match=f"port {port.number} .* in use.*--input beast"):
            await receive(port.endpoint, port.open, port.monitor, asyncio.Event())


async def test_a_feeder_that_is_costly_to_parse_is_rested_between_reads(monkeypatch):
    reading_after = []

    def slow_feed(session, _):
        time.sleep(1.5 * COSTLY_READ_S)
        asyncio.get_running_loop().call_soon(lambda: reading_after.append(session.peer.transport.is_reading()))

    monkeypatch.setattr(Recorder, "feed", slow_feed)
    async with running("listen") as port:
        await port.send(bytes(1_000_000))
        await eventually(lambda: len(reading_after) >= 2)
    assert reading_after[:2] == [False, False]


async def test_a_crowded_port_gathers_its_reads_and_loses_nothing():
    async with running("listen") as port:
        for _ in range(CROWD):
            await port.send(b"")
        await eventually(lambda: len(port.sessions) == CROWD)
        port.writers[0].write(b"first")
        session = await port.has(b"first")
        await eventually(lambda: port.writers[0].write(b".") or not session.peer.transport.is_reading())
        port.writers[0].write(b"last")
        port.writers[0].close()
        await eventually(lambda: session.closed)
        assert session.data.replace(b".", b"") == b"firstlast"


async def test_a_crowded_port_keeps_up_with_a_burst_and_hears_a_feeder_again_after_a_silence():
    burst = bytes(range(256)) * 8192
    async with running("listen") as port:
        for _ in range(CROWD):
            await port.send(b"")
        await eventually(lambda: len(port.sessions) == CROWD)
        port.writers[0].write(b"first")
        session = await port.has(b"first")
        port.writers[0].write(burst)
        await port.has(b"first" + burst)
        await eventually(session.peer.transport.is_reading)
        port.writers[0].write(b"last")
        await port.has(b"first" + burst + b"last")
