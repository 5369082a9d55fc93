"""What a live map is sent: of the aircraft in its view, only what differs from what it was sent before.

A message is HEADER, then the Identities and the Motions that changed (marks.pxd), then the addresses to forget.
"""

from __future__ import annotations

import struct
from collections.abc import Iterable, Mapping

import cython
from cython.cimports.libc.stdint import int32_t, uint32_t
from cython.cimports.libc.stdlib import qsort
from cython.cimports.libc.string import memcmp, memcpy
from cython.cimports.skybus.model.layouts import (
    NON_ICAO,
    ROW_CHANGED,
    ROW_EMERGENCY,
    ROW_LAST_POSITION,
    ROW_POSITION,
    ByteView,
    PictureRow,
)
from cython.cimports.skybus.views.live.marks import Identity, Mark, Motion

from skybus.model.tracks import Airframe
from skybus.views.live.query import Box

CHANGES_VERSION = 1
# Version, whether it replaces all that went before, aircraft in the whole sky, Unix ms, and the three lists' lengths.
HEADER = struct.Struct("<B?xxIdIII")
IDENTITY = struct.Struct("<I12x")  # an Identity's address
ROW_BYTES = cython.declare(cython.Py_ssize_t, cython.sizeof(PictureRow))
ALTITUDE_STEP_FT = cython.declare(cython.int, 5)
UNKNOWN_AIRFRAME = Airframe()
NO_SQUAWK = cython.declare(cython.int, 0xFFFF)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _by_address(first: cython.p_const_void, second: cython.p_const_void) -> cython.int:
    a: uint32_t = cython.cast(cython.pointer[Mark], first).identity.address
    b: uint32_t = cython.cast(cython.pointer[Mark], second).identity.address
    return 1 if a > b else -1 if a < b else 0


