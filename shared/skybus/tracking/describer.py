# cython: cdivision=True, legacy_implicit_noexcept=True
"""One JSON line for each frame, with aircraft.json's names. A tracker behind it gives positions and context.

`accepted` is false for a frame that a tracker would not use: one with an `error`, a Mode A/C reply, or a reply whose
address comes from its parity and belongs to no known aircraft. Such a reply is decoded all the same.
"""

from __future__ import annotations

import cython
import msgspec
from cython.cimports.cpython.memoryview import PyMemoryView_GET_BUFFER
from cython.cimports.libc.stdint import int64_t
from cython.cimports.libc.string import memset
from cython.cimports.skybus.formats.text import put_bytes, put_hex, put_number, put_text
from cython.cimports.skybus.model import fields
from cython.cimports.skybus.model.field_sets import has
from cython.cimports.skybus.model.kinds import KINDS, Kind
from cython.cimports.skybus.model.layouts import FRAME_MLAT, FrameRecord
from cython.cimports.skybus.protocols.modes.cpr import Encoded, Place, decode_lone_surface
from cython.cimports.skybus.protocols.modes.frames import decode, identify
from cython.cimports.skybus.protocols.modes.message import (
    AMBIGUOUS_REGISTER,
    NO_VALUE,
    Check,
    Cpr,
    Equipment,
    Ground,
    Message,
    Motion,
    Sender,
    is_sound,
    rounded,
)
from cython.cimports.skybus.tracking.output.rendering import (
    ObjectText,
    put_hex_member,
    put_integrity,
    put_place,
    put_rssi,
    put_type,
    put_values,
)
from cython.cimports.skybus.tracking.rules.values import motion_at
from cython.cimports.skybus.tracking.state.aircraft import Aircraft, Integrity
from cython.cimports.skybus.tracking.state.table import find
from cython.cimports.skybus.tracking.tracker import LOCATED, REFUSED, TAKEN, Tracker

from skybus.model.observations import ObservationBatch, Receiver, receiver_id
from skybus.protocols.modes.acas import describe_advisory
from skybus.protocols.modes.codes import mode_c_altitude_ft
from skybus.protocols.modes.surroundings import Surroundings
from skybus.tracking.expiry import sweep
from skybus.tracking.limits import Limits

ERRORS = {
    Check.BAD_LENGTH: b"the length does not fit the downlink format",
    Check.BAD_PARITY: b"the parity is wrong",
    Check.BAD_FORMAT: b"the downlink format is not a civil one",
    Check.NO_AIRCRAFT: b"the frame is about no aircraft",
}
SWEEP_MS = cython.declare(cython.const[cython.longlong], 10_000)


