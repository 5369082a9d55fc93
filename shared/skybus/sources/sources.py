"""Runs the inputs of one service."""

import asyncio
import functools
import os
from collections.abc import Callable, Coroutine
from typing import Any

from skybus.formats.table import AUTO, Family, Format
from skybus.runtime.clock import Clock, ReplayClock
from skybus.runtime.waiting import together
from skybus.sources.buffer import Buffer
from skybus.sources.connection import Connection, Reader, Shared, kind_of
from skybus.sources.inputs import Input
from skybus.sources.list_file import ListFile
from skybus.sources.naming import Directory, name_of
from skybus.sources.playback import Playback
from skybus.sources.receivers import Receivers
from skybus.sources.replicas import Replicas
from skybus.transports.receive import receive

# Decoders send a datagram for each message, and stamp it themselves. A frame's arrival may be all the time that it has.
DATALINK_GATHER_S = 0.025


async def read_inputs(
    inputs: list[Input],
    list_file: ListFile,
    open_reader: Callable[[Connection, Format], Reader],
    buffer: Buffer,
    clock: Clock,
    stop: asyncio.Event,
) -> None:
    """Until `stop`, or until all are files that have ended. The readers write to `buffer`."""
    monitor, now_ns = buffer.monitor, buffer.bus.now_ns
    endpoints = [input.endpoint for input in inputs]
    ports = {each.format: each.port for each in endpoints if each.transport == "listen" and each.port}
    shared = Shared(monitor, now_ns, Receivers(monitor, now_ns), open_reader, ports, Directory(list_file))
    monitor.on_sample(lambda: monitor.gauges.update(connections=len(shared.receivers.carriers)))
    replay = clock if isinstance(clock, ReplayClock) else None
    formats = [input.format for input in inputs if input.endpoint.listens(output=False)]
    # A list does not say what its receivers are. Most send frames, so the service that reads those awaits them all.
    awaits = any(format is None or format.family is Family.RECEPTIONS for format in formats)
    for input in inputs:
        if input.endpoint.transport not in ("file", "stdin") and (input.is_dialled or input.name):
            shared.receivers.get(input.receiver(name_of(input)), kind_of(input.format)).expected = True
    list_file.open(functools.partial(_follow_list, shared, AUTO if awaits else None))
    monitor.on_sample(Replicas(buffer.bus, monitor, shared.directory).look_if_due)
    await together(*(_read(input, shared, buffer, replay, stop) for input in inputs))


def _follow_list(shared: Shared, awaited_kind: str | None) -> None:
    shared.receivers.follow_list(shared.directory.list_file.listing.receivers, awaited_kind)
    for carrier in list(shared.receivers.carriers):
        if isinstance(carrier, Connection) and carrier.names.is_caller:
            carrier.look_up_again()


def _read(
    input: Input, shared: Shared, buffer: Buffer, replay: ReplayClock | None, stop: asyncio.Event
) -> Coroutine[Any, Any, None]:
    endpoint = input.endpoint
    if endpoint.transport in ("file", "stdin") and (replay or os.path.isfile(endpoint.path)):  # a pipe sets its pace
        playback = Playback(shared, input, buffer, replay)
        return receive(endpoint, playback.open, shared.monitor, stop, pace=playback.play)
    # A live pipe of frames must not be held up: its writer would lose them, and nothing would count that.
    pace = buffer.ready if buffer.holds_pipes_back else None
    gather_s = DATALINK_GATHER_S if input.format and input.format.family is Family.DATALINK else 0
    open_session = functools.partial(Connection, shared, input)
    return receive(endpoint, open_session, shared.monitor, stop, pace=pace, gather_s=gather_s)
