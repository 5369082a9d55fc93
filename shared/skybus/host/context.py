"""What a service is handed when it is built."""

import asyncio
from dataclasses import dataclass, field
from typing import Protocol

from aiohttp import web

from skybus.bus.client import Bus
from skybus.runtime.monitor import Monitor
from skybus.sources.turns import Turns


class Service(Protocol):
    """Built as `Service(settings, runtime)`, which wires it and may add routes, but does no I/O."""

    async def run(self, stop: asyncio.Event) -> None:
        """Work until `stop` is set, then drain and return. A SkybusError ends the process with its message."""


@dataclass(frozen=True)
class Replay:
    start_ns: int  # when a recording with no absolute times is taken to begin
    turns: Turns = field(default_factory=Turns)


@dataclass
class Runtime:
    bus: Bus
    app: web.Application = field(default_factory=web.Application)
    replay: Replay | None = None
    demo: bool = False
    monitors: dict[str, Monitor] = field(default_factory=dict)

    def monitor(self, service: str) -> Monitor:
        if service not in self.monitors:
            self.monitors[service] = Monitor(service)
        return self.monitors[service]
