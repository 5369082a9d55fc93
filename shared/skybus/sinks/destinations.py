"""Where a sink's bytes go. A destination knows no format, and one that is slow or away holds nothing else up."""

import asyncio
from collections.abc import Callable
from typing import Protocol

from skybus.errors import UsageError
from skybus.runtime.monitor import Monitor
from skybus.runtime.retry import Target
from skybus.sinks.clients import MAX_UNSENT_BYTES, Answer, Clients
from skybus.sinks.datagrams import Datagrams
from skybus.sinks.file import File
from skybus.transports.endpoint import Endpoint


class Destination(Protocol):
    @property
    def is_open(self) -> bool:
        """Whether anyone takes what is written."""

    def write(self, data: bytes) -> None:
        """Never waits."""

    async def run(self, stop: asyncio.Event) -> None: ...


def buffer_bytes(endpoint: Endpoint) -> int:
    return int(endpoint.number("buffer", MAX_UNSENT_BYTES, least=1))


def destination_of(
    endpoint: Endpoint,
    monitor: Monitor,
    greeting: Callable[[], bytes],
    on_change: Callable[[], None],
    answerer: Callable[[], Answer] | None = None,
) -> Destination:
    """Each connection or new file begins with `greeting`. `on_change` is called when `is_open` may have changed."""
    limit_bytes = buffer_bytes(endpoint)
    match endpoint.transport:
        case "listen" | "tcp":
            return Clients(endpoint, monitor, limit_bytes, greeting, on_change, answerer)
        case "udp":
            return Datagrams(endpoint, monitor, on_change)
        case "zmq" if endpoint.format == "datalink":
            from skybus.sinks.subscribers import Subscribers

            return Subscribers(endpoint, monitor, limit_bytes, on_change)
        case "file":
            lost = "dropped:file_bytes"
            target = Target(endpoint.path, "output_errors:file", lost, lost, "the option buffer")
            return File(endpoint.path, "--output", monitor, target, limit_bytes, greeting)
    raise UsageError(
        f"--output {endpoint} has no transport for an output; use listen, tcp, udp, file, or for datalink zmq"
    )
