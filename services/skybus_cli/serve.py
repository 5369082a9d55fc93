"""Builds services from settings, and runs one of them as a container does."""

import contextlib
import gc
import logging
from collections.abc import Collection, Coroutine
from typing import Any, TypeVar

import uvloop

from skybus.errors import UsageError
from skybus.host.bus_settings import open_bus
from skybus.host.context import Runtime, Service
from skybus.host.host import Host, join_if_there, raise_open_file_limit, stop_on_signals
from skybus.host.http import serve_http
from skybus.host.settings import ServiceSettings
from skybus.transports.endpoint import Endpoint
from skybus_cli.services import SERVICES, ServiceRow, Stage, defaults, run_by

_S = TypeVar("_S", bound=ServiceSettings)


def with_defaults(command: str, settings: _S) -> _S:
    """An empty list that was given on purpose, as `output = []`, stays empty."""
    given = settings.model_fields_set
    return settings.model_copy(update={k: v for k, v in defaults(command, settings.bind).items() if k not in given})


def input_formats(urls: list[str]) -> set[str]:
    """Raises UsageError for an input that no service reads."""
    known = [format for row in SERVICES.values() for format in row.formats]
    endpoints = [Endpoint.parse(url) for url in urls]
    for endpoint in endpoints:
        if endpoint.format not in known:
            raise UsageError(f"--input {endpoint} has an unknown format; the formats are {', '.join(known)}")
    return {endpoint.format for endpoint in endpoints}


def build_stages(
    rows: Collection[ServiceRow], settings: ServiceSettings, runtime: Runtime, command: str | None = None
) -> list[list[Service]]:
    """Those of `rows` that have work, by stage. The service that `command` names needs no setting to ask for it."""
    formats = input_formats(settings.input)
    runtime.metric_receivers = settings.metric_receivers

    def has_work(row: ServiceRow) -> bool:
        if row.stage is Stage.SOURCES and row.formats:
            return not formats.isdisjoint(row.formats)
        return row.name == command or not row.needs or any(getattr(settings, name) for name in row.needs)

    return [[row.build(settings, runtime) for row in rows if row.stage is stage and has_work(row)] for stage in Stage]


def run_loop(main: Coroutine[Any, Any, None]) -> int:
    raise_open_file_limit()
    uvloop.run(main)
    return 0


async def join_bus(runtime: Runtime, settings: ServiceSettings) -> None:
    await join_if_there(runtime.bus)
    if "partitions" in settings.model_fields_set and runtime.bus.partitions != settings.partitions:
        logging.getLogger("skybus.bus").warning(
            f"--partitions {settings.partitions} is ignored, since this bus already has {runtime.bus.partitions}; "
            "`skybus repartition N` changes that"
        )


def settle_memory() -> None:
    """What start-up made lives for ever, so the collector need not walk it again and again."""
    gc.collect()
    gc.freeze()


def run_service(name: str, settings: ServiceSettings) -> int:
    return run_loop(_serve(name, with_defaults(name, settings)))


async def _serve(name: str, settings: ServiceSettings) -> None:
    stop = stop_on_signals()
    runtime = Runtime(open_bus(settings))
    async with contextlib.AsyncExitStack() as stack:
        stack.push_async_callback(runtime.bus.link.close)
        await join_bus(runtime, settings)
        stages = build_stages(run_by(name), settings, runtime, name)
        if not any(stages):
            formats = ", ".join(format for row in run_by(name) for format in row.formats)
            raise UsageError(f"no --input is for this service, which reads {formats}")
        host = Host(runtime, settings.site, stages)
        if settings.http:
            url = await stack.enter_async_context(serve_http(runtime, settings.http))
            runtime.monitor(name).info(f"serving HTTP at {url}")
        settle_memory()
        await host.run(stop)
