import asyncio
import os
import random
import shutil
import socket
import tempfile
from pathlib import Path

import pytest
import redis
from hypothesis import given, strategies

from skybus.bus.server import keeper
from skybus.bus.server.embedded import choose_port, embedded_server
from skybus.bus.server.journal import Damaged, JournalWriter, read_batches
from skybus.bus.server.programs import server_programs
from skybus.errors import SkybusError, UsageError
from tests.bus.counting import joined
from tests.support import accepts, eventually, free_port

TOPIC = "skybus:topic:datalink-acars"


@pytest.fixture(autouse=True)
def _hurry(monkeypatch):
    for name in ("READ_INTERVAL_S", "SYNC_INTERVAL_S"):
        monkeypatch.setattr(keeper, name, 0.03)
    monkeypatch.setattr(keeper, "RETRY_S", (0.03, 0.03))


@pytest.fixture
def data(tmp_path):
    return tmp_path / "my data"


def client_of(server):
    return redis.from_url(server.url, protocol=2)


def journalled(data):
    return b"".join(batch for path in Path(data).glob("journal-*") for batch in read_batches(path))


async def power_cut(server, data):
    """A copy of the folder as it is once the journal has caught up."""
    proof = os.urandom(8).hex().encode()
    client_of(server).set("proof", proof)
    await eventually(lambda: proof in journalled(data))
    return shutil.copytree(data, tempfile.mkdtemp(dir=data.parent), dirs_exist_ok=True)


async def keys_in(folder, program=None):
    async with embedded_server(0, Path(folder), program) as server:
        return {key.decode() for key in client_of(server).keys("*")} - {
            "proof",
            "skybus:snapshot",
        }, server.keeper.problems


async def run_and_set(data, *keys):
    for key in keys:
        async with embedded_server(0, data) as server:
            client_of(server).set(key, random.Random(1).randbytes(3000))


async def test_data_survives_a_restart_and_no_process_is_left(data):
    port = free_port()
    for partitions in (4, 8):
        async with embedded_server(port, data) as server, joined(server.url, partitions) as bus:
            assert (bus.partitions, accepts(port)) == (4, True)
        assert server.process.poll() == 0


async def test_two_servers_cannot_share_a_data_directory(tmp_path):
    async with embedded_server(0, tmp_path):
        with pytest.raises(UsageError, match="another Skybus"):
            await embedded_server(0, tmp_path).__aenter__()


def test_a_port_in_use_names_the_option():
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(UsageError, match="--redis-port"):
        choose_port(taken.getsockname()[1])


@pytest.mark.parametrize("program", server_programs(), ids=str)
async def test_a_power_cut_spares_all_but_the_raw_frames(data, program, monkeypatch):
    """Snapshots come thick and fast, and each increment must be in one of them or in a journal, never in both."""
    monkeypatch.setattr(keeper, "JOURNAL_BYTES", 1)
    monkeypatch.setattr(keeper, "JOURNAL_PER_SNAPSHOT", 0)
    async with embedded_server(0, data, program) as server:
        client, increments = client_of(server), 0
        while not (data / "previous.rdb").exists():
            increments = client.incr("count")
        monkeypatch.setattr(keeper, "JOURNAL_BYTES", 10**9)
        await eventually(lambda: server.keeper._saving is None)
        ids = [client.xadd(TOPIC, {"json": number}) for number in range(5)]
        client.xgroup_create(TOPIC, "readers", "0")
        client.xreadgroup("readers", "one", {TOPIC: ">"}, count=3)
        client.xack(TOPIC, "readers", ids[0])
        client.xadd("skybus:{0}:observations", {"data": "a raw frame"})
        client.xdel("skybus:bridge:observations:spool", client.xadd("skybus:bridge:observations:spool", {"p": "raw"}))
        client.set("skybus:{0}:writer:state:staged:1:1", "large", px=300)
        client.rename("skybus:{0}:writer:state:staged:1:1", "skybus:{0}:writer:state")
        client.persist("skybus:{0}:writer:state")
        client.set("skybus:{0}:tracker:v2:state", "aircraft")
        client.hset("skybus:{0}:tracker:lease", "token", "7/v2")
        redis.from_url(f"{server.url}?db=3").set("theirs", 1)
        after = await power_cut(server, data)
    assert b"a raw frame" not in journalled(after)
    await asyncio.sleep(0.3)  # past the staged value's time
    async with embedded_server(0, Path(after), program) as server:
        client = client_of(server)
        assert int(client.get("count")) == increments
        assert [entry_id for entry_id, _ in client.xrange(TOPIC)] == ids
        assert [each["message_id"] for each in client.xpending_range(TOPIC, "readers", "-", "+", 9)] == ids[1:3]
        assert client.xinfo_groups(TOPIC)[0]["last-delivered-id"] == ids[2]
        assert client.mget("skybus:{0}:writer:state", "skybus:{0}:tracker:v2:state") == [b"large", b"aircraft"]
        assert (client.get("theirs"), redis.from_url(f"{server.url}?db=3").get("theirs")) == (None, b"1")
        assert not server.keeper.problems


