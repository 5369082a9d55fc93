"""`skybus replay`: recordings through the real bus and services, on the recordings' clock and at full speed."""

import asyncio
import contextlib
import logging
import os
import time
from collections.abc import Callable
from pathlib import Path
from urllib.parse import quote

from pydantic import Field

from skybus.bus.client import Bus
from skybus.bus.server.embedded import choose_port
from skybus.errors import InputError, UsageError
from skybus.formats.recognition import FORMAT_NAMES, sniff
from skybus.host.bus_settings import open_bus
from skybus.host.context import Runtime
from skybus.host.host import Host, stop_on_signals
from skybus.host.http import serve_http
from skybus.stores.archive.location import locate
from skybus.stores.status import read_status
from skybus.transports.files import STDIN, read_chunks
from skybus.views.past.dates import parse_period
from skybus_cli.loading import TraceLoader, date_recordings, trace_files
from skybus_cli.machine import MachineSettings, with_server
from skybus_cli.progress import file_progress
from skybus_cli.serve import build_stages, input_formats, run_loop
from skybus_cli.services import REPLAYED, settings_of

PROGRESS_INTERVAL_S = 0.2
_log = logging.getLogger("skybus.replay")


class ReplaySettings(MachineSettings, settings_of(REPLAYED)):  # type: ignore[misc]
    format: str | None = Field(
        None, description="an input format, or a band for samples; messages are recognised by content if not given"
    )
    start: str | None = Field(None, description="when a recording without dates began, as 2026-03-14T15:30Z")


def run(settings: ReplaySettings, files: list[str]) -> int:
    if settings.data_dir and not settings.is_inherited("data_dir") and settings.archive == "off":
        raise UsageError("a replay keeps only its archive in --data-dir, so with --archive off it would keep nothing")
    traces = {file: paths for file in files if (paths := trace_files(file))}
    if traces and locate(settings.archive, settings.data_dir) is None:
        raise UsageError(f"{next(iter(traces))} holds readsb's traces, which can only go into an --archive")
    files = [file for file in files if file not in traces]
    inputs = [url for file in files if (url := _input_for(file, settings.format and settings.format.lower()))]
    settings = settings.model_copy(update={"input": inputs})
    with file_progress(files, prints=False) as on_read:
        return run_loop(_replay(settings, [path for paths in traces.values() for path in paths], on_read))


def _start_ns(text: str | None) -> int | None:
    try:
        return None if text is None else parse_period(text, time.time_ns() // 1_000_000).start_ms * 1_000_000
    except ValueError as error:
        raise UsageError(f"--start: {error}") from None


def _input_for(file: str, format: str | None) -> str | None:
    """None for a file with nothing in it."""
    if "://" in file:  # an endpoint, which can give the receiver's name and place
        return file
    if file != STDIN and not os.path.exists(file):
        raise InputError(f"cannot read {file}: no such file")
    if file == STDIN or not (os.path.isfile(file) or os.path.isdir(file)):  # a pipe can be read only once
        if format is None:
            raise UsageError(f"{file} is a pipe, so name its format with --format ({FORMAT_NAMES})")
    elif format is None or format == "auto":
        found, _ = sniff(file, read_chunks(file))
        if found is None:
            _log.warning(f"{file} is empty")
            return None
        format = found.scheme or found.name
    return f"{format}+stdin://" if file == STDIN else f"{format}+file://{quote(file, errors='surrogateescape')}"


async def _replay(settings: ReplaySettings, traces: list[Path], on_read: Callable[[int], None]) -> None:
    stop, start_ns = stop_on_signals(), _start_ns(settings.start)
    if not input_formats(settings.input) and not traces:
        raise InputError("there is nothing to replay")
    archive = locate(settings.archive, settings.data_dir)
    if archive is not None:
        inputs, start_ns = await date_recordings(archive, settings.input, start_ns)
        settings = settings.model_copy(update={"input": inputs})
    is_inherited = settings.is_inherited("redis_url")
    async with contextlib.AsyncExitStack() as stack:
        if settings.redis_url is None:
            port = 0 if settings.redis_port is None else choose_port(settings.redis_port)
            settings, _ = await stack.enter_async_context(with_server(settings, port, None))
        bus = open_bus(settings)
        stack.push_async_callback(bus.link.close)
        if is_inherited:
            await _refuse_if_live(bus)
        await bus.join()
        runtime = Runtime.for_replay(bus, start_ns or bus.now_ns())
        stages = build_stages(REPLAYED, settings, runtime)
        if archive is not None and traces:
            stages[0].append(TraceLoader(archive, traces, runtime.monitor("archive")))
        host = Host(runtime, settings.site, stages)
        if settings.http:
            await stack.enter_async_context(serve_http(runtime, settings.http))
        stack.callback(asyncio.create_task(_follow(runtime, on_read)).cancel)
        await host.run(stop)
    _summarise(runtime)


async def _refuse_if_live(bus: Bus) -> None:
    if running := sorted({status.service for status in await read_status(bus) if not status.stopped}):
        raise UsageError(
            f"the environment's Redis URL is a live bus, where {', '.join(running)} would take old traffic for new; "
            "unset SKYBUS_REDIS_URL to replay on a server of its own, or give --redis-url if you do mean that bus"
        )


def _total(runtime: Runtime, prefix: str) -> int:
    counters = (item for monitor in runtime.monitors.values() for item in monitor.counters.items())
    return int(sum(value for name, value in counters if name.startswith(prefix)))


async def _follow(runtime: Runtime, on_read: Callable[[int], None]) -> None:
    shown = 0
    while True:
        await asyncio.sleep(PROGRESS_INTERVAL_S)
        read = _total(runtime, "file_bytes")
        on_read(read - shown)
        shown = read


def _summarise(runtime: Runtime) -> None:
    messages = _total(runtime, "received")
    rejected = _total(runtime, "rejected:")
    _log.info(f"replayed {messages} messages; {rejected} rejected")
    if "archive" in runtime.monitors:
        added = ", ".join(
            f"{_total(runtime, f'archived:{kind}')} {kind}" for kind in ("positions", "datalink", "alerts")
        )
        _log.info(f"archived {added}; {_total(runtime, 'archive_repeats')} more were there already")
    if _total(runtime, "file_errors"):
        raise InputError("a file could not be read to its end; what came before was replayed")
    if rejected and not messages:
        raise InputError("nothing could be read; is --format right?")
