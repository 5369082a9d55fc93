import asyncio
import gzip

import pytest

from skybus.errors import UsageError
from skybus.host.context import Runtime
from skybus.model.datalink_raw import RawMessage
from skybus.sources.datalink_raw import RawWriter
from skybus_datalink.inputs import DatalinkInputs
from skybus_datalink.settings import DatalinkSettings
from tests.dsp.vhf.modulators import acars_block, acars_over_avlc
from tests.formats.datalink.samples import NOON_S, acarsdec, dumpvdl2, encode, find
from tests.skybus_datalink.network import running, send_datagrams
from tests.support import eventually, free_port


def line(text, **fields):
    return encode(acarsdec(text, **fields)).strip()


def texts(events):
    return sorted(find(event, "text") for event in events)


async def test_datagrams_may_hold_several_objects_or_part_of_one(bus):
    port, long = free_port(), line("3")
    async with running(bus, f"datalink+udp://127.0.0.1:{port}") as services:
        send_datagrams(port, line("1") + line("2"), long[:50], long[50:], b'{"label":', line("4"), long[:50])
        assert texts(await services.events(4)) == ["1", "2", "3", "4"]
        await eventually(lambda: services.receivers()["local", "roof"].errors == 2)
        assert services.inputs.counters["rejected:truncated"] == 2


async def test_bad_input_is_refused_and_counted_and_the_connection_goes_on(bus):
    port = free_port()
    bad = {
        "truncated": line("X")[:90],
        "too_large": line("x" * 3_000_000),
        "too_deep": b'{"a":' * 100_000,
        "garbage": b"\x1a\x33\xff\xfe",
        "malformed": b'{"label":H1}',
        "unrecognised": b'{"hello":1}',
    }
    async with running(bus, f"datalink+listen://127.0.0.1:{port}") as services:
        _, writer = await asyncio.open_connection("127.0.0.1", port)
        writer.write(encode(*(each for name in bad for each in (bad[name], line(name))), line("y" * 20_000)))
        assert texts(await services.events(len(bad))) == sorted(bad)
        assert [services.inputs.counters[f"rejected:{name}"] for name in bad] == [1] * len(bad)
        await eventually(lambda: services.worker.counters["rejected:too_large"] == 1)
        writer.close()


async def test_a_router_that_we_call_is_called_again_and_its_stations_are_listed(bus):
    connections = []
    server = await asyncio.start_server(lambda _, writer: connections.append(writer), "127.0.0.1", port := free_port())
    async with running(bus, f"datalink+tcp://127.0.0.1:{port}?site=north") as services:
        await eventually(lambda: connections)
        connections[0].write(line("1") + line("2", station_id="shed\n"))
        connections[0].close()
        await eventually(lambda: len(connections) == 2)
        connections[1].write(line("3"))
        assert texts(await services.events(3)) == ["1", "2", "3"]
        listed = {key: (each.up, each.messages) for key, each in services.receivers().items()}
        connections[1].close()
    server.close()
    assert listed == {
        ("north", f"127.0.0.1:{port}"): (True, 0),
        ("north", "roof"): (True, 2),
        ("north", "shed"): (False, 1),
    }


async def test_a_message_from_two_sites_is_published_once_and_counts_for_each(bus, tmp_path):
    (tmp_path / "north.gz").write_bytes(gzip.compress(line("X")))
    (tmp_path / "south").write_text(encode(dumpvdl2("X", NOON_S + 1)).decode(), "utf-16")
    urls = f"datalink+file://{tmp_path}/north.gz?site=north&name=one", f"datalink+file://{tmp_path}/south?site=south"
    async with running(bus, *urls) as services:
        counters = services.worker.counters
        await eventually(lambda: counters["datalink_duplicates"])
        assert (counters["datalink_messages:north"], counters["datalink_messages:south"]) == (1, 1)
        assert {key: each.messages for key, each in services.receivers().items()} == {
            ("north", "one"): 1,
            ("south", "mast"): 1,
        }
        assert len(await services.events(1)) == 1


async def test_a_radios_frames_meet_a_decoders_copies(bus):
    block = acars_block("HELLO", tail="N123AB", label="5V", flight="XA0001")
    heard = {"received_ns": NOON_S * 10**9, "site": "hill", "receiver": "dongle", "signal_dbfs": -20.0}
    async with running(bus) as services, RawWriter(bus, services.inputs) as writer:
        writer.add(RawMessage(format="acars", data=block, channel_hz=131_550_000, **heard))
        writer.add(RawMessage(format="avlc", data=acars_over_avlc(block), **heard))
        writer.add(RawMessage(format="json", data=line("HELLO"), **heard | {"site": "town"}))
        await eventually(lambda: services.worker.counters["datalink_duplicates"] == 2)
        [event] = await services.events(1)
    assert event["source"] == {"id": "dongle", "name": "dongle", "class": "iq", "site": "hill"}
    assert event["receiver"] == {"bearer": "vhf", "channel_hz": 131_550_000, "signal_dbfs": -20.0}
    assert (event["raw_frame_hex"], event["timestamp"]) == (block.hex().upper(), NOON_S)


@pytest.mark.parametrize(
    ("query", "words"), [("nmae=x", "unknown option nmae"), ("site=a b", "site must"), ("name=", "name must")]
)
def test_a_bad_option_is_named(query, words):
    with pytest.raises(UsageError, match=words):
        DatalinkInputs(DatalinkSettings(input=[f"datalink+udp://127.0.0.1:1?{query}"]), Runtime(None))
