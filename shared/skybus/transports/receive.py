"""One call that reads any endpoint into sessions."""

import asyncio
import functools
import os
from collections.abc import Awaitable, Callable

from skybus.errors import InputError, UsageError
from skybus.runtime.monitor import Monitor
from skybus.runtime.waiting import in_daemon_thread, until
from skybus.transports import tcp
from skybus.transports.endpoint import Endpoint
from skybus.transports.files import STDIN, read_chunks
from skybus.transports.session import OpenSession, Peer
from skybus.transports.udp import DatagramReceiver

Pace = Callable[[], Awaitable[None]]


async def receive(
    endpoint: Endpoint,
    open_session: OpenSession,
    monitor: Monitor,
    stop: asyncio.Event,
    *,
    pace: Pace | None = None,
    output: bool = False,
    gather_s: float = 0,
) -> None:
    """Read until `stop`, reconnecting as needed, or to the end of a file. Every session is closed on return.

    `pace` is awaited after each chunk of a file. `output` marks a TCP endpoint that we write to, through
    `Peer.transport`, and whose peers may stay silent for ever. Datagrams may wait `gather_s` to be read together.
    """
    match endpoint.transport:
        case "listen":
            work = tcp.Server(endpoint, open_session, monitor, output=output).run()
        case "tcp":
            work = tcp.connect(endpoint, open_session, monitor, output=output)
        case "udp":
            work = DatagramReceiver(endpoint, open_session, monitor, gather_s).run()
        case "file" | "stdin":
            work = _read_file(endpoint, open_session, monitor, pace)
        case "serial":
            from skybus.transports.serial import read_serial

            work = read_serial(endpoint, open_session, monitor)
        case "mqtt":
            from skybus.transports.mqtt import read_mqtt

            work = read_mqtt(endpoint, open_session, monitor)
        case "zmq":
            from skybus.transports.zeromq import subscribe

            work = subscribe(endpoint, open_session, monitor)
        case "ws" | "wss" if endpoint.format == "airframes":
            from skybus.transports.airframes import AirframesFeed

            work = AirframesFeed(endpoint, open_session, monitor).run()
        case other:
            raise UsageError(
                f"{endpoint}: {other} is no transport for it; use listen, tcp, udp, serial, mqtt, zmq, file or stdin"
            )
    if endpoint.listens(output=output):
        monitor.info(f"listening on {endpoint}")
        monitor.inputs += [] if output else [endpoint.label]
    await until(stop, work)


async def _read_file(endpoint: Endpoint, open_session: OpenSession, monitor: Monitor, pace: Pace | None) -> None:
    path = endpoint.path if endpoint.transport == "file" else STDIN
    if path != STDIN and not os.path.exists(path):
        raise UsageError(f"there is no file {path} (--input {endpoint})")
    chunks = read_chunks(path, lambda size: monitor.count("file_bytes", size))
    session = open_session(Peer(endpoint, "stdin" if path == STDIN else os.path.basename(path)))
    try:
        may_block = not os.path.isfile(path) or path == STDIN
        read = functools.partial(next, chunks, None)
        while (chunk := await in_daemon_thread(read) if may_block else read()) is not None:
            session.feed(chunk)
            if pace is not None:
                await pace()
            await asyncio.sleep(0)
    except InputError as error:
        monitor.problem("file_errors", str(error))
    finally:
        session.close()
