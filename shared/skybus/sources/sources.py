"""Runs the inputs of one service."""

import asyncio
import functools
import os
from collections.abc import Callable, Coroutine
from typing import Any

from skybus.formats.table import Format
from skybus.runtime.clock import Clock, ReplayClock
from skybus.runtime.waiting import together
from skybus.sources.buffer import Buffer
from skybus.sources.connection import Connection, Reader, Shared, kind_of
from skybus.sources.inputs import Input
from skybus.sources.naming import name_of
from skybus.sources.playback import Playback
from skybus.sources.receivers import Receivers
from skybus.transports.receive import receive


async def read_inputs(
    inputs: list[Input],
    open_reader: Callable[[Connection, Format], Reader],
    buffer: Buffer,
    clock: Clock,
    stop: asyncio.Event,
) -> None:
    """Until `stop`, or until all are files that have ended. The readers write to `buffer`."""
    monitor, now_ns = buffer.monitor, buffer.bus.now_ns
    endpoints = [input.endpoint for input in inputs]
    ports = {each.format: each.port for each in endpoints if each.transport == "listen" and each.port}
    shared = Shared(monitor, now_ns, Receivers(monitor, now_ns), open_reader, ports)
    monitor.on_sample(lambda: monitor.gauges.update(connections=len(shared.receivers.carriers)))
    replay = clock if isinstance(clock, ReplayClock) else None
    await together(*(_read(input, shared, buffer, replay, stop) for input in inputs))


def _read(
    input: Input, shared: Shared, buffer: Buffer, replay: ReplayClock | None, stop: asyncio.Event
) -> Coroutine[Any, Any, None]:
    endpoint = input.endpoint
    if endpoint.transport in ("file", "stdin"):
        if replay or os.path.isfile(endpoint.path):  # a live pipe sets its own pace
            playback = Playback(shared, input, buffer, replay)
            return receive(endpoint, playback.open, shared.monitor, stop, pace=playback.play)
    elif input.is_dialled or input.name:
        shared.receivers.get(input.receiver(name_of(input)), kind_of(input.format)).expected = True
    # A live pipe of frames must not be held up: its writer would lose them, and nothing would count that.
    pace = buffer.ready if buffer.holds_pipes_back else None
    return receive(endpoint, functools.partial(Connection, shared, input), shared.monitor, stop, pace=pace)
