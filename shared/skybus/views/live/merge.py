# cython: cdivision=True
"""Joins the partitions' pictures into one aircraft.json. The trackers have rendered all but the ages."""

from __future__ import annotations

from collections.abc import Sequence

import cython
from cython.cimports.cpython.bytes import PyBytes_FromStringAndSize
from cython.cimports.libc.stdint import int64_t
from cython.cimports.libc.string import memcpy
from cython.cimports.skybus.formats.picture_text import MAX_ENDING_BYTES, age_at, put_ending
from cython.cimports.skybus.model.kinds import is_datalink_origin
from cython.cimports.skybus.model.layouts import ByteView, PictureRow

from skybus.model.tracks import Picture

# A picture this old has lost its tracker, so nobody else will take its aircraft off the list.
ABANDONED_MS = cython.declare(int64_t, 5_000)
# How long an aircraft stays listed then, as with a tracker. Datalink positions come up to half an hour apart.
LISTED_MS = cython.declare(int64_t, 60_000)
DATALINK_LISTED_MS = cython.declare(int64_t, 33 * 60_000)
MAX_DOCUMENT_BYTES = 1 << 31  # rows address the document with 32 bits


@cython.cfunc
@cython.exceptval(check=False)
def _still_listed(row: cython.pointer[PictureRow], now_ms: int64_t) -> cython.bint:
    listed_ms: int64_t = DATALINK_LISTED_MS if is_datalink_origin(row.origin) else LISTED_MS
    return bool(age_at(now_ms, row.seen_ms) <= listed_ms)


def check_picture(picture: Picture) -> None:
    """Raises ValueError unless every row points at a body of its own, which `merge` relies on."""
    rows: ByteView = picture.rows
    bodies: ByteView = picture.bodies
    if len(rows) % cython.sizeof(PictureRow):
        raise ValueError(f"a picture's {len(rows)} bytes of rows are not a whole number of rows")
    claimed: int64_t = 0
    receivers: int64_t = 0
    at: cython.Py_ssize_t
    for at in range(0, len(rows), cython.sizeof(PictureRow)):
        row = cython.cast(cython.pointer[PictureRow], cython.address(rows[at]))
        claimed += row.body_length
        receivers += row.receiver_count
        end: int64_t = cython.cast(int64_t, row.body_offset) + row.body_length
        if not row.body_length or max(end, claimed) > len(bodies):
            raise ValueError(f"the picture's row for {row.address:06x} does not point at a body")
    if picture.heard_by is not None and len(picture.heard_by) != 8 * receivers:
        raise ValueError(f"the picture's rows do not count the {len(picture.heard_by) // 8} receivers that it lists")


@cython.cfunc
def _listed_rows(picture: Picture, now_ms: int64_t) -> bytes:
    rows: ByteView = picture.rows
    if now_ms - picture.now_ns // 1_000_000 < ABANDONED_MS:
        return bytes(picture.rows)
    listed = bytearray()
    at: cython.Py_ssize_t
    for at in range(0, len(rows), cython.sizeof(PictureRow)):
        row = cython.cast(cython.pointer[PictureRow], cython.address(rows[at]))
        if _still_listed(row, now_ms):
            listed += cython.cast(cython.p_char, row)[: cython.sizeof(PictureRow)]
    return bytes(listed)


def merge(pictures: Sequence[Picture], now_ms: int64_t) -> tuple[bytes, bytes]:
    """Returns aircraft.json, and rows whose bodies are the aircraft's complete objects inside it.

    Each picture must have passed `check_picture`.
    """
    parts = [_listed_rows(picture, now_ms) for picture in pictures]
    joined = bytearray().join(parts)
    count: cython.Py_ssize_t = len(joined) // cython.sizeof(PictureRow)
    rows = cython.cast(cython.pointer[PictureRow], cython.cast(cython.p_char, joined))
    messages = sum([picture.messages for picture in pictures])
    head = f'{{"now":{now_ms / 1000.0:.3f},"messages":{messages},"aircraft":['.encode()
    foot = b"\n]}\n"

    # Measured first, so that the document is written once, in place.
    scratch = bytearray(MAX_ENDING_BYTES)
    ending: cython.p_char = scratch
    size: int64_t = len(head) + len(foot) + max(2 * count - 1, 0)
    index: cython.Py_ssize_t
    for index in range(count):
        size += rows[index].body_length + (put_ending(ending, rows + index, now_ms) - ending)
    if size >= MAX_DOCUMENT_BYTES:
        raise ValueError(f"aircraft.json would have {size} bytes; the limit is {MAX_DOCUMENT_BYTES}")

    document: bytes = PyBytes_FromStringAndSize(cython.NULL, size)
    out: cython.p_char = document
    memcpy(out, cython.cast(cython.p_char, head), len(head))
    at: int64_t = len(head)
    first: cython.Py_ssize_t = 0
    for picture, part in zip(pictures, parts, strict=True):
        bodies: ByteView = picture.bodies
        end: cython.Py_ssize_t = first + len(part) // cython.sizeof(PictureRow)
        for index in range(first, end):
            if index:
                out[at] = ord(",")
                at += 1
            out[at] = ord("\n")
            at += 1
            row = rows + index
            memcpy(out + at, cython.address(bodies[row.body_offset]), row.body_length)
            row.body_offset = at
            row.body_length = put_ending(out + at + row.body_length, row, now_ms) - (out + at)
            at += row.body_length
        first = end
    memcpy(out + at, cython.cast(cython.p_char, foot), len(foot))
    return document, bytes(joined)
