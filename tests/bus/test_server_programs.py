import sys
from pathlib import Path

import pytest

from skybus.bus.server.embedded import embedded_server
from skybus.bus.server.programs import packaged_programs, server_programs
from skybus.errors import UsageError
from tests.bus.counting import joined
from tests.support import program, run_skybus


@pytest.fixture
def debian():
    return Path(program("redis-server"))


@pytest.fixture
def folder(debian, tmp_path, monkeypatch):
    """The only place where a program is looked for."""
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(sys, "executable", str(tmp_path / "python"))
    return tmp_path


def test_an_installed_server_comes_before_the_packaged_one(folder, debian):
    (packaged,) = packaged_programs()
    assert server_programs() == [packaged]
    (folder / "redis-server").symlink_to(debian)
    (folder / "valkey-server").symlink_to(packaged)
    assert server_programs() == [folder / "valkey-server", folder / "redis-server", packaged]


@pytest.mark.parametrize("script", ["#!/bin/sh\necho Redis server v=6.2.6 sha=0", "#!/bin/sh\nexit 1", "no program"])
def test_an_old_or_broken_server_is_passed_over_unless_it_was_asked_for(folder, script):
    path = folder / "redis-server"
    path.write_text(script)
    path.chmod(0o755)
    assert server_programs() == list(packaged_programs())
    with pytest.raises(UsageError, match="--redis-server"):
        server_programs(path)


def test_a_wrong_setting_stops_the_command(tmp_path):
    (tmp_path / "frames.avr").write_text("*8D4840D6202CC371C32CE0576098;\n")
    result = run_skybus("replay", tmp_path / "frames.avr", "--redis-server", tmp_path / "absent")
    assert result.returncode == 2
    assert "--redis-server" in result.stderr


async def test_stored_data_survives_the_installing_of_another_server(folder, debian):
    """Redis cannot read the snapshots of Valkey 9."""
    async with embedded_server(0, folder / "data") as first, joined(first.url, 4):
        pass
    (folder / "redis-server").symlink_to(debian)
    async with embedded_server(0, folder / "data") as second, joined(second.url, 8) as bus:
        assert (second.program, bus.partitions) == (first.program, 4)
    async with embedded_server(0, folder / "new data") as third:
        assert third.program == folder / "redis-server"
