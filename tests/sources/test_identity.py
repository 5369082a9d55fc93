"""Who a caller is taken for, and who is turned away."""

import asyncio
import contextlib
import json
import socket

import pytest

from skybus.host.context import Runtime
from skybus.model.datalink_raw import RawBatch
from skybus.model.observations import FRAME_RECORD, ObservationBatch
from skybus.model.status import ServiceStatus
from skybus.sources import naming, replicas
from skybus.stores.status import write_status
from skybus_cli.services import SERVICES, settings_of
from tests.formats.feeds import LONG, beast, beast_frame
from tests.formats.mlat_clients import Client
from tests.sources.test_listing import ROOF, UUID
from tests.sources.test_sources import AVR, FEEDS, batches, reading
from tests.support import eventually, free_port

STRANGER = UUID[:-12] + "0" * 12  # it knows the half that is shown
FRAME = beast(LONG)
LOCAL = '[[receiver]]\nname = "shed"\naddress = "127.0.0.1"\n'


def hello(uuid):
    return beast_frame(0xE4, uuid.encode())


def relayed(uuid):
    return beast_frame(0xE3, bytes.fromhex(uuid.replace("-", "")[:16])) + FRAME


def counts(monitor):
    return {name: status.messages for name, status in monitor.listed().items() if status.messages}


async def is_hung_up_on(link):
    reader, writer = await asyncio.open_connection(sock=link)
    with contextlib.closing(writer), contextlib.suppress(ConnectionError):
        return await asyncio.wait_for(reader.read(), 20)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "receivers.toml"


@pytest.mark.parametrize(("url", "first"), [("beast+listen://{}?name=roof", b""), ("auto+listen://{}", hello(UUID))])
async def test_a_reconnection_that_overlaps_the_old_link_is_the_same_receiver(bus, path, url, first):
    path.write_text(ROOF * bool(first))
    async with reading(bus, url, receivers=path) as monitor:
        with monitor.connect() as old, monitor.connect() as new:
            old.sendall(first + FRAME)
            new.sendall(first + FRAME * 2)
            await eventually(lambda: counts(monitor) == {"roof": 3})
            assert list(monitor.listed()) == ["roof"]


async def test_a_nameless_caller_takes_over_from_its_silent_link_which_gives_way_if_it_speaks(bus, monkeypatch):
    monkeypatch.setattr(naming, "STALE_S", 0)
    async with reading(bus, "beast+listen://{}") as monitor:
        with monitor.connect() as old:
            old.sendall(FRAME)
            await eventually(lambda: counts(monitor))
            with monitor.connect() as new:
                new.sendall(FRAME)
                await eventually(lambda: counts(monitor) == {"127.0.0.1": 2})
                old.sendall(FRAME)
                await eventually(lambda: counts(monitor) == {"127.0.0.1": 2, "127.0.0.1#2": 1})


@pytest.mark.parametrize("both_speak", [True, False])
async def test_nameless_callers_at_two_replicas_are_two_receivers_if_both_speak(bus, monkeypatch, both_speak):
    monkeypatch.setattr(replicas, "LOOK_S", 0)
    monkeypatch.setattr(replicas, "LOOK_AGAIN_S", 0)
    async with reading(bus, "beast+listen://{}") as one, reading(bus, "beast+listen://{}") as other:
        one.instance, other.instance = "a", "b"
        with one.connect() as first, other.connect() as second:
            first.sendall(FRAME)
            await eventually(lambda: counts(one))

            async def exchange():
                first.sendall(FRAME * both_speak)
                second.sendall(FRAME)
                await asyncio.sleep(0.02)
                for each in one, other:
                    names = {"service": "ingest", "instance": each.instance, "site": "local"}
                    listed = list(each.listed().values())
                    await write_status(
                        bus, [ServiceStatus(time_ns=bus.now_ns(), started_ns=0, receivers=listed, **names)]
                    )
                return "127.0.0.1#2" in counts(other) or sum(counts(other).values()) > 15 * (1 + 20 * both_speak)

            await eventually(exchange)
            assert ("127.0.0.1#2" in counts(other)) == both_speak and list(counts(one)) == ["127.0.0.1"]


@pytest.mark.parametrize("listed", [False, True])
async def test_two_decoders_on_one_host_are_two_receivers(bus, redis_server, path, listed):
    ports, stop, row = (free_port(), free_port()), asyncio.Event(), SERVICES["datalink-inputs"]
    path.write_text(f"{LOCAL}port = {ports[1]}\nsite = 'alps'\nlat = 47\nlon = 8\n" * listed)
    settings = settings_of([row])(input=[f"datalink+udp://127.0.0.1:{port}" for port in ports], receivers=path)
    runtime = Runtime(bus)
    task = asyncio.create_task(row.build(settings, runtime).run(stop))
    await eventually(lambda: len(runtime.monitor(row.name).inputs) == 2)
    unsigned = json.dumps({key: value for key, value in json.loads(FEEDS["datalink"]).items() if key != "station_id"})

    def heard():
        messages = [each for batch in batches(redis_server, "datalink-raw", RawBatch) for each in batch.messages]
        return [(each.site, each.receiver, each.lat) for each in messages]

    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        for sent, port in enumerate(ports, 1):
            sender.sendto(unsigned.encode(), ("127.0.0.1", port))
            await eventually(lambda sent=sent: len(heard()) == sent)
    stop.set()
    await task
    assert heard() == [("local", "127.0.0.1", None), ("alps", "shed", 47) if listed else ("local", "127.0.0.1#2", None)]


