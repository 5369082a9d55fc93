import json
import socket
import threading

import msgspec
import pytest

from skybus.bus.streams import Append, Meta, Stream
from skybus.model.observations import FRAME_RECORD, ObservationBatch
from tests.formats.feeds import FRAME_MLAT, LONG, MLAT_STAMP, SHORT, Reading, beast, beast_frame
from tests.support import free_port, run_skybus, wait_for

POSITIONS = [bytes.fromhex(frame) for frame in ("8D40093F5893F696E3FE74F04E96", "8D40093F5897A3226409EFF5ACB6")]


class Client:
    def __init__(self, link):
        self.link, self.data = link, b""
        threading.Thread(target=self._read, daemon=True).start()

    def _read(self):
        while chunk := self.link.recv(1 << 20):
            self.data += chunk


@pytest.fixture
def hub(skybus, redis_url):
    """Ingest with the receivers `a` and `b`, and a feed with these outputs, each with a client if it listens."""

    def start(*outputs):
        inputs = {name: free_port() for name in "ab"}
        urls = " ".join(f"auto+listen://127.0.0.1:{port}?name={name}&lat=47&lon=8" for name, port in inputs.items())
        ingest = skybus("ingest", "--redis-url", redis_url, env={"SKYBUS_INPUT": urls}, wait=False)
        ports = [free_port() for _ in outputs]
        urls = " ".join(url.replace("{}", f"127.0.0.1:{port}") for url, port in zip(outputs, ports, strict=True))
        feed = skybus("feed", "--redis-url", redis_url, env={"SKYBUS_OUTPUT": urls})
        ingest.wait_ready()
        feed.ports = ports
        listening = [port for url, port in zip(outputs, ports, strict=True) if "+listen" in url]
        feed.clients = [Client(socket.create_connection(("127.0.0.1", port))) for port in listening]
        wait_for(lambda: feed.metric("skybus_clients") >= len(listening))
        feed.feeders = {name: socket.create_connection(("127.0.0.1", port)) for name, port in inputs.items()}
        return feed

    return start


def test_one_receivers_output_is_its_recording_in_every_format(hub, captures):
    recording = (captures / "mode_s/tampa.beast").read_bytes()
    sent = Reading("beast", recording).frames
    formats = ("beast", "avr", "airspy", "adsb-json")
    feed = hub(*(f"{format}+listen://{{}}?receiver=local/a" for format in formats))
    feed.feeders["b"].sendall(beast(LONG) * 50)
    feed.feeders["a"].sendall(recording)
    for format, client in zip(formats, feed.clients, strict=True):
        wait_for(lambda format=format, client=client: Reading(format, client.data).data == [f.data for f in sent])
    as_beast, as_avr, as_airspy, as_json = (client.data for client in feed.clients)
    assert as_beast == recording.replace(beast(bytes(2), 0, 0), b"")
    first = sent[0].data.hex().upper()
    assert as_avr.startswith(f"@{sent[0].clock:012X}{first};\n".encode())
    assert as_airspy.startswith(f"*{first};{sent[0].clock % 2**32:08X};06;{sent[0].signal:04X};\r\n".encode())
    header, packet = map(json.loads, as_json.splitlines()[:2])
    assert (header["type"], header["magic"], len(header["server_id"]), len(packet["source_id"])) == (
        "header",
        "aDsB",
        36,
        36,
    )
    assert packet["mlat_timestamp"] == sent[0].clock * header["mlat_timestamp_mhz"] // 12
    assert packet["rssi"] / header["rssi_max"] == sent[0].signal / 65535


def test_a_merged_output_drops_copies_and_keeps_repeats(hub):
    feed = hub("avr+listen://{}")
    feed.feeders["a"].sendall(beast(SHORT) * 2)
    wait_for(lambda: feed.clients[0].data)
    feed.feeders["b"].sendall(beast(SHORT) * 2 + beast(LONG))
    wait_for(lambda: LONG in Reading("avr", feed.clients[0].data).data)
    assert Reading("avr", feed.clients[0].data).data == [SHORT, SHORT, LONG]


