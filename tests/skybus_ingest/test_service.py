import signal
import socket

import msgspec
import pytest

from skybus.model.observations import ObservationBatch
from tests.formats.feeds import LONG, SHORT, Reading, beast, unpack
from tests.formats.test_mode_s import SAMPLES
from tests.support import free_port, wait_for


def batches(server):
    client = server.client()
    entries = [fields for key in client.keys("skybus:*:observations") for _, fields in client.xrange(key)]
    return [msgspec.msgpack.decode(fields[b"data"], type=ObservationBatch) for fields in entries]


def frames(server):
    return sorted(frame for batch in batches(server) for frame in unpack(batch.frames))


@pytest.fixture
def ingest(skybus, redis_url):
    def start(url, *options, **more):
        port = free_port()
        service = skybus(
            "ingest", "--redis-url", redis_url, "--input", url.format(f"127.0.0.1:{port}"), *options, **more
        )
        service.port = port
        service.connect = lambda: socket.create_connection(("127.0.0.1", port))
        return service

    return start


def test_auto_takes_every_format_at_once_even_a_byte_at_a_time(ingest, redis_server):
    service = ingest("auto+listen://{}", "--site", "roof")
    links = {format: service.connect() for format in SAMPLES}
    for format, link in links.items():
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        for byte in SAMPLES[format]:
            link.send(bytes([byte]))
    expected = sorted(data for format, sample in SAMPLES.items() for data in Reading(format, sample).data)
    wait_for(lambda: sorted(frame.data for frame in frames(redis_server)) == expected)
    reported = [0xA3725A, 0xA66EF1, 0xA66EF1]  # in SBS, and in UAT's two formats
    wait_for(lambda: sorted(report.address for batch in batches(redis_server) for report in batch.reports) == reported)
    for format in SAMPLES:
        assert service.metric("skybus_receiver_messages_total", kind=format, site="roof") > 0
    assert service.metric("skybus_rejected_total") == 0


def test_a_feed_in_the_wrong_format_is_told_so_by_name(ingest):
    service = ingest("beast+listen://{}")
    with service.connect() as link:
        link.sendall(SAMPLES["avr"] * 20)
        wait_for(
            lambda: (
                f"port {service.port} expects Beast, but {':'.join(map(str, link.getsockname()))} sends AVR"
                in service.log
            )
        )
    assert "use auto+listen://" in service.log


def test_a_receiver_that_we_call_is_named_placed_and_called_again(ingest, redis_server, captures):
    recording = (captures / "mode_s/tampa.beast").read_bytes()
    service = ingest("beast+tcp://{}?name=pi&lat=28&lon=-82.5")
    assert 'receiver="pi"' in service.get("/metrics").decode()
    assert service.metric("skybus_receiver_up") == 0
    with socket.create_server(("127.0.0.1", service.port)) as receiver:
        for _ in range(2):
            with receiver.accept()[0] as link:
                link.sendall(recording)
    wait_for(lambda: [frame.data for frame in frames(redis_server)] == Reading("beast", recording).data * 2)
    assert {(r.name, r.lat, r.lon) for batch in batches(redis_server) for r in batch.receivers} == {("pi", 28, -82.5)}


def test_frames_wait_while_redis_is_away_and_sigterm_drains(ingest, redis_server):
    service = ingest("beast+listen://{}")
    redis_server.stop()
    with service.connect() as link:
        link.sendall(beast(LONG) * 100)
        wait_for(lambda: service.metric("skybus_bus_errors_total") and not service.get("/readyz"))
        assert service.get("/healthz")
        redis_server.start()
        service.wait_ready()
        link.sendall(beast(SHORT))
        wait_for(lambda: service.metric("skybus_frames_total") == 101)
        assert service.stop(signal.SIGTERM) == 0
    assert [frame.data for frame in frames(redis_server)] == [LONG] * 100 + [SHORT]


def test_what_overflows_the_buffer_is_counted_exactly(ingest, redis_server):
    service = ingest("beast+listen://{}", "--buffer-limit-mb", "0.05")
    redis_server.stop()
    with service.connect() as link:
        for sent in range(1, 6):
            link.sendall(beast(LONG) * 1000)
            wait_for(lambda sent=sent: service.metric("skybus_frames_total") == 1000 * sent)
            wait_for(lambda sent=sent: sent < 5 or service.metric("skybus_dropped_total"))
    redis_server.start()
    wait_for(lambda: len(frames(redis_server)) + service.metric("skybus_dropped_total", reason="buffer_full") == 5000)
