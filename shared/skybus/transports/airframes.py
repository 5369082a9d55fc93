"""The airframes.io feed: Socket.IO over a WebSocket. Each `message` event is fed to a session as one JSON object."""

import asyncio
import time
import urllib.request
from pathlib import Path
from typing import Any

import aiohttp
import msgspec
import socketio

from skybus.runtime.monitor import Monitor
from skybus.runtime.secrets import read_secret
from skybus.runtime.waiting import Backoff
from skybus.transports.endpoint import Endpoint
from skybus.transports.session import OpenSession, Peer, Session, report_failure

DEFAULT_HOST = "ws.airframes.io"
ORIGIN = "https://app.airframes.io"  # the service admits no other
MAX_FRAME_BYTES = 1 << 20  # a row has a few kilobytes
HANDSHAKE_TIMEOUT_S = 10
STEADY_S = 10  # a link that lasted this long reconnects without delay building up


class AirframesFeed:
    def __init__(self, endpoint: Endpoint, open_session: OpenSession, monitor: Monitor) -> None:
        self._endpoint, self._open_session, self._monitor = endpoint, open_session, monitor
        self._host = endpoint.host or DEFAULT_HOST
        self._peer = Peer(endpoint, self._host, endpoint.port, whole_messages=True)
        self._session: Session | None = None
        self._read_token()

    async def run(self) -> None:
        """Stay connected until cancelled. The library's own reconnection gives up when the server ends a session."""
        backoff = Backoff(0.25, 60)
        async with aiohttp.ClientSession() as http:
            while True:
                since = time.monotonic()
                await self._converse(http)
                if time.monotonic() - since > STEADY_S + HANDSHAKE_TIMEOUT_S:
                    backoff.reset()
                await asyncio.sleep(backoff.next())

    def _read_token(self) -> str:
        """Read for each connection, so that a mounted secret can be replaced."""
        path = self._endpoint.options.get("token_file")
        return read_secret(Path(path), "token_file") if path else self._endpoint.options.get("token", "")

    async def _converse(self, http: aiohttp.ClientSession) -> None:
        endpoint, monitor = self._endpoint, self._monitor
        client, ended, refusals = self._client(http), asyncio.Event(), list[Any]()
        client.on("connect", self._open)
        client.on("message", self._feed)
        client.on("connect_error", refusals.append)
        client.on("disconnect", lambda *_: ended.set())
        token = ""
        try:
            token = self._read_token()
            async with asyncio.timeout(2 * HANDSHAKE_TIMEOUT_S):
                await self._connect(client, token)
            monitor.info(f"connected to {endpoint}")
            await ended.wait()
            monitor.problem("disconnects", f"lost {endpoint}; reconnecting")
        except Exception as error:  # the library lets through whatever a wrong answer causes in it
            cause = str(refusals[-1] if refusals else error.__cause__ or error)[:200] or "no answer"
            cause = cause.replace(token, "***") if token else cause
            monitor.problem("connect_failures", f"cannot connect to {endpoint}: {cause}; retrying")
        finally:
            if self._session is not None:
                self._session.close()
                self._session = None
            await client.eio.disconnect(abort=True)
            if client.eio.ws is not None:
                await client.eio.ws.close()

    def _client(self, http: aiohttp.ClientSession) -> Any:
        monitor = self._monitor

        class Packet(socketio.packet.Packet):  # type: ignore[misc]
            def decode(self, encoded_packet: Any) -> Any:
                try:
                    return super().decode(encoded_packet)
                except (ValueError, RecursionError) as error:
                    monitor.problem("rejected:malformed", f"airframes.io sent an unreadable packet: {error}")
                    self.packet_type, self.data = socketio.packet.EVENT, ["unreadable"]
                    return 0

        secure = self._endpoint.transport == "wss" and not urllib.request.proxy_bypass(self._host)
        proxy = urllib.request.getproxies().get("https") if secure else None
        return socketio.AsyncClient(
            reconnection=False,
            handle_sigint=False,
            serializer=Packet,
            http_session=http,
            request_timeout=HANDSHAKE_TIMEOUT_S,
            websocket_extra_options={"max_msg_size": MAX_FRAME_BYTES, "proxy": proxy},
        )

    async def _connect(self, client: Any, token: str) -> None:
        endpoint = self._endpoint
        host = f"[{self._host}]" if ":" in self._host else self._host
        await client.connect(
            f"{endpoint.transport}://{host}" + (f":{endpoint.port}" if endpoint.port else ""),
            headers={"Origin": ORIGIN},
            auth={"token": token},
            transports=["websocket"],
            socketio_path=endpoint.path.strip("/") or "socket.io",
            wait_timeout=HANDSHAKE_TIMEOUT_S,
        )

    def _open(self) -> Session:
        """A server may send rows while it is still admitting us."""
        self._session = self._session or self._open_session(self._peer)
        return self._session

    def _feed(self, row: Any = None, *_: object) -> None:
        try:
            self._open().feed(msgspec.json.encode(row) + b"\n")
        except Exception as error:
            report_failure(self._monitor, self._peer, error)
