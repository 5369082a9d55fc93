"""Decoders' JSON through ingest and feed, between sockets that the test holds."""

import contextlib
import json
import socket
import threading
from collections import Counter

import pytest
import zmq

from tests.formats.datalink.samples import LOGS, NOON_S, acarsdec, dumpvdl2, encode, log_lines
from tests.support import free_port, wait_for


class Reader:
    """Collects what `read` returns, until that is nothing or fails."""

    def __init__(self, read):
        self.chunks = []
        threading.Thread(target=self._read, args=[read], daemon=True).start()

    def _read(self, read):
        with contextlib.suppress(OSError):
            while chunk := read():
                self.chunks.append(chunk)

    @property
    def lines(self):
        return b"".join(self.chunks).splitlines()


@pytest.fixture
def sockets():
    with contextlib.ExitStack() as stack:
        yield stack.enter_context


@pytest.fixture
def zeromq():
    context = zmq.Context()
    yield context.socket
    context.destroy(linger=0)


@pytest.fixture
def router(skybus, redis_url):
    def start(inputs, outputs):
        feed = skybus("feed", "--redis-url", redis_url, env={"SKYBUS_OUTPUT": " ".join(outputs)}, wait=False)
        ingest = skybus("ingest", "--redis-url", redis_url, env={"SKYBUS_INPUT": " ".join(inputs)})
        return ingest, feed.wait_ready()

    return start


def received(link):
    link.rcvtimeo = 30_000
    return link.recv()


def test_three_logs_from_two_sites_come_out_once_and_unchanged_over_each_transport(router, captures, sockets, zeromq):
    logs = {name: [line.strip() for line in log_lines(captures, name)] for name in LOGS}
    everything = Counter({line for lines in logs.values() for line in lines})
    a, listening, serving = free_port(), free_port(), free_port()
    b, server, udp = (
        zeromq(zmq.XPUB),
        sockets(socket.create_server(("127.0.0.1", 0))),
        sockets(socket.socket(type=socket.SOCK_DGRAM)),
    )
    udp.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 23)
    udp.bind(("127.0.0.1", 0))
    subscribers = [zeromq(zmq.SUB), zeromq(zmq.SUB)]
    for each in (b, *subscribers):
        each.hwm = 0
    for each in subscribers:
        each.subscribe(b"")
    subscribers[0].connect(f"tcp://127.0.0.1:{serving}")
    _, feed = router(
        [
            f"datalink+listen://127.0.0.1:{a}?site=a",
            f"datalink+zmq://127.0.0.1:{b.bind_to_random_port('tcp://127.0.0.1')}?site=b",
        ],
        [
            f"datalink+listen://127.0.0.1:{listening}",
            f"datalink+tcp://127.0.0.1:{server.getsockname()[1]}",
            f"datalink+udp://127.0.0.1:{udp.getsockname()[1]}",
            f"datalink+zmq://127.0.0.1:{serving}",
            f"datalink+zmq://127.0.0.1:{subscribers[1].bind_to_random_port('tcp://127.0.0.1')}?mode=client",
        ],
    )
    links = sockets(socket.create_connection(("127.0.0.1", listening))), sockets(server.accept()[0]), udp
    readers = [Reader(lambda link=link: link.recv(1 << 16)) for link in links]
    wait_for(lambda: feed.metric("skybus_clients") == 2)
    # A socket that listens sends its subscription only while it is being used.
    wait_for(lambda: not subscribers[1].poll(0) and feed.log.count("has a subscriber") == 2)
    assert received(b) == b"\x01"
    with socket.create_connection(("127.0.0.1", a)) as site_a:
        for line in (line for lines in logs.values() for line in lines):
            site_a.sendall(line + b"\n")
            b.send(line)
    total = 2 * sum(map(len, logs.values()))
    wait_for(
        lambda: (
            feed.metric("skybus_datalink_sent_total") + feed.metric("skybus_datalink_copies_left_out_total")
            == 5 * total
        )
    )
    assert feed.metric("skybus_datalink_sent_total") == 5 * len(everything)
    for reader in readers:
        wait_for(lambda reader=reader: Counter(reader.lines) == everything)
    assert len(readers[2].chunks) == len(everything)
    for each in subscribers:
        assert Counter(received(each).removesuffix(b"\n") for _ in everything) == everything
    assert feed.stop() == 0


def texts(path):
    lines = map(json.loads, path.read_bytes().splitlines())
    return [line["text"] if "text" in line else line["vdl2"]["avlc"]["acars"]["msg_text"] for line in lines]


