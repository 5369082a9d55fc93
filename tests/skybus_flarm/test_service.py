import asyncio
import logging
import time

import pytest

from skybus.bus.client import Limits
from skybus.errors import UsageError
from tests.formats.flarm.lines import BEAT, FIX, heartbeat, info, message, nmea, traffic
from tests.skybus_flarm.rig import Broker, Device, reading, send_datagram
from tests.support import eventually, free_port

GLIDER = traffic({"flarm": 0xDD1234})


@pytest.fixture
def logged(caplog):
    """`await logged(text)` waits for that many log lines with the text."""
    caplog.set_level(logging.INFO, "skybus")
    return lambda text, count=1: eventually(lambda: caplog.text.count(text) >= count, what=text)


@pytest.fixture
def device(tmp_path):
    device = Device(tmp_path / "ttyUSB0").plug()
    yield device
    device.unplug()


def navigation(lat, **members):
    return message("navigation", pos={"lat": lat, "lon": 8, "alt": 400}, **members)


async def test_datagrams_reach_the_topic_with_their_unit_and_time(bus):
    port = free_port()
    async with reading(bus, f"flarm+udp://127.0.0.1:{port}?name=tower", site="alps") as reader:
        assert reader.units()["tower"].problem == "not connected"
        for datagram in (heartbeat().strip(), b'{"traffic":{"id"', GLIDER + info({"flarm": 0xDD1234}, "HB-3000")):
            send_datagram(port, datagram)
        events = await reader.events(3)
        assert [event["type"] for event in events] == ["heartbeat", "traffic", "info"]
        assert {(event["site"], event["receiver"]) for event in events} == {("alps", "tower")}
        assert abs(events[1]["received"] - time.time()) < 60
        assert (reader.units()["tower"].messages, reader.units()["tower"].errors) == (3, 1)
        assert reader.monitor.counters["reports"] == 2


async def test_a_unit_is_read_over_tcp_in_either_direction(bus):
    async def serve(_, writer):
        writer.write(FIX)
        await writer.drain()
        writer.close()

    theirs, ours = free_port(), free_port()
    inputs = f"flarm+tcp://127.0.0.1:{theirs}", f"flarm+listen://127.0.0.1:{ours}"
    async with await asyncio.start_server(serve, "127.0.0.1", theirs), reading(bus, *inputs) as reader:
        _, caller = await asyncio.open_connection("127.0.0.1", ours)
        caller.write(navigation(46))
        places = {f"127.0.0.1:{theirs}": 47, "127.0.0.1": 46}
        await eventually(lambda: {name: unit.lat for name, unit in reader.units().items()} == places)
        caller.close()


async def test_navigation_moves_the_receiver_but_gps_noise_does_not(bus):
    port = free_port()
    async with reading(bus, f"flarm+udp://127.0.0.1:{port}?name=car&lat=1&lon=2") as reader:
        for count, (lat, shown) in enumerate([(47, 47), (47.0001, 47), (47.01, 47.01)], 1):
            send_datagram(port, navigation(lat))
            await reader.events(count)
            assert reader.units()["car"].lat == shown


async def test_a_units_errors_and_its_silence_show_in_its_status(bus, logged):
    port = free_port()
    async with reading(bus, f"flarm+udp://127.0.0.1:{port}?name=roof") as reader:
        sent_s = time.monotonic()
        send_datagram(port, heartbeat({"id": 43, "sev": "INFO"}, {"id": 341, "sev": 3, "descr": "No power"}))
        unit = await eventually(lambda: reader.units()["roof"].messages and reader.units()["roof"])
        assert (unit.severity, unit.problem.count("fatal error 341 (0x155): No power; info error 43")) == (3, 1)
        assert reader.monitor.gauges["unit_faults:fatal"] == 1

        def down_despite_traffic():
            send_datagram(port, GLIDER)
            return not reader.units()["roof"].up

        await eventually(down_despite_traffic)
        assert time.monotonic() - sent_s > 2
        await logged("roof is down: no heartbeat for 2 s")
        send_datagram(port, heartbeat())
        await eventually(lambda: reader.units()["roof"].up)
        assert (reader.units()["roof"].problem, reader.monitor.gauges["unit_faults:fatal"]) == ("", 0)


