"""A whole Skybus in one process, on the embedded server unless there is a --redis-url: `up` and `replay`."""

import contextlib
from collections.abc import AsyncIterator
from pathlib import Path
from typing import TypeVar

from pydantic import Field, SecretStr

from skybus.bus.server.embedded import PARTITIONS, EmbeddedServer, embedded_server
from skybus.host.settings import ServiceSettings


class MachineSettings(ServiceSettings):
    redis_port: int | None = Field(
        None, ge=0, le=65535, description="the embedded server's port on loopback; 0 takes any free one"
    )
    redis_server: Path | None = Field(None, description="the embedded server's program, such as /usr/bin/redis-server")


_S = TypeVar("_S", bound=MachineSettings)


@contextlib.asynccontextmanager
async def with_server(settings: _S, port: int, data_dir: Path | None) -> AsyncIterator[tuple[_S, EmbeddedServer]]:
    """Starts the embedded server, and yields settings that point to it."""
    async with embedded_server(port, data_dir, settings.redis_server, settings.config) as server:
        changes: dict[str, object] = {"redis_url": SecretStr(server.url), "redis_password_file": None}
        changed = settings.model_copy(update=changes)
        if "partitions" not in settings.model_fields_set:
            changed.partitions = PARTITIONS
            changed.model_fields_set.remove("partitions")  # it is still not the user's choice
        yield changed, server
