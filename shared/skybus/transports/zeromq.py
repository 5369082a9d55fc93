"""ZeroMQ's publish and subscribe, as dumpvdl2, dumphfdl and acars_router use them. One message is one object."""

import asyncio
import contextlib
from collections.abc import Iterator

import zmq
import zmq.asyncio
import zmq.utils.monitor

from skybus.errors import UsageError
from skybus.runtime.monitor import Monitor
from skybus.runtime.waiting import Backoff, cancel
from skybus.transports.endpoint import Endpoint
from skybus.transports.session import MessageSessions, OpenSession

MAX_MESSAGE_BYTES = 1 << 20  # a decoder's object has a few kilobytes
WAITING_MESSAGES = 256  # from each peer; past that, TCP holds the peer back
CONNECT_TIMEOUT_S = 10
STEADY_S = 10  # a link that lasted this long reconnects without delay building up
_OPTIONS = {
    zmq.LINGER: 0,
    zmq.MAXMSGSIZE: MAX_MESSAGE_BYTES,
    zmq.RCVHWM: WAITING_MESSAGES,
    zmq.RECONNECT_IVL_MAX: 10_000,
    zmq.TCP_KEEPALIVE: 1,
    zmq.TCP_KEEPALIVE_IDLE: 10,
    zmq.TCP_KEEPALIVE_INTVL: 5,
    zmq.TCP_KEEPALIVE_CNT: 3,
}


@contextlib.contextmanager
def zmq_socket(kind: int, options: dict[zmq.SocketOption, int]) -> Iterator[zmq.asyncio.Socket]:
    with zmq.asyncio.Context.instance().socket(kind) as socket:
        for option, value in (_OPTIONS | options).items():
            socket.set(option, value)
        yield socket


def attach(socket: zmq.asyncio.Socket, endpoint: Endpoint, *, output: bool) -> None:
    host = {"": "*", "localhost": "127.0.0.1"}.get(endpoint.host, endpoint.host)  # ZeroMQ binds to no name
    socket.set(zmq.IPV6, ":" in host)
    address = f"tcp://[{host}]:{endpoint.port}" if ":" in host else f"tcp://{host}:{endpoint.port}"
    listens = endpoint.listens(output=output)
    try:
        (socket.bind if listens else socket.connect)(address)
    except zmq.ZMQError as error:
        other = "mode=client to call a peer" if listens else "mode=server to listen"
        cause = zmq.strerror(error.errno or 0)
        raise UsageError(f"cannot {'listen on' if listens else 'call'} {endpoint}: {cause}; or give {other}") from None


async def subscribe(endpoint: Endpoint, open_session: OpenSession, monitor: Monitor) -> None:
    """Until cancelled."""
    sessions, backoff = MessageSessions(endpoint, open_session, monitor), Backoff(0.25, 30)
    while True:
        with zmq_socket(zmq.SUB, {}) as socket, contextlib.closing(sessions):
            socket.subscribe(b"")
            if endpoint.listens(output=False):
                attach(socket, endpoint, output=False)
                await _read(socket, sessions, None)
            since_s = asyncio.get_running_loop().time()
            await _call(socket, endpoint, sessions, monitor)
        if asyncio.get_running_loop().time() - since_s > STEADY_S + CONNECT_TIMEOUT_S:
            backoff.reset()
        await asyncio.sleep(backoff.next())


async def _call(socket: zmq.asyncio.Socket, endpoint: Endpoint, sessions: MessageSessions, monitor: Monitor) -> None:
    """For one connection. ZeroMQ would call again by itself, but in silence, and never after an oversized message."""
    with socket.get_monitor_socket(zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_DISCONNECTED | zmq.EVENT_CLOSED) as events:
        attach(socket, endpoint, output=False)
        reader = asyncio.create_task(_read(socket, sessions, endpoint.host))
        try:
            if not await events.poll(CONNECT_TIMEOUT_S * 1000) or await _event(events) != zmq.EVENT_HANDSHAKE_SUCCEEDED:
                monitor.problem("connect_failures", f"cannot connect to {endpoint}: no ZeroMQ publisher; retrying")
                return
            monitor.info(f"connected to {endpoint}")
            sessions.feed(endpoint.host, b"")  # so that its receiver is up before the first message
            await _event(events)
            while await socket.poll(0):
                await asyncio.sleep(0)
            why = f"it has gone, or sent a message of over {MAX_MESSAGE_BYTES} bytes"
            monitor.problem("disconnects", f"lost {endpoint}: {why}; reconnecting")
        finally:
            await cancel(reader)
            socket.disable_monitor()


async def _event(events: zmq.asyncio.Socket) -> int:
    return int(zmq.utils.monitor.parse_monitor_message(await events.recv_multipart())["event"])


async def _read(socket: zmq.asyncio.Socket, sessions: MessageSessions, host: str | None) -> None:
    while True:
        part = await socket.recv(copy=False)
        if not part.more:  # the parts before the last are a topic
            sessions.feed(host or str(part.get("Peer-Address")), part.bytes)
        await asyncio.sleep(0)  # `recv` gives others no turn while messages wait