async def test_a_port_is_joined_mid_line_through_a_boot_and_reopened_after_unplugging(bus, device, logged, captures):
    async with reading(bus, device.url) as reader:
        await logged("opened")
        await asyncio.to_thread(device.write, GLIDER[30:] + (captures / "flarm/boot.nmea").read_bytes() + GLIDER)
        await reader.counted("events:traffic")
        assert not [name for name in reader.monitor.counters if name.startswith(("rejected", "wrong", "unit_errors"))]
        device.unplug()
        await logged("is it plugged in?")
        unit = reader.units()["ttyUSB0"]
        assert (unit.up, unit.problem) == (False, "not connected")
        device.plug()
        await logged("opened", 2)
        device.write(BEAT + GLIDER)
        await reader.counted("events:traffic", 2)
        assert [after.messages for after in reader.units().values()] == [unit.messages + 2]


def misread(data, sent_baud, read_baud):
    """What a UART at one rate makes of 8N1 bytes at another."""
    line = [bit for byte in data for bit in (0, *(byte >> shift & 1 for shift in range(8)), 1)]
    step, read, at = sent_baud / read_baud, bytearray(), 0
    while at + 10 * step < len(line) - 1:
        if line[at] == 0 and (at == 0 or line[at - 1]):
            read.append(sum(line[int(at + (1.5 + shift) * step)] << shift for shift in range(8)))
            at += int(9.5 * step)
        at += 1
    return bytes(read)


@pytest.mark.parametrize(("sent", "read"), [(19200, 115200), (115200, 19200), (38400, 19200), (57600, 115200)])
async def test_a_wrong_baud_rate_is_named_until_it_is_right(bus, device, logged, sent, read):
    async with reading(bus, device.url) as reader:
        await logged("opened")
        await asyncio.to_thread(device.write, misread((FIX + BEAT + GLIDER) * 5, sent, read))
        await logged("the baud rate looks wrong; give the receiver's with ?baud=")
        assert [unit.problem for unit in reader.units().values()] == ["the baud rate looks wrong"]
        device.write(b"\r\n" + BEAT)
        await eventually(lambda: [unit.problem for unit in reader.units().values()] == [""])


async def test_a_file_that_is_no_serial_port_is_named(bus, tmp_path, logged):
    (tmp_path / "plain").write_bytes(BEAT)
    async with reading(bus, f"flarm+serial://{tmp_path}/plain"):
        await logged("is it a serial port?")


async def test_another_format_on_the_port_is_named(bus, logged):
    port = free_port()
    async with reading(bus, f"flarm+udp://127.0.0.1:{port}"):
        send_datagram(port, b"It was a dark and stormy night.\n" * 1100)
        await logged("expects FLARM JSON or NMEA, but 127.0.0.1 sends other text")


async def test_mqtt_is_read_across_a_broker_restart_and_retained_messages_are_not(bus, tmp_path, logged):
    with Broker(tmp_path) as broker:
        await broker.publish("flarm/north", traffic({"flarm": 1}), retain=True)
        async with reading(bus, f"flarm+mqtt://127.0.0.1:{broker.port}/flarm/#") as reader:
            await reader.counted("skipped:retained")
            await broker.publish("flarm/north", GLIDER.strip(), b"x" * (2 << 20))
            await reader.counted("rejected:too_long")
            broker.stop()
            await reader.counted("connect_failures")
            broker.start()
            await logged("subscribed", 2)
            await broker.publish("flarm/south", BEAT)
            heard = [(event["receiver"], event.get("id")) for event in await reader.events(2)]
            assert heard == [("flarm/north", "DD1234"), ("flarm/south", None)]
            assert reader.monitor.counters["disconnects"] == 1


