"""A whole Skybus in one process, on the embedded server unless there is a --redis-url: `up` and `replay`."""

import contextlib
from collections.abc import AsyncIterator
from pathlib import Path
from typing import TypeVar

from pydantic import Field, SecretStr

from skybus.bus.embedded import EmbeddedServer, embedded_server
from skybus.runtime.settings import ServiceSettings


class MachineSettings(ServiceSettings):
    redis_port: int | None = Field(
        None, ge=0, le=65535, description="the embedded server's port on loopback; 0 takes any free one"
    )


_S = TypeVar("_S", bound=MachineSettings)


@contextlib.asynccontextmanager
async def with_server(settings: _S, port: int, data_dir: Path | None) -> AsyncIterator[tuple[_S, EmbeddedServer]]:
    """Starts the embedded server, and yields settings that point to it."""
    async with embedded_server(port, data_dir) as server:
        yield settings.model_copy(update={"redis_url": SecretStr(server.url), "redis_password_file": None}), server


def present(service: str) -> bool:  # TEMPORARY
    return (Path(__file__).parents[1] / f"skybus_{service}" / "service.py").exists()