@cython.final
@cython.cclass
class Describer:
    """`lat` and `lon` place every receiver, which surface positions need. Without a `tracker` it has its own."""

    tracker: Tracker
    receiver: Receiver | None
    swept_ms: int64_t
    outcome: cython.int  # what the tracker made of the last frame

    def __init__(self, lat: float | None = None, lon: float | None = None, tracker: Tracker | None = None) -> None:
        if tracker is None:
            limits = Limits()
            tracker = Tracker(limits._replace(aircraft_per_receiver=limits.aircraft), Surroundings(), recorded=True)
        self.tracker = tracker
        self.receiver = None if lat is None or lon is None else Receiver("", "", lat, lon)
        self.swept_ms = 0

    def describe(self, records: bytes | memoryview) -> bytes:
        """Takes packed FRAME_RECORDs, in the order in which they were heard."""
        view = _whole_records(records)
        if self.receiver is not None:
            self.tracker.take(ObservationBatch(receivers=[self.receiver]))
        frames = cython.cast(cython.pointer[FrameRecord], PyMemoryView_GET_BUFFER(view).buf)
        line = cython.declare(ObjectText)
        lines = []
        own: int64_t = receiver_id("", "")
        at: cython.size_t
        for at in range(len(view) // cython.sizeof(FrameRecord)):
            record: FrameRecord = frames[at]
            record.receiver_low, record.receiver_high = own, own >> 32  # so that no frame is left out as a copy
            end: cython.p_char = self._put_object(line.text, cython.address(record), record.received_ns // 1_000_000)
            lines.append(line.text[: put_text(end, b"}\n") - line.text])
            if self.tracker.clock_ms - self.swept_ms > SWEEP_MS:
                sweep(self.tracker, self.swept_ms, self.tracker.clock_ms)
                self.swept_ms = self.tracker.clock_ms
        self.tracker.points, self.tracker.alerts = [], []
        return b"".join(lines)

    def follow(self, batch: ObservationBatch, arrived_ns: int, shift_ns: int) -> list[bytes]:
        """Does what the tracker's `take` does. Returns an object for each frame that it believes and is no copy."""
        view = _whole_records(batch.frames)
        tracker: Tracker = self.tracker
        tracker.take(ObservationBatch(receivers=batch.receivers), arrived_ns, shift_ns)
        frames = cython.cast(cython.pointer[FrameRecord], PyMemoryView_GET_BUFFER(view).buf)
        line = cython.declare(ObjectText)
        objects = []
        at: cython.size_t
        for at in range(len(view) // cython.sizeof(FrameRecord)):
            time_ms: int64_t = max(1, (frames[at].received_ns // 1000 + tracker.shift_ns // 1000) // 1000)
            if not tracker.recorded:
                time_ms = min(time_ms, tracker.arrived_ms)
            end: cython.p_char = self._put_object(line.text, frames + at, time_ms)
            if self.outcome in (TAKEN, LOCATED):
                label: bytes = tracker.receivers.labels[tracker.last_receiver]
                text: bytes = line.text[: end - line.text]
                objects.append(b"".join((text, b',"receiver":', label, b"}")) if label else text + b"}")
        return objects

    @cython.cfunc
    @cython.exceptval(check=True)
    def _put_object(self, out: cython.p_char, record: cython.pointer[FrameRecord], time_ms: int64_t) -> cython.p_char:
        """Leaves it open."""
        out = put_number(put_text(out, b'{"time":'), time_ms, 3)
        sender: Sender = identify(record.frame, record.length)
        self.outcome = REFUSED
        if record.length == 2 or not is_sound(sender):
            self.tracker.take_frame(record, sender)  # which counts it
        if record.length == 2:
            out = _put_mode_ac(out, record.frame[0] << 8 | record.frame[1])
        else:
            out = put_number(put_text(out, b',"df":'), min(record.frame[0] >> 3, 24), 0)
            if not is_sound(sender):
                out = put_text(put_bytes(put_text(out, b',"error":"'), ERRORS[sender.check]), b'"')
            else:
                out = self._put_message(out, record, sender, time_ms)
        if self.outcome == REFUSED:
            out = put_text(out, b',"accepted":false')
        out = put_text(put_rssi(out, (record.signal / 65535.0) ** 2), b',"frame":"')
        at: cython.int
        for at in range(min(record.length, 14)):
            out = put_hex(out, record.frame[at], 2, b"0123456789ABCDEF")
        return put_text(out, b'"')

    @cython.cfunc
    @cython.exceptval(check=True)
    def _put_message(
        self,
        out: cython.p_char,
        record: cython.pointer[FrameRecord],
        sender: Sender,
        time_ms: int64_t,
    ) -> cython.p_char:
        equipment = cython.declare(Equipment)
        memset(cython.address(equipment), 0, cython.sizeof(Equipment))
        motion: Motion = Motion(NO_VALUE, NO_VALUE, NO_VALUE)
        aircraft: cython.pointer[Aircraft] = find(self.tracker.table, sender.address)
        if aircraft != cython.NULL:
            equipment = aircraft.equipment
            motion_at(aircraft, time_ms, cython.address(motion))
        message = cython.declare(Message)
        decode(record.frame, cython.address(equipment), cython.address(motion), cython.address(message))
        self.outcome = self.tracker.take_frame(record, sender)
        accepted: cython.bint = self.outcome != REFUSED

        out = put_hex_member(put_text(out, b","), sender.address)
        out = put_type(out, KINDS[Kind.MLAT if record.flags & FRAME_MLAT else sender.kind].source)
        out = _put_format(out, record.frame, cython.address(message))
        out = put_values(out, cython.address(message))
        if has(message.present, fields.GROUND):
            on_ground: cython.bint = message.value[fields.GROUND] == Ground.ON_GROUND
            out = put_text(out, b',"airborne":false') if on_ground else put_text(out, b',"airborne":true')
        if message.advisory:
            advisory = describe_advisory(message.advisory, self.tracker.clock_ms)
            out = put_bytes(put_text(out, b',"acas_ra":'), msgspec.json.encode(advisory))
        aircraft = find(self.tracker.table, sender.address)
        if self.outcome == LOCATED:
            out = put_place(put_text(out, b","), aircraft.position.lat_e6, aircraft.position.lon_e6)
            return put_integrity(out, aircraft.nic, aircraft.integrity, False)
        if message.cpr == Cpr.SURFACE and self.receiver is not None and accepted and not aircraft.position.time_ms:
            return _put_lone_surface_place(out, cython.address(message), Place(self.receiver.lat, self.receiver.lon))
        return out


def _whole_records(records: bytes | memoryview) -> memoryview:
    view = memoryview(records).cast("B")
    if len(view) % cython.sizeof(FrameRecord):
        raise ValueError(f"{len(view)} bytes are not whole records of {cython.sizeof(FrameRecord)}")
    return view


@cython.cfunc
def _put_lone_surface_place(out: cython.p_char, message: cython.pointer[Message], receiver: Place) -> cython.p_char:
    place = cython.declare(Place)
    if decode_lone_surface(Encoded(message.cpr_lat, message.cpr_lon), message.cpr_odd, receiver, cython.address(place)):
        out = put_place(put_text(out, b","), rounded(place.lat * 1e6), rounded(place.lon * 1e6))
        out = put_integrity(out, message.nic, Integrity(message.rc_m, 0), False)
    return out


@cython.cfunc
def _put_format(out: cython.p_char, frame: cython.p_const_uchar, message: cython.pointer[Message]) -> cython.p_char:
    if frame[0] >> 3 in (17, 18) and frame[0] != 0x93:  # coarse TIS-B has no type code
        out = put_number(put_text(out, b',"tc":'), frame[4] >> 3, 0)
    if frame[0] >> 3 >= 24:
        out = put_number(put_text(out, b',"segment":'), frame[0] & 15, 0)
    if message.bds == AMBIGUOUS_REGISTER:
        out = put_text(out, b',"bds_candidates":["5,0","6,0"]')
    elif message.bds:
        out = put_number(put_text(out, b',"bds":"'), message.bds >> 4, 0)
        out = put_text(put_number(put_text(out, b","), message.bds & 15, 0), b'"')
    if message.cpr:
        out = put_number(put_text(out, b',"cpr_odd":'), message.cpr_odd, 0)
        out = put_number(put_text(out, b',"cpr_lat":'), message.cpr_lat, 0)
        out = put_number(put_text(out, b',"cpr_lon":'), message.cpr_lon, 0)
    return out


@cython.cfunc
@cython.exceptval(check=True)
def _put_mode_ac(out: cython.p_char, code: cython.int) -> cython.p_char:
    out = put_hex(put_text(out, b',"type":"mode_ac","squawk":"'), code & 0x7777, 4, b"0123456789ABCDEF")
    out = put_text(out, b'"')
    altitude_ft = mode_c_altitude_ft(code & 0x7777)
    return out if altitude_ft is None else put_number(put_text(out, b',"alt_if_mode_c":'), altitude_ft, 0)