@cython.cfunc
@cython.exceptval(check=False)
def _fill(mark: cython.pointer[Mark], row: cython.pointer[PictureRow]) -> cython.void:
    mark.identity.address = mark.motion.address = row.address
    memcpy(mark.identity.callsign, row.callsign, cython.sizeof(row.callsign))
    mark.identity.squawk = row.squawk
    mark.identity.category = row.category
    mark.identity.link = row.origin << 4 | row.source & 15
    mark.motion.lat_e6 = row.lat_e6
    mark.motion.lon_e6 = row.lon_e6
    mark.motion.position_ds = (row.position_ms // 100) & 0xFFFF
    mark.motion.altitude_5ft = max(-32767, min(32767, row.altitude_ft // ALTITUDE_STEP_FT))
    mark.motion.speed_kt_e1 = row.speed_kt_e1
    mark.motion.track_deg_e2 = row.track_deg_e2
    mark.motion.vertical_rate_fpm = row.vertical_rate_fpm
    mark.motion.flags = row.flags & ~ROW_CHANGED
    mark.motion.more_flags = row.more_flags


def marks_of(rows: ByteView) -> bytes:
    """A sky's rows as Marks, in the order of their addresses."""
    count: cython.size_t = len(rows) // cython.sizeof(PictureRow)
    buffer = bytearray(count * cython.sizeof(Mark))
    marks = cython.cast(cython.pointer[Mark], cython.cast(cython.p_char, buffer))
    index: cython.size_t
    for index in range(count):
        row = cython.cast(cython.pointer[PictureRow], cython.address(rows[index * cython.sizeof(PictureRow)]))
        _fill(marks + index, row)
    qsort(marks, count, cython.sizeof(Mark), _by_address)
    return bytes(buffer)


def in_view(marks: bytes, box: Box | None, unplaced: bool) -> bytes:
    """A byte for each mark, set if it lies in the box, or has no position and `unplaced` asks for those."""
    south_e6: int32_t
    north_e6: int32_t
    west_e6: int32_t
    east_e6: int32_t
    south_e6, north_e6, west_e6, east_e6 = [round(edge * 1e6) for edge in box or (-90, 90, -180, 180)]
    with_unplaced: cython.bint = unplaced
    items = cython.cast(cython.pointer[Mark], cython.cast(cython.p_char, marks))
    buffer = bytearray(len(marks) // cython.sizeof(Mark))
    chosen: cython.p_char = buffer
    index: cython.Py_ssize_t
    for index in range(len(buffer)):
        motion = cython.address(items[index].motion)
        if not motion.flags & (ROW_POSITION | ROW_LAST_POSITION):
            chosen[index] = with_unplaced
        elif south_e6 <= motion.lat_e6 <= north_e6 and west_e6 > east_e6:
            chosen[index] = motion.lon_e6 >= west_e6 or motion.lon_e6 <= east_e6
        elif south_e6 <= motion.lat_e6 <= north_e6:
            chosen[index] = west_e6 <= motion.lon_e6 <= east_e6
    return bytes(buffer)


def in_emergency(marks: bytes) -> list[int]:
    """The addresses of those that squawk or declare one."""
    items = cython.cast(cython.pointer[Mark], cython.cast(cython.p_char, marks))
    found = []
    index: cython.size_t
    for index in range(len(marks) // cython.sizeof(Mark)):
        if items[index].motion.flags & ROW_EMERGENCY:
            found.append(items[index].motion.address)
    return found


def index_of(marks: bytes, address: uint32_t) -> int | None:
    items = cython.cast(cython.pointer[Mark], cython.cast(cython.p_char, marks))
    low: cython.size_t = 0
    high: cython.size_t = len(marks) // cython.sizeof(Mark)
    while low < high:
        middle: cython.size_t = (low + high) >> 1
        if items[middle].motion.address == address:
            return middle
        if items[middle].motion.address < address:
            low = middle + 1
        else:
            high = middle
    return None


def including(marks: bytes, view: bytes, addresses: Iterable[int]) -> bytes:
    """A view that also shows these aircraft, wherever they are."""
    chosen = bytearray(view)
    for address in addresses:
        if (index := index_of(marks, address)) is not None:
            chosen[index] = True
    return bytes(chosen)


@cython.cfunc
@cython.exceptval(check=False)
def _identity_differs(old: cython.pointer[Mark], new: cython.pointer[Mark]) -> cython.bint:
    return bool(memcmp(cython.address(old.identity), cython.address(new.identity), cython.sizeof(Identity)))


@cython.cfunc
@cython.exceptval(check=False)
def _motion_differs(old: cython.pointer[Mark], new: cython.pointer[Mark]) -> cython.bint:
    return bool(memcmp(cython.address(old.motion), cython.address(new.motion), cython.sizeof(Motion)))


def differences(old_marks: bytes, old_view: bytes, marks: bytes, view: bytes) -> tuple[tuple[int, int, int], bytes]:
    """The lengths of a message's three lists, and the lists. A view has a byte for each mark, set if it is shown."""
    mark_bytes: cython.Py_ssize_t = cython.sizeof(Mark)
    if len(old_marks) != len(old_view) * mark_bytes or len(marks) != len(view) * mark_bytes:
        raise ValueError("a view does not belong to its marks")
    old = cython.cast(cython.pointer[Mark], cython.cast(cython.p_char, old_marks))
    new = cython.cast(cython.pointer[Mark], cython.cast(cython.p_char, marks))
    was_shown: cython.p_const_char = old_view
    is_shown: cython.p_const_char = view
    shown: cython.Py_ssize_t = len(view) - view.count(0)
    buffers = bytearray(shown * cython.sizeof(Identity)), bytearray(shown * cython.sizeof(Motion))
    gone_buffer = bytearray(len(old_view) * cython.sizeof(uint32_t))
    identities = cython.cast(cython.pointer[Identity], cython.cast(cython.p_char, buffers[0]))
    motions = cython.cast(cython.pointer[Motion], cython.cast(cython.p_char, buffers[1]))
    gone = cython.cast(cython.pointer[uint32_t], cython.cast(cython.p_char, gone_buffer))
    identity_count: cython.Py_ssize_t = 0
    motion_count: cython.Py_ssize_t = 0
    gone_count: cython.Py_ssize_t = 0
    before: cython.Py_ssize_t = 0
    at: cython.Py_ssize_t = 0
    while before < len(old_view) or at < len(view):
        order: cython.int = (
            -1 if at == len(view) else 1 if before == len(old_view) else _by_address(old + before, new + at)
        )
        known: cython.bint = order <= 0 and was_shown[before] != 0
        if order >= 0 and is_shown[at]:
            if not known or _identity_differs(old + before, new + at):
                identities[identity_count] = new[at].identity
                identity_count += 1
            if not known or _motion_differs(old + before, new + at):
                motions[motion_count] = new[at].motion
                motion_count += 1
        elif known:
            gone[gone_count] = old[before].identity.address
            gone_count += 1
        before += order <= 0
        at += order >= 0
    lists = (
        memoryview(buffers[0])[: identity_count * cython.sizeof(Identity)],
        memoryview(buffers[1])[: motion_count * cython.sizeof(Motion)],
        memoryview(gone_buffer)[: gone_count * cython.sizeof(uint32_t)],
    )
    return (identity_count, motion_count, gone_count), b"".join(lists)


def search_texts(rows: ByteView, airframes: Mapping[int, Airframe]) -> list[bytes]:
    """What a search looks in: each aircraft's address, callsign, squawk, registration and type, in the marks' order."""
    texts = []
    at: cython.Py_ssize_t
    for at in range(0, len(rows) - ROW_BYTES + 1, ROW_BYTES):
        row = cython.cast(cython.pointer[PictureRow], cython.address(rows[at]))
        airframe = airframes.get(row.address) or UNKNOWN_AIRFRAME
        registration = airframe.registration.encode()
        squawk = b"" if row.squawk == NO_SQUAWK else b"%04X" % row.squawk
        name = b"%b%06X" % (b"~" if row.address & NON_ICAO else b"", row.address & 0xFFFFFF)
        words = name, row.callsign[: cython.sizeof(row.callsign)], squawk, registration, registration.replace(b"-", b"")
        texts.append((row.address, b"\n".join((*words, airframe.type_code.encode())).upper()))
    texts.sort()
    return [text for _, text in texts]
