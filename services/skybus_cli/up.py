"""`skybus up`: every service in one process, which costs one site far less memory than a process each."""

import asyncio
import contextlib
import logging
import socket

from pydantic import Field

from skybus.bus.server.embedded import choose_port
from skybus.bus.server.watch import ServerWatch
from skybus.host.bus_settings import open_bus
from skybus.host.context import Runtime, Service
from skybus.host.host import Host, stop_on_signals
from skybus.host.http import serve_http
from skybus.transports.sockets import listening_socket
from skybus_cli.machine import MachineSettings, with_server
from skybus_cli.serve import build_stages, input_formats, join_bus, run_loop, settle_memory, with_defaults
from skybus_cli.services import SERVICES, settings_of

_log = logging.getLogger("skybus.up")


class UpSettings(MachineSettings, settings_of(SERVICES.values())):  # type: ignore[misc]
    demo: bool = Field(False, description="add simulated traffic, sent through real sockets")


def run(settings: UpSettings) -> int:
    return run_loop(_up(with_defaults("up", settings)))


async def _up(settings: UpSettings) -> None:
    stop = stop_on_signals()
    input_formats(settings.input)  # a mistyped URL is refused before anything starts
    async with contextlib.AsyncExitStack() as stack:
        companions: list[Service] = []
        server = None
        if settings.demo:
            demo = _Demo()
            settings = settings.model_copy(update={"input": [*settings.input, *demo.inputs]})
            companions.append(demo)
        if settings.redis_url is None:
            embedded = with_server(settings, choose_port(settings.redis_port), settings.data_dir)
            settings, server = await stack.enter_async_context(embedded)
            _log.info(f"the embedded server is {server.program}")
            _log.info(f"the topics are at redis://127.0.0.1:{server.port}")
        elif ignored := sorted(settings.model_fields_set & {"redis_port", "redis_server"}):
            flags = " and ".join(f"--{key.replace('_', '-')}" for key in ignored)
            _log.warning(f"with a --redis-url there is no embedded server, so it ignores {flags}")
        runtime = Runtime(open_bus(settings), demo=settings.demo)
        stack.push_async_callback(runtime.bus.link.close)
        await join_bus(runtime, settings)
        stages = build_stages(SERVICES.values(), settings, runtime)
        if server is not None:
            companions.append(ServerWatch(server, runtime.monitor))
        private = server is not None and not settings.central_url  # a bridge reads the streams as they are written
        host = Host(runtime, settings.site, [companions, *stages], may_be_private=private)
        url = await stack.enter_async_context(serve_http(runtime, settings.http or ""))
        settle_memory()
        announcer = asyncio.create_task(_announce(runtime, url))
        stack.callback(announcer.cancel)
        await host.run(stop)


async def _announce(runtime: Runtime, url: str) -> None:
    """The line that a newcomer needs comes last, once everything is ready."""
    await asyncio.sleep(0.1)
    while any(monitor.waiting_for for monitor in runtime.monitors.values()):
        await asyncio.sleep(0.1)
    _log.info(f"Skybus is up{', with SIMULATED traffic' if runtime.demo else ''}. Open {url} (Ctrl-C stops it)")


class _Demo:
    """Inputs of its own on free ports, so that the usual ones stay open to real receivers."""

    def __init__(self) -> None:
        from skybus_cli.demo.run import INPUTS

        self._targets: dict[str, tuple[str, int]] = {}
        with contextlib.ExitStack() as held:
            for key, url in INPUTS.items():
                kind = socket.SOCK_DGRAM if "+udp:" in url else socket.SOCK_STREAM
                self._targets[key] = held.enter_context(listening_socket("127.0.0.1", 0, "--demo", kind)).getsockname()
        self.inputs = [url.format(port=self._targets[key][1]) for key, url in INPUTS.items()]

    async def run(self, stop: asyncio.Event) -> None:
        from skybus_cli.demo.run import run_demo

        await run_demo(self._targets, stop)
