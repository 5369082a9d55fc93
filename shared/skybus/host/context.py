"""What a service is handed when it is built."""

import asyncio
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Protocol, Self

from aiohttp import web

from skybus.bus.client import Bus
from skybus.runtime.clock import Clock, ReplayClock
from skybus.runtime.monitor import Monitor
from skybus.runtime.overflow import Overflow

if TYPE_CHECKING:
    from skybus.views.network import Network


class Service(Protocol):
    """Built as `Service(settings, runtime)`, which wires it and may add routes, but does no I/O."""

    async def run(self, stop: asyncio.Event) -> None:
        """Work until `stop` is set, then drain and return. A SkybusError ends the process with its message."""


@dataclass
class Runtime:
    bus: Bus
    app: web.Application = field(default_factory=web.Application)
    clock: Clock = field(default_factory=Clock)
    demo: bool = False
    http_connections: int = 256  # enough for probes and scrapers; a service with routes asks for more
    metric_receivers: int = 1000  # how many receivers, and sites, have series of their own in each service
    network: "tuple[str, Callable[[], Awaitable[Network]]] | None" = None  # a service whose metrics cover all sites
    monitors: dict[str, Monitor] = field(default_factory=dict)

    @classmethod
    def for_replay(cls, bus: Bus, start_ns: int) -> Self:
        """The one place that makes a run a replay: time is the recordings', and nothing is dropped."""
        bus.overflow = Overflow.WAIT
        return cls(bus, clock=ReplayClock(start_ns))

    def monitor(self, service: str) -> Monitor:
        if service not in self.monitors:
            self.monitors[service] = Monitor(service)
        return self.monitors[service]