def test_mlat_results_are_left_out_or_marked(hub):
    plain = [f"{format}+listen://{{}}" for format in ("beast", "avr", "airspy", "adsb-json", "sbs")]
    feed = hub(*plain, *(f"{format}+listen://{{}}?mlat=true" for format in ("beast", "avr", "sbs")))
    feed.feeders["b"].sendall(b"MLAT,3,1,1,ABCDEF,1,,,,,,3000,,,47.5,8.5,,,,,,\r\n")
    wait_for(lambda: feed.clients[-1].data.startswith(b"MLAT,3,1,1,ABCDEF"))
    feed.feeders["a"].sendall(b"".join(beast(frame, MLAT_STAMP) for frame in POSITIONS) + beast(LONG))
    for url, client in zip(plain[:-1], feed.clients, strict=False):
        assert wait_for(lambda url=url, client=client: Reading(url.split("+")[0], client.data).data) == [LONG]
    for format, client in zip(("beast", "avr"), feed.clients[5:], strict=False):
        wait_for(lambda format=format, client=client: LONG in Reading(format, client.data).data)
        assert [f.flags & FRAME_MLAT for f in Reading(format, client.data).frames] == [FRAME_MLAT, FRAME_MLAT, 0]
    wait_for(lambda: all(b"A07CD8" in feed.clients[index].data for index in (4, 7)))
    assert [line[:16] for line in feed.clients[4].data.split()] == [b"MSG,4,1,1,A07CD8"]
    assert [line.split(b",")[0] for line in feed.clients[7].data.split()] == [b"MLAT"] * 3 + [b"MSG"]


def test_a_stalled_client_is_dropped_and_the_others_miss_nothing(hub):
    feed = hub("adsb-json+listen://{}?buffer=3000000")
    with socket.socket() as stalled:
        stalled.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1)
        stalled.connect(("127.0.0.1", feed.ports[0]))
        sent = 0
        while not feed.metric("skybus_dropped_total", reason="slow_client"):
            assert sent < 500_000
            feed.feeders["a"].sendall(beast(LONG) * 10_000)
            sent += 10_000
            wait_for(lambda sent=sent: feed.clients[0].data.count(b"\n") == sent + 1)
    wait_for(lambda: feed.metric("skybus_clients") == 1)


def test_outputs_connect_out_over_tcp_and_udp(hub):
    with socket.create_server(("127.0.0.1", 0)) as server, socket.socket(type=socket.SOCK_DGRAM) as udp:
        udp.bind(("127.0.0.1", 0))
        udp.settimeout(30)
        feed = hub(f"beast+tcp://127.0.0.1:{server.getsockname()[1]}", f"avr+udp://127.0.0.1:{udp.getsockname()[1]}")
        client = Client(server.accept()[0])
        wait_for(lambda: feed.metric("skybus_clients") == 1)
        feed.feeders["a"].sendall(beast(LONG))
        wait_for(lambda: client.data == beast(LONG))
        wait_for(lambda: udp.recv(1500) == b"*" + LONG.hex().upper().encode() + b";\n")


def test_a_recording_replays_with_its_receivers_and_times(hub, tmp_path):
    feed = hub(f"beast+file://{tmp_path}/day.beast")
    feed.feeders["a"].sendall(beast_frame(0xE3, bytes(8)) + b"".join(map(beast, POSITIONS)))
    feed.feeders["b"].sendall(beast(LONG))
    wait_for(lambda: feed.metric("skybus_frames_sent_total") == 3)
    assert feed.stop() == 0
    reading = Reading("beast", (tmp_path / "day.beast").read_bytes())
    assert [(receiver.lat, receiver.lon) for receiver in reading.receivers.values()] == [(47, 8)] * 2
    assert run_skybus("replay", tmp_path / "day.beast", "--write-json", tmp_path / "out").returncode == 0
    picture = json.loads((tmp_path / "out/aircraft.json").read_text())
    assert picture["now"] == pytest.approx((tmp_path / "day.beast").stat().st_mtime, abs=30)
    assert [round(each["lat"], 4) for each in picture["aircraft"] if each["hex"] == "40093f"] == [46.7015]


async def test_only_real_gaps_count_as_missed_and_not_the_numbers_that_a_bridge_skips(hub, bus):
    feed = hub("avr+udp://{}")

    async def send(producer, sequences, ordered):
        before = feed.metric("skybus_frames_sent_total")
        record = FRAME_RECORD.pack(bus.now_ns(), 0, 1, 0, 0, 0, 14, LONG)
        payload = msgspec.msgpack.encode(ObservationBatch(frames=memoryview(record)))
        metas = [Meta(1, producer, sequence, 1, ordered=ordered) for sequence in sequences]
        await bus.link.pipeline([Append(Stream.OBSERVATIONS, 0, meta, payload).command() for meta in metas])
        wait_for(lambda: feed.metric("skybus_frames_sent_total") == before + len(metas))
        return feed.metric("skybus_dropped_total", reason="missed_batches")

    assert await send("bridge", [1, 7, 20], ordered=True) == 0
    assert await send("ingest", [1, 2, 6], ordered=False) == 3
