"""Undoes gzip, zstd, xz and bzip2 a little at a time, whatever the ratio, through any number of joined streams."""

import re
import zlib
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

PIECE_BYTES = 1 << 16
MAGIC_BYTES = 10
MAX_WINDOW_BYTES = 1 << 28  # what a file may ask for; xz -9 takes 64 MB, and zstd --long 128 MB
# zstd takes no bound on its output, but four bytes give at most 128 kB. So it is fed in crumbs.
ZSTD_CRUMB_BYTES = 256


class DamagedFile(ValueError):
    """Worded to follow the file's name."""


class _Stream(NamedTuple):
    decompressor: Any  # has `eof` and `unused_data`
    unpack: Callable[[Any, bytes], Iterator[bytes]]
    errors: type[Exception]


def _unpack_gzip(decompressor: Any, data: bytes) -> Iterator[bytes]:
    while len(piece := decompressor.decompress(data, PIECE_BYTES)) == PIECE_BYTES and not decompressor.eof:
        yield piece
        data = decompressor.unconsumed_tail
    yield piece


def _unpack_buffered(decompressor: Any, data: bytes) -> Iterator[bytes]:
    yield decompressor.decompress(data, PIECE_BYTES)
    while not (decompressor.eof or decompressor.needs_input):
        yield decompressor.decompress(b"", PIECE_BYTES)


def _unpack_zstd(decompressor: Any, data: bytes) -> Iterator[bytes]:
    yield decompressor.decompress(data)


def _gzip() -> _Stream:
    return _Stream(zlib.decompressobj(zlib.MAX_WBITS | 16), _unpack_gzip, zlib.error)


def _zstd() -> _Stream:
    import zstandard

    decompressor = zstandard.ZstdDecompressor(max_window_size=MAX_WINDOW_BYTES).decompressobj()
    return _Stream(decompressor, _unpack_zstd, zstandard.ZstdError)


def _xz() -> _Stream:
    import lzma

    return _Stream(lzma.LZMADecompressor(memlimit=MAX_WINDOW_BYTES), _unpack_buffered, lzma.LZMAError)


def _bzip2() -> _Stream:
    import bz2

    return _Stream(bz2.BZ2Decompressor(), _unpack_buffered, OSError)


class Compression(NamedTuple):
    name: str
    magic: bytes  # a regular expression, long enough that raw samples do not match it by chance
    open: Callable[[], _Stream]
    crumb_bytes: int = PIECE_BYTES

    def unpack(self, chunks: Iterable[bytes]) -> Iterator[bytes]:
        """No piece is empty or over PIECE_BYTES. DamagedFile follows all that was readable."""
        ready = bytearray()
        try:
            for piece in self._pieces(chunks):
                ready += piece or b""
                while len(ready) >= PIECE_BYTES or (ready and piece is None):
                    yield bytes(ready[:PIECE_BYTES])
                    del ready[:PIECE_BYTES]
        except DamagedFile:
            if ready:
                yield bytes(ready)
            raise

    def _pieces(self, chunks: Iterable[bytes]) -> Iterator[bytes | None]:
        """None marks the end of a chunk, after which a pipe may keep us waiting."""
        stream = self.open()
        for chunk in chunks:
            for start in range(0, len(chunk), self.crumb_bytes):
                data = chunk[start : start + self.crumb_bytes]
                while data := data.lstrip(b"\0") if stream.decompressor.eof else data:  # tapes and xz pad with zeros
                    if stream.decompressor.eof:
                        stream = self.open()
                    try:
                        yield from stream.unpack(stream.decompressor, data)
                    except stream.errors as error:
                        raise DamagedFile(f"is a damaged {self.name} file: {error}") from None
                    data = stream.decompressor.unused_data if stream.decompressor.eof else b""
            yield None
        if not stream.decompressor.eof:
            raise DamagedFile(f"is a damaged {self.name} file: it ends early")


COMPRESSIONS = (
    Compression("gzip", rb"\x1f\x8b\x08[\x00-\x1f]", _gzip),
    Compression("zstd", rb"\x28\xb5\x2f\xfd|\x50\x2a\x4d\x18", _zstd, ZSTD_CRUMB_BYTES),  # the second is pzstd's
    Compression("xz", rb"\xfd7zXZ\x00", _xz),
    Compression("bzip2", rb"BZh[1-9](?:1AY&SY|\x17rE8P\x90)", _bzip2),
)


def compression_of(head: bytes) -> Compression | None:
    """Of a file that begins with these MAGIC_BYTES."""
    return next((each for each in COMPRESSIONS if re.match(each.magic, head)), None)
