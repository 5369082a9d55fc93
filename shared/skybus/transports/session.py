"""What a transport hands its bytes to."""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from skybus.runtime.monitor import Monitor
from skybus.transports.endpoint import Endpoint


@dataclass(frozen=True)
class Peer:
    endpoint: Endpoint
    host: str  # an address; or a file's or device's name, or an MQTT topic
    port: int | None = None
    whole_messages: bool = False  # UDP and MQTT: no message continues into the next `feed`
    transport: asyncio.Transport | None = None  # TCP and serial: to write to the peer, or close

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host and self.port else self.host
        return f"{host}:{self.port}" if self.port else host


class Session(Protocol):
    """One connection, opening of a device, file, UDP sender or MQTT topic."""

    def feed(self, data: bytes) -> None: ...

    def close(self) -> None: ...


OpenSession = Callable[[Peer], Session]


def report_failure(monitor: Monitor, peer: Peer, error: Exception) -> None:
    """A session raised: that is our bug, and it must cost no other peer anything."""
    monitor.problem("session_failures", f"could not handle data from {peer} on {peer.endpoint}: {error!r}")


class MessageSessions:
    """A session for each sender of whole messages. Senders can be forged, so the least recent make way."""

    MAX_SENDERS = 1024

    def __init__(self, endpoint: Endpoint, open_session: OpenSession, monitor: Monitor) -> None:
        self._endpoint, self._open_session, self._monitor = endpoint, open_session, monitor
        self._sessions: dict[str, Session] = {}

    def feed(self, sender: str, message: bytes) -> None:
        try:
            session = self._sessions.pop(sender, None) or self._open_session(Peer(self._endpoint, sender, None, True))
            self._sessions[sender] = session
            if len(self._sessions) > self.MAX_SENDERS:
                self._sessions.pop(next(iter(self._sessions))).close()
            session.feed(message)
        except Exception as error:
            report_failure(self._monitor, Peer(self._endpoint, sender), error)

    def close(self) -> None:
        while self._sessions:
            self._sessions.popitem()[1].close()
