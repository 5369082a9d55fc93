"""The airframes.io feed: Socket.IO over a WebSocket. Each message is fed to a session as one JSON object.

With an API key the server sends `feed:message` for all that the account's own receivers hear. Anyone who emits
`messages:sniff` gets `message` for a sample of the whole network's.
"""

import asyncio
import functools
import time
import urllib.request
from pathlib import Path
from typing import Any

import aiohttp
import msgspec
import socketio

from skybus.errors import UsageError
from skybus.runtime.monitor import Monitor
from skybus.runtime.secrets import read_secret
from skybus.runtime.waiting import Backoff
from skybus.transports.endpoint import Endpoint
from skybus.transports.session import OpenSession, Peer, Session, report_failure

DEFAULT_HOST = "ws.airframes.io"
ERROR_EVENTS = ("feed:error", "chat:error", "error")
CREDENTIALS = {"api_key": "apiKey", "token": "token"}  # by our option's name
MAX_FRAME_BYTES = 1 << 20  # a row has a few kilobytes
HANDSHAKE_TIMEOUT_S = 10
STEADY_S = 10  # a link that lasted this long reconnects without delay building up


class AirframesFeed:
    def __init__(self, endpoint: Endpoint, open_session: OpenSession, monitor: Monitor) -> None:
        self._endpoint, self._open_session, self._monitor = endpoint, open_session, monitor
        self._host = endpoint.host or DEFAULT_HOST
        self._peer = Peer(endpoint, self._host, endpoint.port, whole_messages=True)
        self._session: Session | None = None
        self._credentials = self._read_credentials()
        self._wants_sample = endpoint.flag("sample", "apiKey" not in self._credentials)
        if not self._wants_sample and "apiKey" not in self._credentials:
            raise UsageError(f"{endpoint}: without the sample there is nothing to read, unless you give an api_key")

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

    def _read_credentials(self) -> dict[str, str]:
        """Read for each connection, so that a mounted secret can be replaced."""
        options, found = self._endpoint.options, {}
        for option, name in CREDENTIALS.items():
            path = options.get(f"{option}_file")
            found[name] = (read_secret(Path(path), f"{option}_file") if path else options.get(option, "")).strip()
        return {name: secret for name, secret in found.items() if secret}

    def _without_secrets(self, said: object) -> str:
        text = str(said)
        for secret in self._credentials.values():
            text = text.replace(secret, "***")
        return text[:200]

    async def _converse(self, http: aiohttp.ClientSession) -> None:
        endpoint, monitor = self._endpoint, self._monitor
        client, ended, refusals = self._client(http), asyncio.Event(), list[Any]()
        client.on("connect", self._open)
        client.on("feed:message", self._feed)
        client.on("feed:authenticated", self._authenticated)
        if self._wants_sample:
            client.on("message", self._feed)
        for event in ERROR_EVENTS:
            client.on(event, functools.partial(self._complained, event, ended))
        client.on("connect_error", refusals.append)
        client.on("disconnect", lambda *_: ended.set())
        try:
            self._credentials = self._read_credentials()
            async with asyncio.timeout(2 * HANDSHAKE_TIMEOUT_S):
                await self._connect(client)
                if self._wants_sample:
                    await client.emit("messages:sniff")
            monitor.info(f"connected to {endpoint}")
            await ended.wait()
            monitor.problem("disconnects", f"lost {endpoint}; reconnecting")
        except Exception as error:  # the library lets through whatever a wrong answer causes in it
            cause = self._without_secrets(refusals[-1] if refusals else error.__cause__ or error) or "no answer"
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

    async def _connect(self, client: Any) -> None:
        endpoint = self._endpoint
        host = f"[{self._host}]" if ":" in self._host else self._host
        await client.connect(
            f"{endpoint.transport}://{host}" + (f":{endpoint.port}" if endpoint.port else ""),
            auth=self._credentials or None,
            transports=["websocket"],
            socketio_path=endpoint.path.strip("/") or "socket.io",
            wait_timeout=HANDSHAKE_TIMEOUT_S,
        )

    def _authenticated(self, account: Any = None, *_: object) -> None:
        listed = account.get("stations") if isinstance(account, dict) else None
        self._monitor.info(
            "airframes.io has taken the API key", receivers=len(listed) if isinstance(listed, list) else 0
        )

    def _complained(self, event: str, ended: asyncio.Event, error: Any = None, *_: object) -> None:
        """The server keeps such a connection open, but what it refused will not come: a new one asks again."""
        said = self._without_secrets(error.get("message") if isinstance(error, dict) else error)
        self._monitor.problem(f"airframes_errors:{event.partition(':')[0]}", f"airframes.io reports: {said}")
        if event == "error" or (event == "feed:error" and not self._wants_sample):
            ended.set()

    def _open(self) -> Session:
        """A server may send rows while it is still admitting us."""
        self._session = self._session or self._open_session(self._peer)
        return self._session

    def _feed(self, row: Any = None, *_: object) -> None:
        try:
            self._open().feed(msgspec.json.encode(row) + b"\n")
        except Exception as error:
            report_failure(self._monitor, self._peer, error)
