"""What holds for every input, whatever its format."""

import asyncio
import contextlib
import socket

import msgspec
import pytest

from skybus.errors import UsageError
from skybus.formats import table
from skybus.formats.receptions.lines import LineParser
from skybus.formats.recognition import recognise
from skybus.formats.table import Family, Format
from skybus.host.context import Runtime
from skybus.host.settings import ServiceSettings
from skybus.model.datalink_raw import RawBatch
from skybus.model.observations import ObservationBatch, Origin, Report, Source
from skybus.sources import receivers
from skybus.sources.inputs import inputs_of
from skybus.views.decoded import describe
from skybus_cli.services import SERVICES, defaults, settings_of
from tests.dsp.modes.air import SQUITTER, Air
from tests.formats.datalink.samples import acarsdec, encode
from tests.formats.feeds import LONG, beast, beast_frame
from tests.formats.flarm.lines import heartbeat, traffic
from tests.support import eventually, free_port

AVR = b"*8D4840D6202CC371C32CE0576098;\n"
FEEDS = {"beast": beast(LONG), "flarm": heartbeat() + traffic({"flarm": 0xDD1234}), "datalink": encode(acarsdec("HI"))}
READ_BY = {"flarm": "flarm", "datalink": "datalink-inputs", "modes": "sdr", "acars": "sdr"}


def build(url, runtime, **settings):
    row = SERVICES[READ_BY.get(url.partition("+")[0], "ingest")]
    return row.build(settings_of([row])(input=[url], **settings), runtime), runtime.monitor(row.name)


@contextlib.asynccontextmanager
async def reading(bus, url, **settings):
    """Yields the monitor, with `listed()` for its receivers by name and `connect()` for a socket."""
    port, stop = free_port(), asyncio.Event()
    service, monitor = build(url.format(f"127.0.0.1:{port}"), Runtime(bus), **settings)
    task = asyncio.create_task(service.run(stop))
    monitor.listed = lambda: monitor.sample() or {each.name: each for each in monitor.receivers}
    monitor.connect = lambda: socket.create_connection(("127.0.0.1", port))
    try:
        await eventually(lambda: "+listen" not in url or monitor.inputs or task.done())
        yield monitor
    finally:
        stop.set()
        await task


def batches(server, stream, kind):
    client = server.client()
    entries = [fields for key in client.keys(f"skybus:*:{stream}") for _, fields in client.xrange(key)]
    return [msgspec.msgpack.decode(fields[b"data"], type=kind) for fields in entries]


@pytest.mark.parametrize("format", [*FEEDS, "modes"])
async def test_every_input_takes_a_name_a_site_and_a_place(bus, redis_server, tmp_path, format):
    air = Air(55_000)
    air.send(SQUITTER, 10_000)
    (tmp_path / "feed").write_bytes(FEEDS.get(format) or air.samples())
    async with reading(bus, f"{format}+file://{tmp_path}/feed?name=roof&site=alps&lat=47&lon=8&alt=1680ft") as monitor:
        status = await eventually(lambda: (roof := monitor.listed().get("roof")) and roof.messages and roof)
    assert (status.site, status.kind, status.lat, status.lon) == ("alps", format, 47, 8)
    assert monitor.counters["received"] == status.messages
    if format == "datalink":
        (message,) = [each for batch in batches(redis_server, "datalink-raw", RawBatch) for each in batch.messages]
        assert (message.site, message.receiver, message.lat, message.lon) == ("alps", "roof", 47, 8)
    else:
        (receiver,) = [r for batch in batches(redis_server, "observations", ObservationBatch) for r in batch.receivers]
        assert (receiver.site, receiver.name, receiver.lat, receiver.altitude_m) == ("alps", "roof", 47, 512.06)


@pytest.mark.parametrize("format", [*FEEDS, "modes", "acars"])
@pytest.mark.parametrize(
    ("query", "words"),
    [("alt=high", "512 or 1680ft"), ("alt=1e9", "alt must"), ("site=a b", "site must"), ("lat=1", "both lat and lon")],
)
def test_every_input_refuses_a_bad_option_alike(format, query, words):
    with pytest.raises(UsageError, match=words):
        build(f"{format}+file://any?{query}", Runtime(None))


@pytest.mark.parametrize(
    ("format", "sent", "title", "advice"),
    [
        ("datalink", FEEDS["beast"] * 3, "Beast", "use beast+listen://"),
        ("datalink", FEEDS["flarm"], "FLARM JSON or NMEA", "use flarm+listen://"),
        ("flarm", AVR * 3, "AVR text", "use avr+listen://"),
        ("flarm", FEEDS["datalink"], "datalink JSON", "use datalink+listen://"),
        ("beast", b"GET / HTTP/1.1\r\n", "HTTP", "the map is at the --http address"),
        ("auto", FEEDS["datalink"], "datalink JSON", "use datalink+listen://"),
    ],
    ids=range(6),
)
async def test_a_wrong_format_is_named_until_the_right_one_comes(bus, caplog, format, sent, title, advice):
    def state():
        listed = monitor.listed().values()
        return any(status.up for status in listed), "".join(status.problem for status in listed)

    async with reading(bus, format + "+listen://{}") as monitor:
        with monitor.connect() as peer:
            peer.sendall(sent)
            await eventually(lambda: monitor.counters["wrong_format"])
        await eventually(lambda: monitor.sample() or monitor.gauges["connections"] == 0)
        assert state() == (False, f"sends {title}")
        assert f"sends {title}; {advice}" in caplog.text and monitor.counters["wrong_format"] == 1
        with monitor.connect() as peer:
            peer.sendall(FEEDS.get(format, AVR))
            await eventually(lambda: state() == (True, ""))