async def test_mqtt_logs_in_and_never_logs_the_password(bus, tmp_path, logged, caplog):
    (tmp_path / "secret").write_text("right-word\n")
    with Broker(tmp_path, "right-word") as broker:
        where = f"127.0.0.1:{broker.port}/flarm"
        inputs = (
            f"flarm+mqtt://skybus:wrong-word@{where}",
            f"flarm+mqtt://skybus@{where}?password_file={tmp_path}/secret",
        )
        async with reading(bus, *inputs) as reader:
            await logged("Not authorized")
            await logged("subscribed")
            await broker.publish("flarm", GLIDER)
            assert len(await reader.events(1)) == 1
    assert "-word" not in caplog.text


async def test_the_newest_events_wait_for_redis_and_the_rest_are_counted(bus, redis_server):
    port, bus.limits = free_port(), Limits(buffer_bytes=5000)
    async with reading(bus, f"flarm+udp://127.0.0.1:{port}") as reader:
        redis_server.stop()
        send_datagram(port, b"".join(navigation(lat) for lat in range(1, 81)))
        await reader.counted("bus_errors")
        redis_server.start()
        lost = reader.monitor.counters["dropped:buffer_full"]
        assert 0 < lost < 80
        assert [event["lat"] for event in await reader.events(80 - lost)] == list(range(lost + 1, 81))


async def test_a_file_plays_at_its_own_pace_to_its_last_line(bus, tmp_path):
    (tmp_path / "log").write_bytes(navigation(1, time=1e9) + navigation(2, time=1e9 + 0.4) + GLIDER.strip())
    async with reading(bus, f"flarm+file://{tmp_path}/log") as reader:
        first, second, _ = await reader.events(3)
    assert second["received"] - first["received"] >= 0.39


async def test_a_closed_site_can_admit_private_targets(bus):
    port = free_port()
    async with reading(bus, f"flarm+udp://127.0.0.1:{port}", flarm_admit_private=True) as reader:
        send_datagram(port, nmea("PFLAA,0,1,1,1,2,DD1234,90,,20,1.0,1,1"))
        (event,) = await reader.events(1)
    assert (event["id"], event["no_track"]) == ("DD1234", True)


@pytest.mark.parametrize(
    ("url", "problem"),
    [
        ("flarm+serial:///absent?baudrate=19200", "unknown option baudrate"),
        ("flarm+serial:///absent?baud=fast", "baud must be a number"),
        ("flarm+mqtt://127.0.0.1:{port}", "needs a host and a topic filter"),
        ("flarm+udp://127.0.0.1:{port}?site=a/b", "site must be"),
        ("flarm+file:///absent", "there is no file"),
    ],
)
async def test_a_bad_input_is_refused_with_its_cause(bus, url, problem):
    with pytest.raises(UsageError, match=problem):
        async with reading(bus, url.format(port=free_port())):
            pass


async def test_a_data_port_is_asked_for_the_faults_that_it_has_had_since_power_on(bus, device, logged):
    async with reading(bus, f"{device.url}&name=tower") as reader:
        await logged("opened")
        device.write(heartbeat())
        await reader.events(1)
        assert device.read() == b""
        device.write(BEAT)
        assert await eventually(device.read) == nmea("PFLAE,R")
        device.write(nmea("PFLAE,A,2,81", "PFLAE,A") + BEAT)
        await reader.events(4)
        assert "obstacle database" in reader.units()["tower"].problem
        assert device.read() == b""


async def test_a_privacy_flag_holds_across_a_restart(bus):
    port, hidden = free_port(), {"icao": 0x4B1234}
    async with reading(bus, f"flarm+udp://127.0.0.1:{port}") as reader:
        send_datagram(port, traffic(hidden, {"noTrack": True}))
        await reader.counted("withheld:private")
    async with reading(bus, f"flarm+udp://127.0.0.1:{port}") as reader:
        send_datagram(port, traffic(hidden, src={"adsB": {}}) + info(hidden, "HB-3000") + GLIDER)
        assert [event["hex"] for event in await reader.events(1)] == ["~dd1234"]
        assert reader.monitor.counters["withheld:private"] == 2
    assert 0 < await bus.link.call("TTL", "skybus:flarm-private") <= 3600
