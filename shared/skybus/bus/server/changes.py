"""Every change to the embedded server, read as a replica reads it, and the choice of those worth a disk's wear.

A key is journalled unless it is named here, so whatever a service or a consumer adds is safe by default.
"""

import os
import re
import select
import socket
import time
from collections.abc import Iterator
from pathlib import Path

import hiredis

from skybus.bus.redis.address import JOURNAL_REPLICA
from skybus.bus.redis.connection import packed
from skybus.bus.server.folder import SNAPSHOT_KEY
from skybus.bus.workers.partition import STAGING_TTL_S

Change = list[bytes]  # a command

ATTACH_TIMEOUT_S = 30
QUIET_S = 0.002  # for the server to refill the socket
LONGEST_READ_S = 0.5
# Raw frames, and what is made anew within seconds. Only a snapshot has them.
_PASSING = re.compile(rb"skybus:(status$|workers:|\{\d+\}:(observations|picture|inbox))")
# The checkpoints of the frames' readers: large, rewritten each second, and mended by the next frames. They are copied.
_COPIED = re.compile(rb"skybus:\{\d+\}:(tracker|mlat):")
_IGNORED = {b"PUBLISH", b"SPUBLISH", b"PING", b"REPLCONF"}


class Replica:
    """Raises OSError once the server has hung up."""

    def __init__(self, socket_path: Path) -> None:
        self._socket, self._reader = socket.socket(socket.AF_UNIX), hiredis.Reader()
        try:
            self._socket.settimeout(ATTACH_TIMEOUT_S)
            self._socket.connect(os.fspath(socket_path))
            self._attach()
        except OSError:
            self.close()
            raise

    def read(self) -> Iterator[Change]:
        """What has come so far."""
        # The server sends nothing before an acknowledgement, and ignores one that comes before its child has ended.
        self._socket.sendall(b"REPLCONF ACK 0\r\n")
        deadline = time.monotonic() + LONGEST_READ_S
        waiting = select.poll()
        waiting.register(self._socket, select.POLLIN)
        while time.monotonic() < deadline and waiting.poll(QUIET_S * 1000):
            self._reader.feed(self._receive())
            while change := self._reader.gets():
                yield change

    def close(self) -> None:
        self._socket.close()

    def _attach(self) -> None:
        """Asks for the changes without the data. An empty snapshot comes first, between two copies of a mark."""
        self._socket.sendall(b'REPLCONF capa eof ip-address %b rdb-filter-only ""\r\n' % JOURNAL_REPLICA)
        if not (reply := self._receive()).startswith(b"+OK"):
            raise OSError(f"the server cannot be followed: {reply.decode(errors='replace').strip()}")
        self._socket.sendall(b"SYNC\r\n")
        received = b""
        while not (snapshot := re.match(rb"\n*\$EOF:(.{40})\r\n.*?\1", received, re.DOTALL)):
            received += self._receive()
            if received.startswith(b"-"):
                raise OSError(f"the server cannot be followed: {received.decode(errors='replace').strip()}")
        self._reader.feed(received[snapshot.end() :])

    def _receive(self) -> bytes:
        if data := self._socket.recv(1 << 18):
            return data
        raise ConnectionResetError("the server hung up")


class Batch:
    """Gathers changes for the journal. A transaction, such as a commit, joins it only when it is whole."""

    def __init__(self) -> None:
        self.copied_keys: set[bytes] = set()
        self.copy_soon = False  # a token has changed, and no earlier one may be handed out after a restart
        self._changes: list[Change] = []
        self._transaction: list[Change] | None = None
        self._database = b"0"  # the one selected when the batch began

    def add(self, change: Change) -> int | None:
        """Returns the number of a snapshot, if this is the moment that it holds."""
        name, key = change[0].upper(), change[1] if len(change) > 1 else b""
        if name == b"MULTI":
            self._transaction = []
        elif name == b"EXEC":
            self._changes += self._transaction or ()
            self._transaction = None
        elif name == b"SET" and key == SNAPSHOT_KEY:
            return int(change[2]) if change[2].isdigit() else None
        elif self._is_journalled(name, key, change):
            if name == b"SET" and b":staged:" in key:
                change = [*change[:3], b"EX", b"%d" % STAGING_TTL_S]  # or it would have expired when it is replayed
            (self._changes if self._transaction is None else self._transaction).append(change)
        return None

    def take(self) -> bytes:
        """As RESP, or nothing if nothing has changed. A parcel that has come and gone within the batch is left out."""
        changes, self._changes = self._changes, []
        deleted = {(change[1], entry) for change in changes if change[0] == b"XDEL" for entry in change[2:]}
        changes = [c for c in changes if not (c[0] == b"XADD" and c[1].endswith(b":spool") and (c[1], c[2]) in deleted)]
        database = self._database
        for change in changes:
            if change[0].upper() == b"SELECT":
                self._database = change[1]
        return b"".join(packed([[b"SELECT", database], *changes])) if changes else b""

    def _is_journalled(self, name: bytes, key: bytes, change: Change) -> bool:
        if name in _IGNORED:
            return False
        if _PASSING.match(key):
            return name == b"XTRIM"  # so that the frames in a snapshot are not read a second time
        if _COPIED.match(key):
            keys = change[1:] if name == b"RENAME" else [key]
            self.copied_keys.update(each for each in keys if b":staged:" not in each)
            self.copy_soon |= key.endswith(b":lease") and b"token" in change
            return False
        return True
