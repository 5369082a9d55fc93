"""A journal file: the commands that have changed the embedded server since a snapshot, in batches.

After the head, each batch is its length, the CRC-32 of that length, the CRC-32 of its bytes, and its bytes: RESP
commands in one Zstandard stream that runs through the file. A batch is replayed whole or not at all.
"""

import os
import socket
import struct
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path

import zstandard

from skybus.errors import LaterRelease

JOURNAL_VERSION = 1
_MAGIC = b"SKYBUS JOURNAL\n"
_BATCH = struct.Struct("<III")
# A trace's chunk is stored whole each time it grows, so the window reaches back to its last copy.
_COMPRESSION = zstandard.ZstdCompressionParameters.from_level(3, window_log=22, enable_ldm=True)


class Damaged(ValueError):
    """The file is unsound before its end, which a power cut does not explain."""


class JournalWriter:
    """After an OSError the file has ended, and takes no more."""

    def __init__(self, path: Path) -> None:
        self._file = path.open("xb", buffering=0)
        self._compressor = zstandard.ZstdCompressor(compression_params=_COMPRESSION).compressobj()
        self._head = _MAGIC + bytes([JOURNAL_VERSION])

    def append(self, commands: bytes) -> int:
        """Returns, once they are on the disk, how many bytes they took."""
        body = self._compressor.compress(commands) + self._compressor.flush(zstandard.COMPRESSOBJ_FLUSH_BLOCK)
        batch = self._head + _BATCH.pack(len(body), _length_crc(len(body)), zlib.crc32(body)) + body
        self._head, left = b"", memoryview(batch)
        while left:
            left = left[self._file.write(left) :]
        os.fsync(self._file.fileno())
        return len(batch)

    def close(self) -> None:
        self._file.close()


def read_batches(path: Path) -> Iterator[bytes]:
    """Yields what is sound, and then raises Damaged if that was not all. A last batch that was cut short is normal."""
    with path.open("rb") as file:

        def require_end(what: str) -> None:
            at = file.tell()
            while rest := file.read(1 << 20):
                if rest.strip(b"\0"):  # a file system may have grown the file, but not yet filled it
                    raise Damaged(f"{what} before byte {at} is wrong")

        head = file.read(len(_MAGIC) + 1)
        if head[:-1] != _MAGIC:
            return require_end("its head")
        if head[-1] > JOURNAL_VERSION:
            raise LaterRelease(head[-1])
        decompressor = zstandard.ZstdDecompressor().decompressobj()
        while len(header := file.read(_BATCH.size)) == _BATCH.size:
            length, length_crc, crc = _BATCH.unpack(header)
            if length_crc != _length_crc(length) or zlib.crc32(body := file.read(length)) != crc:
                return require_end("the checksum")
            try:
                yield decompressor.decompress(body)
            except zstandard.ZstdError:
                raise Damaged(f"the batch before byte {file.tell()} is out of place") from None


def replay(socket_path: Path, batches: Iterable[bytes]) -> int:
    """Runs the commands on the server, and returns their size."""
    size = 0
    with socket.socket(socket.AF_UNIX) as server:
        server.connect(os.fspath(socket_path))
        server.sendall(b"CLIENT REPLY OFF\r\n")
        for batch in batches:
            server.sendall(batch)
            size += len(batch)
        server.sendall(b"CLIENT REPLY ON\r\n")
        if not server.recv(64).startswith(b"+OK"):
            raise OSError("the server did not take the journal")
    return size


def _length_crc(length: int) -> int:
    return zlib.crc32(length.to_bytes(4, "little"))
