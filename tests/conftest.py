import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from skybus.bus.client import Bus
from tests.support import RedisServer, SkybusProcess, missing

settings.register_profile("seeded", derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def captures():
    """The folder of real recordings."""
    path = Path(os.environ.get("SKYBUS_CAPTURES") or Path(__file__).parents[2] / "shared" / "data")
    if not path.is_dir():
        missing(f"there are no recordings at {path}; set SKYBUS_CAPTURES")
    return path


@pytest.fixture
def redis_server(tmp_path):
    server = RedisServer(tmp_path / "redis")
    yield server
    server.stop()


@pytest.fixture
def redis_url(redis_server):
    return redis_server.url


@pytest.fixture
async def bus(redis_url):
    bus = Bus.from_url(redis_url)
    await bus.join()
    yield bus
    await bus.link.close()


@pytest.fixture
def skybus(tmp_path):
    """`skybus("tracker", "--redis-url", url)` starts a process and waits until it is ready."""
    started = []

    def start(*arguments, wait=True, **options):
        started.append(SkybusProcess(tmp_path, *arguments, **options))
        return started[-1].wait_ready() if wait else started[-1]

    yield start
    for service in started:
        service.process.kill()
        service.process.wait()
        print(service.log[-6000:])
