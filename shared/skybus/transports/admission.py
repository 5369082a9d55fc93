"""Who may connect to a public port, and who they really are behind a load balancer."""

import asyncio
import ipaddress
import socket
import struct

from skybus.errors import UsageError
from skybus.transports.endpoint import Endpoint

_PROXY_V2_SIGNATURE = b"\r\n\r\n\x00\r\nQUIT\n"
_PROXY_V1_MAX_BYTES = 107
_PROXY_V2_MAX_BYTES = 4096
_PROXY_V2_ADDRESS_BYTES = {0x1: 4, 0x2: 16}  # by address family


class AddressList:
    """An option that lists addresses and networks, with commas between them. Without it, all are on the list."""

    def __init__(self, endpoint: Endpoint, option: str, text: str | None) -> None:
        try:
            self._networks = None if text is None else [ipaddress.ip_network(n.strip(), False) for n in text.split(",")]
        except ValueError as error:
            raise UsageError(
                f"{endpoint}: {option} takes addresses and networks, as in 192.0.2.0/24: {error}"
            ) from None

    def __contains__(self, host: str) -> bool:
        return self._networks is None or any(ipaddress.ip_address(host) in network for network in self._networks)


def plain_host(host: str) -> str:
    """An IPv4 peer of a dual-stack socket, as people write it."""
    return host.removeprefix("::ffff:") if "." in host else host


async def read_proxy_header(connection: socket.socket) -> tuple[str, int] | None:
    """The client named by a PROXY protocol header of version 1 or 2, or None for the balancer's own check.

    Takes no byte past the header, since a TLS handshake may follow. Raises ValueError if there is no such header.
    """
    head = await _read_exactly(connection, 12)
    if head == _PROXY_V2_SIGNATURE:
        command, family, length = struct.unpack("!BBH", await _read_exactly(connection, 4))
        if command >> 4 != 2 or length > _PROXY_V2_MAX_BYTES:
            raise ValueError("its version 2 header is malformed")
        body, size = await _read_exactly(connection, length), _PROXY_V2_ADDRESS_BYTES.get(family >> 4)
        if command & 0xF == 0 or size is None:
            return None
        if length < 2 * size + 4:
            raise ValueError("its version 2 header is too short")
        return plain_host(str(ipaddress.ip_address(body[:size]))), int.from_bytes(body[2 * size : 2 * size + 2])
    if not head.startswith(b"PROXY "):
        raise ValueError("it sent none")
    while not head.endswith(b"\r\n") and len(head) < _PROXY_V1_MAX_BYTES:
        head += await _read_exactly(connection, 1)
    words = head.decode("ascii").split()
    if words[1:2] == ["UNKNOWN"]:
        return None
    if len(words) != 6 or not head.endswith(b"\r\n"):
        raise ValueError("its version 1 header is malformed")
    return plain_host(str(ipaddress.ip_address(words[2]))), int(words[4])


async def _read_exactly(connection: socket.socket, size: int) -> bytes:
    data = b""
    while len(data) < size:
        if not (chunk := await asyncio.get_running_loop().sock_recv(connection, size - len(data))):
            raise ValueError("it closed the connection first")
        data += chunk
    return data
