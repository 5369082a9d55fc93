"""Binding and tuning sockets, with errors that name the option to change."""

import contextlib
import errno
import socket
import ssl
from urllib.parse import urlsplit

from skybus.errors import UsageError
from skybus.transports.endpoint import Endpoint

BACKLOG = 2048  # every receiver of an aggregator returns at once after a restart
# A peer that vanished without a word is noticed after about 25 s.
_KEEPALIVE = {"TCP_KEEPIDLE": 10, "TCP_KEEPINTVL": 5, "TCP_KEEPCNT": 3}


def split_host_port(address: str, option: str) -> tuple[str, int]:
    """HOST:PORT, :PORT for every interface, or PORT for loopback."""
    try:
        parts = urlsplit(f"//127.0.0.1:{address}" if address.isdigit() else f"//{address}")
        if parts.port is not None:
            return parts.hostname or "0.0.0.0", parts.port
    except ValueError:
        pass
    raise UsageError(f"{option} takes HOST:PORT, as in 127.0.0.1:8080, not {address!r}")


def listening_socket(host: str, port: int, option: str, kind: socket.SocketKind = socket.SOCK_STREAM) -> socket.socket:
    bound = None
    try:
        family, _, _, _, address = socket.getaddrinfo(host or "0.0.0.0", port, type=kind, flags=socket.AI_PASSIVE)[0]
        bound = socket.socket(family, kind)
        if kind == socket.SOCK_STREAM:
            bound.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        bound.bind(address)
        if kind == socket.SOCK_STREAM:
            bound.listen(BACKLOG)
    except (OSError, UnicodeError) as error:
        if bound is not None:
            bound.close()
        if isinstance(error, OSError) and error.errno == errno.EADDRINUSE:
            raise UsageError(f"port {port} on {host} is in use; stop what uses it, or change {option}") from None
        raise UsageError(f"cannot listen on {host}:{port}: {error}; change {option}") from None
    bound.setblocking(False)
    return bound


def keep_alive(connection: socket.socket) -> None:
    with contextlib.suppress(OSError):  # already reset
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        for name, value in _KEEPALIVE.items():
            if hasattr(socket, name):
                connection.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)


def tls_context(endpoint: Endpoint) -> ssl.SSLContext | None:
    """From the options tls, tls_ca, tls_cert and tls_key. On a port, tls_ca demands client certificates."""
    authority, certificate, key = (endpoint.options.get(name) for name in ("tls_ca", "tls_cert", "tls_key"))
    if not (authority or certificate or key or endpoint.flag("tls")):
        return None
    listening = endpoint.transport == "listen"
    if (listening or key) and not certificate:
        raise UsageError(f"{endpoint} needs tls_cert for TLS")
    try:
        purpose = ssl.Purpose.CLIENT_AUTH if listening else ssl.Purpose.SERVER_AUTH
        context = ssl.create_default_context(purpose, cafile=authority)
        if certificate:
            context.load_cert_chain(certificate, key)
    except OSError as error:
        raise UsageError(f"{endpoint}: cannot load tls_ca, tls_cert or tls_key: {error}") from None
    if listening and authority:
        context.verify_mode = ssl.CERT_REQUIRED
    return context
