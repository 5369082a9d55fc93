"""The sender's side of readsb's beast_reduce_plus_out. `benchmarks.aggregator` tries it on readsb itself."""

import asyncio
import socket
import uuid

import pytest

from skybus.errors import UsageError
from skybus.host.context import Runtime
from skybus.host.settings import ServiceSettings
from skybus.model.observations import FRAME_RECORD, Receiver
from skybus.model.status import ReceiverStatus, ServiceStatus
from skybus.runtime.monitor import Monitor
from skybus.sources.observations import ObservationWriter
from skybus.stores.status import write_status
from skybus_feed import service
from tests.formats.feeds import Reading
from tests.support import eventually, free_port
from tests.tracking import frames

UUID = "01234567-89ab-4def-8123-456789abcdef"


@pytest.fixture
async def feed(bus, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    stop, tasks = asyncio.Event(), []

    def start(*outputs, **settings):
        runtime = Runtime(bus)
        feed = service.Feed(ServiceSettings(output=list(outputs), **settings), runtime)
        tasks.append(asyncio.create_task(feed.run(stop)))
        return runtime.monitor("feed")

    yield start
    stop.set()
    await asyncio.gather(*tasks)


async def called(feed, options, **settings):
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.setblocking(False)
        monitor = feed(f"beast+tcp://127.0.0.1:{server.getsockname()[1]}?{options}", **settings)
        link, _ = await asyncio.get_running_loop().sock_accept(server)
    return *await asyncio.open_connection(sock=link), monitor


async def test_it_introduces_itself_answers_pings_and_sends_less_when_asked(feed, bus):
    reader, writer, monitor = await called(feed, f"reduce=1&uuid={UUID.upper().replace('-', '')}")
    assert await reader.readexactly(41) == b"\x1a\xe4" + UUID.encode() + b"\x1aWO"

    async def velocities_of_six_seconds(address):
        now_ns, frame = bus.now_ns(), frames.velocity(400, 90, address=address)
        timed = [(-6_000, frames.all_call(address))] * 3 + [(ms, frame) for ms in range(-6_000, 0, 250)]
        timed.append((0, frames.identification("END", address=address)))
        async with ObservationWriter(bus, Monitor("test")) as source:
            for ms, data in timed:
                source.add_frames(
                    Receiver("a", "b"), FRAME_RECORD.pack(now_ns + ms * 10**6, 0, 0, 0, 0, 0, len(data), data)
                )
        sent = b""
        while timed[-1][1] not in Reading("beast", sent).data:
            sent += await reader.read(4096)
        return Reading("beast", sent).data.count(frame)

    assert await velocities_of_six_seconds(0x400001) == 8
    writer.write(b"\x1aWS\x1aP\x00\x1a\x1a\x07")
    assert await reader.readexactly(6) == b"\x1aP\x00\x1a\x1a\x07"
    assert (await velocities_of_six_seconds(0x400002), monitor.counters["slowed_down"]) == (4, 1)
    writer.close()


@pytest.mark.parametrize("folder", ["data", "state/skybus"])
async def test_the_uuid_is_made_once_and_kept(feed, tmp_path, folder):
    sent = []
    for _ in range(2):
        reader, writer, _ = await called(feed, "reduce=0.5", data_dir=tmp_path / folder if folder == "data" else None)
        sent.append((await reader.readexactly(38))[2:].decode())
        writer.close()
    assert sent == [str(uuid.UUID((tmp_path / folder / "uuid").read_text().strip()))] * 2


@pytest.mark.parametrize(
    ("url", "words"),
    [
        ("beast+tcp://127.0.0.1:1?uuid=my-secret", "is no UUID"),
        ("beast+tcp://127.0.0.1:1?uuid_file=", "the path in uuid_file is empty"),
        ("beast+tcp://127.0.0.1:1?tls_ca=", "the path in tls_ca is empty"),
        ("beast+tcp://127.0.0.1:1?reduce=500", "reduce must be a number from 0 to 15"),
        (f"beast+udp://127.0.0.1:1?uuid={UUID}", "needs the transport tcp or listen"),
        ("datalink+udp://127.0.0.1:1?bearer=uhf", "there is no bearer 'uhf'"),
        ("beast+zmq://127.0.0.1:1", "for datalink zmq"),
    ],
)
async def test_a_bad_option_is_refused_at_the_start(feed, url, words):
    with pytest.raises(UsageError, match=words) as refusal:
        feed(url)
    assert "my-secret" not in str(refusal.value)


async def test_an_outputs_unknown_receiver_gets_a_warning_with_the_nearest_name(feed, bus, monkeypatch, caplog):
    monkeypatch.setattr(service, "RECEIVERS_KNOWN_AFTER_S", 0)
    status = ServiceStatus(service="ingest", instance="a", site="local", time_ns=bus.now_ns(), started_ns=0)
    status.receivers = [ReceiverStatus(site="local", name="roof", kind="beast", up=True)]
    await write_status(bus, [status])
    monitor = feed(*(f"avr+listen://127.0.0.1:{free_port()}?receiver={name}" for name in ("roof", "local/roof", "rof")))
    assert await eventually(lambda: monitor.counters["unknown_receivers"]) == 1
    assert "until there is a receiver local/rof; the nearest names are local/roof" in caplog.text
