import socket

import pytest

from skybus.bus.server.embedded import choose_port, embedded_server
from skybus.errors import UsageError
from tests.bus.counting import joined
from tests.support import accepts, free_port


async def test_data_survives_a_restart_and_no_process_is_left(tmp_path):
    port = free_port()
    for partitions in (4, 8):
        async with embedded_server(port, tmp_path / "my data") as server, joined(server.url, partitions) as bus:
            assert (bus.partitions, accepts(port)) == (4, True)
        assert server.process.poll() == 0


async def test_two_servers_cannot_share_a_data_directory(tmp_path):
    async with embedded_server(0, tmp_path):
        with pytest.raises(UsageError, match="another Skybus"):
            await embedded_server(0, tmp_path).__aenter__()


async def test_a_damaged_snapshot_is_named(tmp_path):
    (tmp_path / "dump.rdb").write_bytes(b"no snapshot")
    with pytest.raises(UsageError, match=r"dump\.rdb"):
        await embedded_server(0, tmp_path).__aenter__()


def test_a_port_in_use_names_the_option():
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(UsageError, match="--redis-port"):
        choose_port(taken.getsockname()[1])
