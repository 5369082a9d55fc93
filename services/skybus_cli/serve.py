"""Builds services from settings, and runs one of them as a container does."""

import contextlib
import gc
import importlib
from collections.abc import Callable, Collection, Coroutine
from typing import Any, TypeVar

import uvloop

from skybus.bus.client import Bus
from skybus.errors import UsageError
from skybus.host.context import Runtime, Service
from skybus.host.host import Host, Stage, join_if_there, raise_open_file_limit, serve_http, stop_on_signals
from skybus.host.settings import ServiceSettings
from skybus_bridge.relay import Relay
from skybus_cli.endpoints import FORMATS, defaults, readers_of

_S = TypeVar("_S", bound=ServiceSettings)
# Which inputs a command reads. Both ingest and datalink take datalink feeds, so a site need not run a worker.
_READS = {"ingest": ("ingest", "datalink"), "datalink": ("datalink",), "flarm": ("flarm",), "sdr": ("sdr",)}


def with_defaults(command: str, settings: _S) -> _S:
    """An empty list that was given on purpose, as `output = []`, stays empty."""
    given = settings.model_fields_set
    return settings.model_copy(update={k: v for k, v in defaults(command, settings.bind).items() if k not in given})


def build(name: str, settings: ServiceSettings, runtime: Runtime) -> Service:
    kind: Callable[..., Service] = getattr(importlib.import_module(f"skybus_{name}.service"), name.title())
    return kind(settings, runtime)


def build_sources(readers: Collection[str], settings: ServiceSettings, runtime: Runtime) -> list[Service]:
    sources = [build(name, settings, runtime) for name in FORMATS if name in readers and name != "datalink"]
    if "datalink" in readers:
        from skybus_datalink.inputs import DatalinkInputs

        sources.append(DatalinkInputs(settings, runtime))
    return sources


def build_relay(settings: ServiceSettings, runtime: Runtime) -> Service:
    """It unpacks what sites' bridges deliver. It runs beside the workers, so a centre needs no further service."""
    return Relay(settings, runtime)


def run_loop(main: Coroutine[Any, Any, None]) -> int:
    raise_open_file_limit()
    uvloop.run(main)
    return 0


def settle_memory() -> None:
    """What start-up made lives for ever, so the collector need not walk it again and again."""
    gc.collect()
    gc.freeze()


def run_service(name: str, settings: ServiceSettings) -> int:
    return run_loop(_serve(name, with_defaults(name, settings)))


async def _serve(name: str, settings: ServiceSettings) -> None:
    stop = stop_on_signals()
    runtime = Runtime(Bus.from_settings(settings))
    async with contextlib.AsyncExitStack() as stack:
        stack.push_async_callback(runtime.bus.link.close)
        await join_if_there(runtime.bus)
        host = Host(runtime, settings.site, _stages(name, settings, runtime))
        if settings.http:
            url = await stack.enter_async_context(serve_http(runtime, settings.http))
            runtime.monitor(name).info(f"serving HTTP at {url}")
        settle_memory()
        await host.run(stop)


def _stages(name: str, settings: ServiceSettings, runtime: Runtime) -> list[Stage]:
    sources = build_sources(readers_of(settings.input) & set(_READS.get(name, ())), settings, runtime)
    if name in ("datalink", "tracker"):
        worker = build(name, settings, runtime)
        return [[*sources, build_relay(settings, runtime)], [worker]]
    if name not in _READS:
        return [[build(name, settings, runtime)]]
    if not sources:
        formats = ", ".join(format for reader in _READS[name] for format in FORMATS[reader])
        raise UsageError(f"no --input is for this service, which reads {formats}")
    return [sources]
