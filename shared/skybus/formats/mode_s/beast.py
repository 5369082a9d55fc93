"""Beast binary. A frame is 1A, a type and a body in which every 1A is doubled.

    31, 32, 33  stamp (6), signal (1), then 2, 7 or 14 bytes: Mode A/C, short and long Mode S. All zero: a keep-alive
    34          Radarcape status: stamp (6), signal (1), settings (1), 13 more. Settings bit 4: stamps are GPS time
    35          Radarcape position: 4 bytes, then latitude, longitude and altitude as little-endian floats, 5 more
    50, 57      readsb's ping (3) and command (1)
    E3          readsb: the receiver (8) that heard the frames which follow
    E4          readsb: the sender's UUID, as 36 characters
    E8          readsb's dump files: Unix milliseconds (8, little-endian, and not escaped)
    EB          Skybus's recordings: a format version (1), Unix microseconds (7)

Numbers are big-endian unless marked.
"""

from __future__ import annotations

import struct

import cython
from cython.cimports.libc.stdint import int64_t, uint8_t, uint64_t
from cython.cimports.libc.string import memcpy, memset
from cython.cimports.skybus.formats.mode_s.beast import (
    COMMAND,
    DATE_VERSION,
    ESCAPE,
    HEADER_BYTES,
    MODE_AC,
    MODE_S_LONG,
    MODE_S_SHORT,
    PING,
    POSITION,
    READSB_DATE,
    RECEIVER_ID,
    SKYBUS_DATE,
    STATUS,
    UUID,
)
from cython.cimports.skybus.formats.receptions.batching import ActiveReceiver
from cython.cimports.skybus.formats.receptions.intake import Intake
from cython.cimports.skybus.model.layouts import FrameRecord
from msgspec.structs import replace

from skybus.formats.receptions.roster import label_of

BODY_BYTES = cython.declare(uint8_t[256])  # by type; 0 for one that is unknown
BODY_BYTES[MODE_AC] = HEADER_BYTES + 2
BODY_BYTES[MODE_S_SHORT] = HEADER_BYTES + 7
BODY_BYTES[MODE_S_LONG] = BODY_BYTES[STATUS] = BODY_BYTES[POSITION] = HEADER_BYTES + 14
BODY_BYTES[PING] = 3
BODY_BYTES[COMMAND] = 1
BODY_BYTES[RECEIVER_ID] = BODY_BYTES[READSB_DATE] = BODY_BYTES[SKYBUS_DATE] = 8
BODY_BYTES[UUID] = 36

GARBAGE_RUN_BYTES = cython.declare(cython.int, 256)  # counted as one rejection, so an endless run keeps counting
RECENT_RECEIVERS = cython.declare(cython.int, 4093)
SETTING_GPS = 0x10
MOVED_DEG = 0.001  # about 100 m; a GPS fix wanders by less
LATEST_DATE_US = 1 << 53