DAMAGE = {
    "emptied": lambda sound: b"",
    "cut": lambda sound: sound[: len(sound) // 2],
    "flipped": lambda sound: sound[:2000] + bytes([sound[2000] ^ 1]) + sound[2001:],
    "zeroed": lambda sound: bytes(len(sound)),
    "noise": lambda sound: sound[:9] + random.Random(2).randbytes(500),
}


@pytest.mark.parametrize("how", DAMAGE)
async def test_a_damaged_snapshot_is_kept_and_named_and_costs_nothing(data, how):
    await run_and_set(data, "first", "second")
    damaged = DAMAGE[how]((data / "dump.rdb").read_bytes())
    (data / "dump.rdb").write_bytes(damaged)
    keys, ((counter, message),) = await keys_in(data)
    (kept,) = data.glob("dump.rdb.damaged-*")
    assert (keys, counter, kept.read_bytes()) == ({"first", "second"}, "damaged_files", damaged)
    assert "dump.rdb is damaged" in message and kept.name in message


async def test_a_lone_damaged_snapshot_starts_an_empty_server(data):
    data.mkdir()
    (data / "dump.rdb").write_bytes(b"no snapshot")
    keys, problems = await keys_in(data)
    assert (keys, len(problems)) == (set(), 1)


async def test_a_snapshot_of_a_later_server_is_not_called_damaged(data):
    await run_and_set(data, "first")
    later = b"REDIS0099" + (data / "dump.rdb").read_bytes()[9:]
    (data / "dump.rdb").write_bytes(later)
    with pytest.raises(UsageError, match=r"dump\.rdb was written by another"):
        await keys_in(data)
    assert (data / "dump.rdb").read_bytes() == later


async def test_a_damaged_journal_is_kept_and_gives_what_is_sound(data):
    async with embedded_server(0, data) as server:
        for key in ("early", "late"):
            client_of(server).set(key, 1)
            after = Path(await power_cut(server, data))
            if key == "early":
                sound_bytes = (after / "journal-0").stat().st_size
    with (after / "journal-0").open("r+b") as file:
        file.seek(sound_bytes)
        file.write(b"\xff\xff")
    keys, ((_, message),) = await keys_in(after)
    assert keys == {"early"} and "journal-0 is damaged" in message and list(after.glob("journal-0.damaged-*"))


@given(strategies.data())
def test_a_journal_cut_or_changed_anywhere_gives_only_whole_batches_in_order(tmp_path_factory, data):
    path, batches = tmp_path_factory.getbasetemp() / "journal", [b"%d" % number * 40 for number in range(4)]
    if not path.exists():
        writer = JournalWriter(path)
        for batch in batches:
            writer.append(batch)
        writer.close()
    sound, changed, found = path.read_bytes(), path.with_name("changed"), []
    at, noise = data.draw(strategies.integers(16, len(sound))), data.draw(strategies.binary(max_size=4))
    changed.write_bytes(sound[:at] + noise + sound[at + len(noise) :] if noise else sound[:at])
    try:
        found.extend(read_batches(changed))
    except Damaged:
        assert noise
    assert found == batches[: len(found)]


async def test_a_snapshot_that_is_put_back_from_a_backup_wins_over_the_journals(data):
    await run_and_set(data, "first")
    backup = (data / "dump.rdb").read_bytes()
    await run_and_set(data, "second", "third")
    (data / "dump.rdb").write_bytes(backup)
    assert (await keys_in(data))[0] == {"first"}


async def test_what_a_cut_leaves_unfinished_is_removed(data, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", tempfile.mkdtemp())
    abandoned = Path(tempfile.tempdir) / "skybus-server-abandoned" / "lock"
    leftovers = [data / "temp-12.rdb", data / "saving" / "temp-34.rdb", data / "saving" / "dump.rdb", abandoned]
    for path in leftovers:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("half")
    async with embedded_server(0, None) as other, embedded_server(0, data):
        assert not any(path.exists() for path in leftovers)
        assert client_of(other).ping()
    os.rmdir(tempfile.tempdir)


async def test_failed_saves_are_told_and_saving_resumes(data):
    async with embedded_server(0, data) as server:
        client = client_of(server)
        with open("/dev/full", "wb", buffering=0) as full:
            server.keeper._journal._file = full
            client.set("missed", 1)
            await eventually(lambda: server.keeper.problems)
        assert server.keeper.problems[0][0] == "failed_saves:journal"
        assert "No space left" in server.keeper.problems[0][1]
        await eventually((data / "dump.rdb").exists)
        after = await power_cut(server, data)
    assert (await keys_in(after))[0] == {"missed"}


async def test_a_journal_that_the_server_drops_resumes(data):
    async with embedded_server(0, data) as server:
        client_of(server).pipeline(transaction=False).client_kill_filter(_type="replica").set("missed", 1).execute()
        await eventually((data / "dump.rdb").exists)
        after = await power_cut(server, data)
    assert (await keys_in(after))[0] == {"missed"}


async def test_a_failed_last_snapshot_is_an_error_and_the_journal_still_has_everything(data):
    with pytest.raises(SkybusError, match=r"cannot save the snapshot.*Is a directory"):
        async with embedded_server(0, data) as server:
            client_of(server).set("last", 1)
            (data / "saving" / "dump.rdb").mkdir()
    assert server.process.poll() == 0
    (data / "saving" / "dump.rdb").rmdir()
    assert (await keys_in(data))[0] == {"last"}