def test_outputs_choose_by_bearer_and_receiver_and_keep_an_aircrafts_own_repeats(router, tmp_path):
    port, choices = free_port(), ["", "bearer=vhf", "bearer=vdl2,hfdl", "receiver=far"]
    outputs = [f"datalink+file://{tmp_path}/{n}?{choice}" for n, choice in enumerate(choices)]
    _, feed = router([f"datalink+listen://127.0.0.1:{port}"], outputs)
    copy = acarsdec("A", NOON_S + 0.01, station_id="far", level=-30)
    with socket.create_connection(("127.0.0.1", port)) as link:
        link.sendall(
            encode(acarsdec("A"), acarsdec("A"), copy, acarsdec("A", NOON_S + 5), dumpvdl2("A"), dumpvdl2("B"))
        )
    wait_for(lambda: feed.metric("skybus_datalink_sent_total") >= 9)
    assert feed.stop() == 0
    assert ["".join(sorted(texts(tmp_path / str(n)))) for n in range(4)] == ["AAAB", "AA", "AB", "A"]


def test_messages_wait_for_a_server_that_is_away_and_those_past_the_buffer_are_counted(router, sockets):
    port, hub = free_port(), free_port()
    _, feed = router([f"datalink+listen://127.0.0.1:{port}"], [f"datalink+tcp://127.0.0.1:{hub}?buffer=5000"])
    with socket.create_connection(("127.0.0.1", port)) as link:
        link.sendall(encode(*(acarsdec(str(n)) for n in range(40))))
    lost = wait_for(lambda: feed.metric("skybus_dropped_total", reason="datalink_output"))
    link = sockets(sockets(socket.create_server(("127.0.0.1", hub))).accept()[0])
    reader = Reader(lambda: link.recv(1 << 16))
    wait_for(lambda: len(reader.lines) == 40 - lost)
    assert [int(json.loads(line)["text"]) for line in reader.lines] == list(range(int(lost), 40))


def test_a_zmq_input_outlasts_a_restart_and_an_oversized_message_and_can_listen(router, zeromq, tmp_path):
    calling, listening, path = free_port(), free_port(), tmp_path / "out"
    inputs = [f"datalink+zmq://127.0.0.1:{calling}", f"datalink+zmq://127.0.0.1:{listening}?mode=server"]
    ingest, _ = router(inputs, [f"datalink+file://{path}"])
    assert ingest.metric("skybus_connect_failures_total") and not ingest.metric("skybus_receiver_up")
    server, client = zeromq(zmq.XPUB), zeromq(zmq.XPUB)
    server.xpub_verbose = True
    server.bind(f"tcp://127.0.0.1:{calling}")
    client.connect(f"tcp://127.0.0.1:{listening}")
    assert received(server) == received(client) == b"\x01"
    wait_for(lambda: ingest.metric("skybus_receiver_up", receiver=f"127.0.0.1:{calling}"))
    server.send(bytes(2 << 20))
    while received(server) != b"\x01":
        pass
    server.send(b"not JSON")
    server.send_multipart([b"acars", encode(acarsdec("1"))])
    client.send(encode(acarsdec("2")).strip())
    wait_for(lambda: sorted(texts(path)) == ["1", "2"])
    assert (ingest.metric("skybus_disconnects_total"), ingest.stop()) == (1, 0)
    assert "Traceback" not in ingest.log


def test_a_subscriber_that_does_not_read_is_counted_and_costs_another_nothing(router, zeromq):
    port, serving = free_port(), free_port()
    _, feed = router([f"datalink+listen://127.0.0.1:{port}"], [f"datalink+zmq://127.0.0.1:{serving}?buffer=400000"])
    stalled, reading = zeromq(zmq.SUB), zeromq(zmq.SUB)
    stalled.rcvhwm, stalled.rcvbuf = 1, 4096
    for each in (reading, stalled):
        each.subscribe(b"")
        each.connect(f"tcp://127.0.0.1:{serving}")
        wait_for(lambda: "has a subscriber" in feed.log)
    sent = 0
    with socket.create_connection(("127.0.0.1", port)) as link:
        while not feed.metric("skybus_dropped_total", reason="slow_client"):
            assert sent < 5000
            link.sendall(encode(*(acarsdec(f"{n:<16000}") for n in range(sent, sent + 20))))
            assert [int(json.loads(received(reading))["text"]) for _ in range(20)] == list(range(sent, sent + 20))
            sent += 20


def test_what_our_own_radio_hears_on_hf_goes_out_as_dumphfdl_gives_it(skybus, redis_url, captures, tmp_path):
    path, recording = tmp_path / "out", captures / "iq/hfdl-13270k-12k.wav"
    skybus("feed", "--redis-url", redis_url, "--output", f"datalink+file://{path}?bearer=hfdl&station_id=XX-HF")
    skybus("sdr", "--redis-url", redis_url, "--input", f"hfdl+file://{recording}?channel=13270", wait=False)
    ours = json.loads(wait_for(lambda: path.read_bytes()).splitlines()[0])["hfdl"]
    theirs = json.JSONDecoder().raw_decode(recording.with_suffix(".dumphfdl.json").read_text().lstrip())[0]["hfdl"]
    (kind,) = theirs.keys() & {"lpdu", "spdu"}
    assert (ours["station"], ours["app"]["name"], ours["freq"]) == ("XX-HF", "skybus", 13_270_000)
    assert (ours["bit_rate"], ours[kind]["src"]["id"]) == (theirs["bit_rate"], theirs[kind]["src"]["id"])
