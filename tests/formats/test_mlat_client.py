import pytest
from hypothesis import given
from hypothesis import strategies as st

from skybus.formats.mlat_client import MlatClientParser
from skybus.formats.receptions.batching import Batcher
from skybus.formats.receptions.intake import Intake
from skybus.formats.receptions.roster import Roster
from skybus.model.observations import Receiver
from tests.formats.feeds import CLOCK_GPS, CLOCK_OTHER, LONG, SHORT, START_NS, unpack
from tests.formats.mlat_clients import Client

POSITION, REPLY = {"ssync": {"t": 1000, "m": LONG.hex()}}, {"mlat": {"t": 2000, "m": SHORT.hex()}}


class Server:
    def __init__(self, client, *chunks):
        self.write, self.hung_up, self._batcher = client.hear, False, Batcher(1)
        self.intake = Intake(self._batcher, Roster(Receiver("site", "127.0.0.1"), 1))
        self.intake.peer, self.intake.read_ns = self, START_NS
        self.parser = MlatClientParser(self.intake)
        for chunk in chunks:
            self.parser.feed(chunk)

    def hang_up(self):
        self.hung_up = True

    def frames(self):
        return [frame for _, batch in self._batcher.take() for frame in unpack(batch.frames)]

    def reason(self):
        counts, examples = self.intake.take_rejections()
        assert self.hung_up and counts == {"mlat_client": 1}
        return examples[0][1]


@pytest.mark.parametrize("compression", ["none", "zlib", "zlib2"])
@pytest.mark.parametrize("size", [1, 7, 10_000])
def test_each_compression_gives_the_frames_in_any_chunking(compression, size):
    client = Client(compression, user="my roof\n<b>", alt=512, lon=350)
    pair = {"sync": {"et": 1000, "em": LONG.hex(), "ot": 3000, "om": LONG.hex()}}
    data = client.handshake + client.say({"rate_report": {}}, POSITION) + client.say(REPLY, pair, {"heartbeat": {}})
    server = Server(client, *(data[at : at + size] for at in range(0, len(data), size)))
    expected = [(1000, CLOCK_OTHER, LONG), (2000, CLOCK_OTHER, SHORT), (3000, CLOCK_OTHER, LONG)]
    assert [(frame.clock, frame.flags, frame.data) for frame in server.frames()] == expected
    assert server.intake.active.receiver == Receiver("site", "my_roof__b_", 47.5, -10, 12_000_000, 512)
    assert client.told[0]["compress"] == compression and "udp_transport" not in client.told[0] and not server.hung_up


def test_it_asks_for_what_the_client_and_its_neighbours_hear_and_no_more():
    client = Client()
    server = Server(
        client, client.handshake, client.say({"seen": ["00000a", "3c0001"]}, {"rate_report": {"3C0002": 1}})
    )
    assert client.all_of("start_sending") == [["00000a", "3c0001"], ["3c0002"]]
    server.parser.feed(client.say({"lost": ["00000a"]}))
    server.parser.select(range(0x400000, 0x400000 + 9000))
    assert client.all_of("stop_sending") == [["00000a"]]
    assert sum(map(len, client.all_of("start_sending"))) == 9003


def test_a_gps_stamp_becomes_the_radarcapes_own_and_a_reset_changes_the_clock():
    client = Client(clock_frequency=10**9, clock_epoch="utc_midnight")
    reset = {"clock_reset": {"reason": "mode", "frequency": 20_000_000, "epoch": None, "mode": "SBS"}}
    timed = {"mlat": {"t": 86_399_999_990_000, "m": SHORT.hex()}}, {"ssync": {"t": 5 * 10**9, "m": LONG.hex()}}
    server = Server(client, client.handshake, client.say(*timed, reset, REPLY))
    expected = [(54_000, CLOCK_GPS), (5 << 30 | 120_000, CLOCK_GPS), (2000, CLOCK_OTHER)]
    assert [(frame.clock, frame.flags) for frame in server.frames()] == expected
    assert server.intake.active.receiver.clock_hz == 20_000_000


@pytest.mark.parametrize(
    ("handshake", "cause"),
    [
        (Client(lat=91).handshake, "$.lat"),
        (Client(alt=None).handshake, "$.alt"),
        (Client(version=4).handshake, "$.version"),
        (Client("brotli").handshake, "compressions"),
        (Client(clock_frequency=1000).handshake, "too coarse"),
        (b"GET / HTTP/1.1\r\n", "handshake is wrong"),
        (b"{" * 5000, "longer than 4096"),
    ],
)
def test_a_wrong_handshake_is_denied_with_its_cause(handshake, cause):
    client = Client("none")
    assert cause in Server(client, handshake).reason() and cause in client.told[0]["deny"][0]


@pytest.mark.parametrize(
    ("sent", "cause"),
    [
        (lambda client: client.pack(b"{nonsense\n"), "malformed"),
        (lambda client: client.say({"mlat": {"t": -1, "m": SHORT.hex()}}), "$.mlat.t"),
        (lambda client: client.say({"mlat": {"t": 1, "m": "5d 5d"}}), "hex digits"),
        (lambda client: client.say({"seen": ["-1"]}), "six hex digits"),
        (lambda client: client.say({"seen": [f"{n:x}" for n in range(6000)]}), "more than 5000 aircraft"),
        (lambda client: client.pack(b'{"x":' + b"[" * 60_000 + b"\n"), ""),
        (lambda client: b"".join(client.pack(b"x" * 1000) for _ in range(100)), "longer than 65536"),
        (lambda client: client.pack(b" " * 10_000_000), "inflates to more than"),
        (lambda client: b"".join(client.pack(b"{}\n" * 20_000) for _ in range(50)), "messages a second"),
        (lambda client: b"\x00\x04\xff\xff\xff\xff", "decompress"),
    ],
)
def test_bad_input_closes_the_client_with_a_reason_and_keeps_what_came_before(sent, cause):
    client = Client()
    server = Server(client, client.handshake, client.say(POSITION) + sent(client), client.say(REPLY))
    assert cause in server.reason() and cause in client.all_of("error")[0]
    assert [frame.data for frame in server.frames()] == [LONG]


@given(st.sampled_from(["none", "zlib2"]), st.booleans(), st.lists(st.binary(max_size=300), max_size=8))
def test_any_bytes_are_taken_or_refused(compression, packed, chunks):
    client = Client(compression)
    server = Server(client, client.handshake, *(client.pack(chunk) if packed else chunk for chunk in chunks))
    assert not server.frames() and server.hung_up == bool(server.intake.rejected)