@pytest.mark.parametrize(
    ("format", "sent", "reason"),
    [
        ("beast", FRAME, "it gave no UUID"),
        ("beast", hello(STRANGER) + FRAME, "its UUID, 0f8fad5b..., is not in"),
        ("beast", relayed(UUID), "it gave no UUID"),
        ("auto", AVR * 3, "it gave no UUID"),
        ("beast", b"\0" * 5000, "it gave no UUID"),
        ("flarm", FEEDS["flarm"], "it gave no UUID"),
        ("datalink", FEEDS["datalink"], "it gave no UUID"),
        ("mlat", Client(uuid=STRANGER).handshake, "its UUID, 0f8fad5b..., is not in"),
    ],
    ids=range(8),
)
async def test_nothing_of_an_unlisted_caller_gets_through(bus, redis_server, path, caplog, format, sent, reason):
    path.write_text(ROOF)
    async with reading(bus, format + "+listen://{}", receivers=path, listed_only=True) as monitor:
        link = monitor.connect()
        link.sendall(sent)
        answer = await is_hung_up_on(link)
        await eventually(lambda: monitor.sample() or monitor.gauges["connections"] == 0)
        assert not any(each.messages or each.up for each in monitor.listed().values())
    assert monitor.counters["refused:unlisted"] == 1 and reason in caplog.text
    assert format != "mlat" or reason in json.loads(answer)["deny"][0]
    assert redis_server.client().keys("skybus:{*") + redis_server.client().keys("skybus:topic:*") == []


async def test_the_list_names_and_places_an_mlat_client_and_nobody_else_gets_its_name(bus, path):
    path.write_text(ROOF.replace("alps", "local"))
    async with reading(bus, "mlat+listen://{}", receivers=path) as monitor:
        with monitor.connect() as listed, monitor.connect() as other, monitor.connect() as careless:
            listed.sendall(Client(user="whatever", uuid=UUID).handshake)
            other.sendall(Client(user="roof").handshake)
            careless.sendall(Client(user=STRANGER).handshake)
            places = {"roof": 47, "roof#unlisted": 47.5, UUID[:18]: 47.5}
            await eventually(lambda: {name: each.lat for name, each in monitor.listed().items() if each.up} == places)


@pytest.mark.parametrize(("hub", "heard"), [(True, {"roof": 1, "shed:11111111-d9cb-469f": 1}), (False, {"shed": 3})])
async def test_only_a_hub_is_believed_about_who_heard_a_frame(bus, path, hub, heard):
    blocked, unlisted = "2" * 8 + UUID[8:], "1" * 8 + UUID[8:]
    path.write_text(f'{ROOF}{LOCAL}hub = {str(hub).lower()}\n[[receiver]]\nuuid = "{blocked}"\nblocked = true')
    async with reading(bus, "beast+listen://{}", receivers=path) as monitor:
        with monitor.connect() as link:
            link.sendall(relayed(blocked) + relayed(UUID) + relayed(unlisted))
            await eventually(lambda: counts(monitor) == heard)
    assert monitor.counters["refused:blocked_frames"] == hub and monitor.counters["frames"] == 3 - hub


async def test_a_changed_list_renames_and_blocks_open_links_and_a_broken_one_changes_nothing(
    bus, redis_server, path, tmp_path, caplog
):
    def publish(text):
        """As Kubernetes does: the file is a link, through a link to a folder that is swapped."""
        folder = tmp_path / f"version-{len(text)}"
        folder.mkdir()
        (folder / "list").write_text(text)
        (tmp_path / "new").symlink_to(folder)
        (tmp_path / "new").replace(tmp_path / "data")

    path.symlink_to(tmp_path / "data" / "list")
    publish(ROOF)
    async with reading(bus, "beast+listen://{}", receivers=path) as monitor:
        assert [(each.name, each.problem) for each in monitor.listed().values()] == [("roof", "not connected")]
        link = monitor.connect()
        link.sendall(hello(UUID) + FRAME)
        await eventually(lambda: counts(monitor) == {"roof": 1})
        publish(ROOF + "oops")
        await eventually(lambda: monitor.sample() or monitor.gauges["receiver_list_failing"])
        link.sendall(FRAME)
        await eventually(lambda: counts(monitor) == {"roof": 2})
        publish(ROOF.replace("roof", "tower"))
        await eventually(lambda: "tower" in monitor.listed())
        link.sendall(FRAME)
        await eventually(lambda: counts(monitor) == {"roof": 2, "tower": 1})
        assert not monitor.gauges["receiver_list_failing"] and not monitor.listed()["roof"].expected
        publish(ROOF + "blocked = true")
        await eventually(lambda: monitor.sample() or monitor.counters["refused:blocked"] == 1)
        await is_hung_up_on(link)
        again = monitor.connect()
        again.sendall(hello(UUID) + FRAME)
        await is_hung_up_on(again)
    assert monitor.counters["refused:blocked"] == 2 and "roof is blocked" in caplog.text
    frames = sum(len(batch.frames) for batch in batches(redis_server, "observations", ObservationBatch))
    assert frames == 3 * FRAME_RECORD.size
