"""Decompression with a limit, since a kilobyte of DEFLATE can stand for a megabyte."""

import zlib

from skybus.protocols.acars.apps.result import Refused

# Real reports inflate to a few kilobytes, and a file of them to some tens.
MAX_INFLATED_BYTES = 256 * 1024


def inflate(data: bytes, *, zlib_header: bool) -> bytes:
    stream = zlib.decompressobj(zlib.MAX_WBITS if zlib_header else -zlib.MAX_WBITS)
    try:
        content = stream.decompress(data, MAX_INFLATED_BYTES + 1)
    except zlib.error:
        raise Refused("its compressed data is damaged") from None
    if len(content) > MAX_INFLATED_BYTES:
        raise Refused(f"it inflates past the limit of {MAX_INFLATED_BYTES} bytes", "too_large")
    if not stream.eof:
        raise Refused("its compressed data is cut short")
    return content