@cython.final
@cython.cclass
class BeastParser:
    intake: Intake
    kind: cython.int  # of the frame being read; 0 between frames
    body: uint8_t[36]
    filled: cython.int
    escaped: cython.bint  # the last byte was a 1A whose meaning the next one settles
    garbage: uint8_t[16]  # the start of the run being skipped
    garbage_bytes: cython.int
    recent: list[ActiveReceiver | None]  # relayed receivers by id, since a hub changes receiver with nearly every frame

    def __init__(self, intake: Intake) -> None:
        self.intake = intake
        self.recent = []

    def feed(self, data: bytes) -> None:
        size: cython.Py_ssize_t = len(data)
        start: cython.p_const_uchar = data
        at: cython.Py_ssize_t = 0
        while at < size:
            # Nineteen frames in twenty lie whole in the chunk and hold no escape, so they are read in place.
            if self.kind == 0 and not self.escaped and size - at > 2 and start[at] == ESCAPE:
                kind: cython.int = start[at + 1]
                length: cython.int = BODY_BYTES[kind]
                whole: cython.bint = MODE_AC <= kind <= MODE_S_LONG and size - at >= 2 + length
                if whole and self.garbage_bytes == 0 and not _has_escape(start + at + 2, length):
                    self._reception(start + at + 2, length)
                    at += 2 + length
                    continue
            self._step(data[at])
            at += 1

    def finish(self) -> None:
        if self.kind:
            self._cut_short()
        elif self.escaped:
            self._skip(ESCAPE)
        self.escaped = False
        self._end_garbage()

    @cython.cfunc
    @cython.inline
    def _step(self, byte: uint8_t) -> cython.void:
        if self.escaped:
            self.escaped = False
            if byte != ESCAPE:
                self._begin(byte)
                return
            if self.kind == 0:
                # A doubled 1A outside a frame, or a stray one before a frame. Trying the second loses nothing.
                self._skip(ESCAPE)
                self.escaped = True
                return
        elif byte == ESCAPE and self.kind != READSB_DATE:
            self.escaped = True
            return
        if self.kind == 0:
            self._skip(byte)
            return
        self.body[self.filled] = byte  # `filled` is below BODY_BYTES[kind], and none of those exceeds the array
        self.filled += 1
        if self.filled == BODY_BYTES[self.kind]:
            self._complete()

    @cython.cfunc
    def _begin(self, kind: uint8_t) -> cython.void:
        if self.kind:
            self._cut_short()
        if BODY_BYTES[kind] == 0:
            self._skip(ESCAPE)
            self._skip(kind)
            return
        self._end_garbage()
        self.kind = kind
        self.filled = 0

    @cython.cfunc
    def _cut_short(self) -> cython.void:
        # Firmware versions differ in the length of a status frame, and some senders leave out a UUID's dashes.
        if (self.kind == STATUS and self.filled > HEADER_BYTES) or self.kind == UUID:
            self._complete()
        else:
            self.kind = 0
            self.intake.reject("truncated", "a Beast frame was cut short", self.body[: self.filled])

    @cython.cfunc
    def _complete(self) -> cython.void:
        kind: cython.int = self.kind
        self.kind = 0
        if kind <= MODE_S_LONG:
            self._reception(self.body, self.filled)
        elif kind == RECEIVER_ID:
            self._switch_receiver(_big_endian(self.body, 8))
        elif kind == STATUS:
            self.intake.gps = self.body[HEADER_BYTES] & SETTING_GPS
            self.intake.keep_alives += 1
        elif kind == POSITION:
            self._locate(self.body[4:12])
        elif kind == UUID:
            self._identify(self.body[: self.filled])
        elif kind == READSB_DATE:
            self._date(int.from_bytes(self.body[:8], "little") * 1000)
        elif kind == SKYBUS_DATE and self.body[0] == DATE_VERSION:
            self._date(_big_endian(self.body + 1, 7))
        elif kind == SKYBUS_DATE:
            self.intake.reject("malformed", "a time frame from a later version of Skybus", self.body[:8])

    @cython.cfunc
    @cython.inline
    @cython.exceptval(-1)
    def _reception(self, body: cython.p_const_uchar, length: cython.int) -> cython.int:
        record = cython.declare(FrameRecord)
        record.length = length - HEADER_BYTES
        record.signal = body[6] * 257
        if record.length == 14:
            memcpy(record.frame, body + HEADER_BYTES, 14)
        else:
            memset(record.frame, 0, 14)
            memcpy(record.frame, body + HEADER_BYTES, 7 if record.length == 7 else 2)
        self.intake.put_stamped(cython.address(record), _big_endian(body, 8) >> 16)  # eight bytes are one load
        return 0

    @cython.cfunc
    def _switch_receiver(self, wire_id: uint64_t) -> cython.void:
        if wire_id == 0:
            self.intake.switch_to(None)
            return
        if not self.recent:
            self.recent = [None] * RECENT_RECEIVERS
        slot: cython.int = wire_id % RECENT_RECEIVERS
        active: ActiveReceiver = self.recent[slot]
        if active is not None and active.wire_id == wire_id:
            self.intake.active = active
        elif self.intake.switch_to(label_of(wire_id)):
            self.intake.active.wire_id = wire_id
            self.recent[slot] = self.intake.active

    def _identify(self, uuid: bytes) -> None:
        # Aggregators treat the whole UUID as a receiver's key, so only its public first half becomes the name.
        digits = uuid.replace(b"-", b"")[:16]
        if len(digits) == 16 and not digits.strip(b"0123456789abcdefABCDEF"):
            self.intake.roster.identify(label_of(int(digits, 16)), uuid.decode("ascii", "replace"))
        else:
            self.intake.reject("malformed", "a receiver's UUID is not hexadecimal", digits)

    def _locate(self, floats: bytes) -> None:
        lat, lon = struct.unpack("<ff", floats)
        known = self.intake.active.receiver
        if not (abs(lat) <= 90 and abs(lon) <= 180):
            self.intake.reject("malformed", "a Radarcape position is not on Earth", floats)
        elif lat == 0 and lon == 0:  # no fix yet
            self.intake.keep_alives += 1
        elif known.lat is None or known.lon is None or max(abs(lat - known.lat), abs(lon - known.lon)) > MOVED_DEG:
            self.intake.active.become(replace(known, lat=round(lat, 5), lon=round(lon, 5)))

    def _date(self, unix_us: int) -> None:
        if unix_us < LATEST_DATE_US:
            self.intake.set_date(cython.cast(int64_t, unix_us) * 1000)
        else:
            self.intake.reject("malformed", "a time frame holds no date", self.body[:8])

    @cython.cfunc
    def _skip(self, byte: uint8_t) -> cython.void:
        if self.garbage_bytes < 16:
            self.garbage[self.garbage_bytes] = byte
        self.garbage_bytes += 1
        if self.garbage_bytes == GARBAGE_RUN_BYTES:
            self._end_garbage()

    @cython.cfunc
    def _end_garbage(self) -> cython.void:
        if self.garbage_bytes:
            problem = f"skipped {self.garbage_bytes} bytes that are not Beast"
            self.intake.reject("garbage", problem, self.garbage[: min(self.garbage_bytes, 16)])
            self.garbage_bytes = 0


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def _has_escape(data: cython.p_const_uchar, length: cython.int) -> cython.bint:
    """Tests eight bytes at a time, in three words that overlap as need be. `length` is from 8 to 24."""
    return _word_has_escape(data) | _word_has_escape(data + (length - 8 >> 1)) | _word_has_escape(data + length - 8)


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def _word_has_escape(data: cython.p_const_uchar) -> cython.bint:
    ones: uint64_t = 0x0101010101010101
    word: uint64_t = 0
    memcpy(cython.address(word), data, 8)
    word ^= ones * ESCAPE
    found: cython.bint = (word - ones) & ~word & ones << 7 != 0  # the borrow out of a zero byte
    return found


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def _big_endian(data: cython.p_const_uchar, length: cython.int) -> uint64_t:
    value: uint64_t = 0
    index: cython.int
    for index in range(length):
        value = value << 8 | data[index]
    return value