async def test_boot_text_with_a_serial_number_is_not_taken_for_frames(bus):
    async with reading(bus, "flarm+listen://{}") as monitor:
        with monitor.connect() as peer:
            peer.sendall(b"Bootloader\r\nBuild 20240101120000\r\nTesting memory\r\n")
            await eventually(lambda: monitor.counters["skipped:text"] == 3)
    assert "wrong_format" not in monitor.counters


async def test_callers_are_told_apart_and_keep_their_counts_over_a_reconnection(bus):
    def counts():
        return {name: (status.up, status.messages) for name, status in monitor.listed().items()}

    uuid = beast_frame(0xE4, b"01234567-89ab-cdef-0123-456789abcdef")
    async with reading(bus, "beast+listen://{}") as monitor:
        with monitor.connect() as first, monitor.connect() as second, monitor.connect() as third, monitor.connect():
            await eventually(lambda: monitor.sample() or monitor.gauges["connections"] == 4)
            for peer, data in ((first, beast(LONG)), (second, beast(LONG) * 2), (third, uuid + beast(LONG))):
                peer.sendall(data)
            named = {"127.0.0.1": (True, 1), "127.0.0.1#2": (True, 2), "01234567-89ab-cdef": (True, 1)}
            await eventually(lambda: counts() == named)
        await eventually(lambda: not any(up for up, _ in counts().values()))
        with monitor.connect() as again:
            again.sendall(beast(LONG))
            await eventually(lambda: counts()["127.0.0.1"] == (True, 2))


async def test_receivers_that_have_left_are_bounded_and_their_messages_stay_counted(bus, monkeypatch, tmp_path):
    monkeypatch.setattr(receivers, "MAX_GONE", 10)
    (tmp_path / "hub").write_bytes(b"".join(beast_frame(0xE3, n.to_bytes(8)) + beast(LONG) for n in range(1, 51)))
    async with reading(bus, f"beast+file://{tmp_path}/hub") as monitor:
        await eventually(lambda: len(monitor.listed()) == 10)
    assert monitor.counters["received"] == 50


class GreetingParser(LineParser):
    """A format of this test's own: HELLO is answered, BYE ends it, and `AT address feet` is a report."""

    def __init__(self, intake):
        super().__init__(intake, 100)

    def read_line(self, line):
        if line.startswith(b"AT"):
            _, address, feet = line.split()
            report = Report(address=int(address, 16), time_ns=0, source=Source.OTHER, origin=Origin.SBS)
            report.alt_baro_ft = int(feet)
            self.intake.add_report(report)
        elif self.intake.peer is not None:
            self.intake.count("greetings")
            self.intake.peer.write(line.lower())
            if line == b"BYE":
                self.intake.peer.hang_up()


@pytest.fixture
def new_format(monkeypatch):
    row = Format("greeting", "greetings", Family.RECEPTIONS, f"{__name__}:GreetingParser", mark=rb"\AHELLO\n")
    monkeypatch.setitem(table.FORMATS, row.name, row)
    monkeypatch.setitem(table.INPUTS, row.name, row)


@pytest.mark.parametrize("scheme", ["greeting", "auto"])
async def test_a_parser_and_a_row_are_a_whole_format_that_can_answer_its_peer(bus, new_format, scheme):
    sent = b"HELLO\nAT 4CA8E7 3000\nBYE\n"
    assert recognise(sent).name == "greeting"
    assert b'"hex":"4ca8e7","type":"other","alt_baro":3000' in b"".join(describe([sent], "greeting", pytest.fail))
    async with reading(bus, scheme + "+listen://{}") as monitor:
        reader, writer = await asyncio.open_connection(sock=monitor.connect())
        writer.write(sent)
        assert await reader.read() == b"hellobye"
        writer.close()
        await eventually(
            lambda: [(each.kind, each.messages) for each in monitor.listed().values()] == [("greeting", 1)]
        )
        assert monitor.counters["greetings"] == 2


def test_every_row_names_code_that_exists():
    for row in table.FORMATS.values():
        assert all(callable(table.load(name)) for name in (row.parser, row.recogniser, row.encoder) if name)


@pytest.mark.parametrize("command", ["up", "ingest"])
def test_all_of_acars_routers_ports_are_open_by_default(command):
    wanted = {f"datalink+{kind}://host:{port}" for kind in ("udp", "listen") for port in (5550, 5555, 5556, 5557, 5558)}
    assert wanted <= set(defaults(command, "host")["input"])


@pytest.mark.parametrize(
    ("url", "place"),
    [
        ("datalink+stdin://", ((47, 8), 400)),
        ("datalink+stdin://?alt=10ft", ((47, 8), 3.05)),
        ("datalink+stdin://?lat=1&lon=2", ((1, 2), None)),
        ("airframes+stdin://", (None, None)),
    ],
)
def test_the_sites_place_is_not_lent_to_a_receiver_elsewhere(url, place):
    (input,) = inputs_of(ServiceSettings(input=[url], lat=47, lon=8, alt=400), Family.DATALINK)
    assert (input.position, input.altitude_m) == place
