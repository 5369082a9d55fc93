# cython: cdivision=True, legacy_implicit_noexcept=True
# mypy: warn-return-any=False
"""One partition's aircraft, and the way of a frame to them.

All times are the events' own. Data older than an aircraft's position is a backlog: it is followed by a second record,
one for each site, which is never listed and only fills the trace.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import cython
from cython.cimports.cpython.memoryview import PyMemoryView_GET_BUFFER
from cython.cimports.libc.stdint import int64_t, uint16_t, uint32_t, uint64_t
from cython.cimports.libc.string import memcpy, memset
from cython.cimports.skybus.model import fields, layouts
from cython.cimports.skybus.model.field_sets import has
from cython.cimports.skybus.model.kinds import Kind
from cython.cimports.skybus.model.layouts import FrameRecord
from cython.cimports.skybus.protocols.modes.cpr import Place
from cython.cimports.skybus.protocols.modes.frames import decode, identify
from cython.cimports.skybus.protocols.modes.message import (
    NIC_UNKNOWN,
    Check,
    Cpr,
    Ground,
    Message,
    Motion,
    Sender,
    is_sound,
    put,
)
from cython.cimports.skybus.tracking.output.alerts import raise_alerts
from cython.cimports.skybus.tracking.output.traces import close_trace, extend_trace, is_covered
from cython.cimports.skybus.tracking.rules.air_data import derive, needs_declination, set_declination
from cython.cimports.skybus.tracking.rules.positions import Placing, Vantage, has_moved, is_followed, locate, witness
from cython.cimports.skybus.tracking.rules.receptions import add_reception, is_copy
from cython.cimports.skybus.tracking.rules.values import absorb, contradicts_motion, keep_contested, motion_at
from cython.cimports.skybus.tracking.state import counter, times
from cython.cimports.skybus.tracking.state.aircraft import (
    ADDRESS_MASK,
    LANE_SHIFT,
    Aircraft,
    Flag,
    Integrity,
    Reception,
    is_gone,
    is_late,
    is_live,
    prefetch,
)
from cython.cimports.skybus.tracking.state.index import first_try
from cython.cimports.skybus.tracking.state.receivers import Receivers, ReceiverState, receiver_number
from cython.cimports.skybus.tracking.state.table import Table, find
from cython.cimports.skybus.tracking.tracker import COPIED, LOCATED, REFUSED, TAKEN

from skybus.model.database import Database
from skybus.model.events.alerts import Alert
from skybus.model.observations import ObservationBatch, Origin
from skybus.model.tracks import TracePoint
from skybus.protocols.modes.surroundings import Surroundings
from skybus.tracking.limits import Limits
from skybus.tracking.output.profiles import Profiles
from skybus.tracking.state.extras import Extras

_OF_FRAMES = ("accepted.0", "accepted.1", "accepted.2", "accepted.3", "modeac", "modes", "bad", "unknown_icao")
COUNTER_NAMES = {  # up to "messages" they are paths in stats.json
    **{counter.REMOTE + index: f"remote.{name}" for index, name in enumerate(_OF_FRAMES)},
    **{counter.LOCAL + index: f"local.{name}" for index, name in enumerate(_OF_FRAMES)},
    counter.CPR_SURFACE_FRAMES: "cpr.surface", counter.CPR_AIRBORNE_FRAMES: "cpr.airborne",
    counter.CPR_FILTERED: "cpr.filtered", counter.GLOBAL_OK: "cpr.global_ok", counter.GLOBAL_BAD: "cpr.global_bad",
    counter.GLOBAL_RANGE: "cpr.global_range", counter.GLOBAL_SPEED: "cpr.global_speed",
    counter.GLOBAL_SKIPPED: "cpr.global_skipped", counter.LOCAL_OK: "cpr.local_ok",
    counter.LOCAL_AIRCRAFT_RELATIVE: "cpr.local_aircraft_relative",
    counter.LOCAL_RECEIVER_RELATIVE: "cpr.local_receiver_relative", counter.LOCAL_SKIPPED: "cpr.local_skipped",
    counter.LOCAL_RANGE: "cpr.local_range", counter.LOCAL_SPEED: "cpr.local_speed", counter.TRACKS: "tracks.all",
    counter.SINGLE_MESSAGE_TRACKS: "tracks.single_message", counter.MESSAGES: "messages",
    counter.DUPLICATES: "duplicates", counter.LATE: "late", counter.FUTURE: "future", counter.DISTRUSTED: "distrusted",
    counter.OVER_RECEIVER_LIMIT: "over_receiver_limit", counter.OVER_TOTAL_LIMIT: "over_total_limit",
    counter.BAD_REPORTS: "bad_reports",
}  # fmt: skip

KNOWN_MS = cython.declare(cython.const[cython.longlong], 120_000)  # since a frame proved the address, as in readsb
FUTURE_MS = cython.declare(cython.const[cython.longlong], 500)  # more than services' ideas of the bus time differ by
LATEST_MS = cython.declare(cython.const[cython.longlong], 7_258_118_400_000)  # the year 2200
MADE_UP_TIME_MS = cython.declare(cython.const[cython.int], 30_000)  # a recording without a clock hides its gaps
COLD_LINES = cython.declare(cython.const[cython.int], 4)  # at the end of a record, which few frames touch
AHEAD = cython.declare(cython.const[cython.size_t], 4)  # frames
RING = cython.declare(cython.const[cython.size_t], 16)  # holds the senders of the frames that are under way
MODE_S_ORIGIN = cython.declare(cython.int, Origin.MODE_S)
MIX = cython.declare(uint64_t, 0x9E3779B97F4A7C15)


@cython.cfunc
def _key_of(frame: cython.p_const_uchar) -> uint32_t:
    head = cython.declare(uint64_t)
    tail = cython.declare(uint64_t)
    memcpy(cython.address(head), frame, 8)
    memcpy(cython.address(tail), frame + 6, 8)
    head = head * MIX ^ tail
    return ((head ^ head >> 32) * MIX) >> 32


@cython.cfunc
def _fetch(aircraft: cython.pointer[Aircraft]) -> cython.void:
    line: cython.int
    for line in range(cython.sizeof(Aircraft) // 64 - COLD_LINES if aircraft else 0):
        prefetch(cython.cast(cython.p_char, aircraft) + 64 * line)


@cython.cfunc
def _decode(
    aircraft: cython.pointer[Aircraft],
    frame: cython.p_const_uchar,
    heard: cython.pointer[Reception],
    message: cython.pointer[Message],
) -> cython.void:
    motion = cython.declare(Motion)
    if frame[0] >> 3 in (20, 21):
        motion_at(aircraft, heard.time_ms, cython.address(motion))
    decode(frame, cython.address(aircraft.equipment), cython.address(motion), message)
    put(message, fields.HEARD, 0)
    if message.cpr == Cpr.IN_FLIGHT and not has(message.present, fields.GROUND):
        put(message, fields.GROUND, Ground.AIRBORNE)


class Tracker:
    """`recorded` says that times are a recording's own, so that none is ahead of its arrival.

    `points` and `alerts` grow until their owner takes them. When an event's time first passes `milestone_ms`,
    `on_milestone` gets that time, before the event is taken.
    """

    if TYPE_CHECKING:
        counters: Any

    def __init__(
        self, limits: Limits, surroundings: Surroundings, *, recorded: bool = False, database: Database | None = None
    ) -> None:
        self.table, self.receivers, self.extras = Table(), Receivers(), Extras()
        self.profiles = Profiles(self.extras, database, hurried=not recorded)
        self.surroundings = surroundings
        self.points: list[TracePoint] = []
        self.alerts: list[Alert] = []
        self.messages = 0  # receptions and reports accepted, ever
        self.clock_ms = 0  # the latest arrival, or in a recording the latest event
        self.milestone_ms = LATEST_MS
        self.on_milestone: Callable[[int], object] = id
        self.max_range_nm, self.max_aircraft, self.max_founded = limits
        self.recorded = recorded
        self.last_receiver = 0

    def take(self, batch: ObservationBatch, arrived_ns: int = 0, shift_ns: int = 0) -> None:
        """Takes a batch's receivers and frames; `reports.take_reports` takes the rest.

        Raises ValueError, having changed nothing, if the frames are not whole records.
        """
        frames = memoryview(batch.frames).cast("B")
        if len(frames) % cython.sizeof(FrameRecord):
            raise ValueError(f"its {len(frames)} bytes of frames are not whole records")
        self.shift_ns, self.arrived_ms = shift_ns, arrived_ns // 1_000_000
        if not self.recorded:
            self.clock_ms = max(self.clock_ms, self.arrived_ms)
        for receiver in batch.receivers:
            self.receivers.announce(receiver, self.clock_ms)
        records = cython.cast(cython.pointer[FrameRecord], PyMemoryView_GET_BUFFER(frames).buf)
        count: cython.size_t = len(frames) // cython.sizeof(FrameRecord)
        # Waiting for memory would be most of a frame's cost, so its slot and then its aircraft are asked for ahead.
        senders = cython.declare(Sender[16])
        at: cython.size_t
        for at in range(count + 2 * AHEAD):
            if at >= 2 * AHEAD:
                self.take_frame(records + at - 2 * AHEAD, senders[(at - 2 * AHEAD) % RING])
            if AHEAD <= at < count + AHEAD:
                _fetch(find(self.table, senders[(at - AHEAD) % RING].address))
            if at < count:
                senders[at % RING] = identify(records[at].frame, records[at].length)
                prefetch(self.table.index.slots + first_try(self.table.index, senders[at % RING].address))

    def take_points(self) -> list[TracePoint]:
        points, self.points = self.points, []
        self.profiles.add_to(points)
        return points

    def take_counters(self) -> dict[str, int]:
        """Each counter's growth since the last call, if it has grown."""
        grown = {
            COUNTER_NAMES[index]: self.counters[index] for index in range(counter.COUNTERS) if self.counters[index]
        }
        memset(self.counters, 0, cython.sizeof(self.counters))
        return grown

    def time_of(self, time_ns: int64_t) -> int64_t:
        time_ms: int64_t = cython.cast(int64_t, cython.cast(uint64_t, time_ns) + self.shift_ns) // 1_000_000
        time_ms = max(1, min(time_ms, LATEST_MS - 1))
        if self.recorded:
            if time_ms >= self.milestone_ms:
                self.on_milestone(time_ms)
            self.clock_ms = max(self.clock_ms, time_ms)
        elif time_ms > self.arrived_ms + FUTURE_MS:
            self.counters[counter.FUTURE] += 1
            return self.arrived_ms
        return time_ms

    def open_track(self, key: uint32_t, heard: cython.pointer[Reception]) -> cython.pointer[Aircraft]:
        """A new track, or NULL if there is no room."""
        aircraft: cython.pointer[Aircraft] = find(self.table, key)
        receiver: cython.pointer[ReceiverState] = self.receivers.all + heard.receiver
        if aircraft != cython.NULL:
            close_trace(aircraft, self.points)
            if key <= ADDRESS_MASK:
                self.extras.forget(key)
                self.counters[counter.SINGLE_MESSAGE_TRACKS] += aircraft.messages == 1
            founder: uint16_t = aircraft.founder
            memset(aircraft, 0, cython.sizeof(Aircraft))
            aircraft.key, aircraft.founder = key, founder
        elif receiver.founded >= self.max_founded:
            self.counters[counter.OVER_RECEIVER_LIMIT] += 1
            return cython.NULL
        elif self.table.count >= self.max_aircraft:
            self.counters[counter.OVER_TOTAL_LIMIT] += 1
            return cython.NULL
        else:
            aircraft = self.table.add(key)
            aircraft.founder = heard.receiver
            receiver.founded += heard.receiver != 0
        self.counters[counter.TRACKS] += key <= ADDRESS_MASK
        return aircraft

    def backlog_of(self, address: uint32_t, heard: cython.pointer[Reception]) -> cython.pointer[Aircraft]:
        key: uint32_t = address | cython.cast(uint32_t, self.receivers.all[heard.receiver].lane) << LANE_SHIFT
        past: cython.pointer[Aircraft] = find(self.table, key)
        if past == cython.NULL or is_gone(past, heard.time_ms) or past.seen_ms - heard.time_ms > times.STALE_MS:
            past = self.open_track(key, heard)
        if past != cython.NULL:
            self.touch(past, heard)
            past.flags |= find(self.table, address).flags & Flag.PRIVATE
        return past

    def touch(self, aircraft: cython.pointer[Aircraft], heard: cython.pointer[Reception]) -> cython.void:
        aircraft.touched_ms = self.clock_ms
        if aircraft.founder and aircraft.founder != heard.receiver:
            self.receivers.all[aircraft.founder].founded -= 1
            aircraft.founder = 0

    def take_frame(self, record: cython.pointer[cython.const[FrameRecord]], sender: Sender) -> cython.int:
        heard = cython.declare(Reception)
        heard.time_ms = self.time_of(record.received_ns)
        counters: cython.pointer[int64_t] = self.counters + (
            counter.LOCAL if record.flags & layouts.FRAME_LOCAL else counter.REMOTE
        )
        if record.length == 2:
            counters[counter.MODE_AC] += 1
            return REFUSED
        counters[counter.MODES] += 1
        if not is_sound(sender):
            counters[counter.BAD] += 1
            return REFUSED
        id: uint64_t = cython.cast(uint64_t, record.receiver_high) << 32 | record.receiver_low
        self.last_receiver = receiver_number(self.receivers, id, self.last_receiver, self.clock_ms)
        heard.receiver = self.last_receiver
        heard.key = _key_of(record.frame)
        heard.kind = Kind.MLAT if record.flags & layouts.FRAME_MLAT else sender.kind
        heard.verified, heard.reported = sender.check == Check.VERIFIED, False
        made_up: cython.bint = self.recorded and record.flags & layouts.CLOCK_MASK == layouts.CLOCK_NONE
        heard.doubt_ms = MADE_UP_TIME_MS if made_up else times.BUFFERING_MS

        aircraft: cython.pointer[Aircraft] = find(self.table, sender.address)
        if heard.verified:
            if aircraft == cython.NULL or is_gone(aircraft, heard.time_ms):
                aircraft = self.open_track(sender.address, cython.address(heard))
                if aircraft == cython.NULL:
                    return REFUSED
            aircraft.verified_ms = max(aircraft.verified_ms, heard.time_ms)
        elif (
            aircraft == cython.NULL
            or not aircraft.verified_ms
            or heard.time_ms - aircraft.verified_ms > times.TRACK_LIFE_MS
        ):
            counters[counter.UNKNOWN_ICAO] += 1
            return REFUSED
        counters[counter.ACCEPTED + ((record.flags & layouts.REPAIRED_MASK) >> layouts.REPAIRED_SHIFT)] += 1
        self.counters[counter.MESSAGES] += 1
        self.messages += 1
        if heard.time_ms - aircraft.verified_ms > KNOWN_MS:
            aircraft.messages += 1  # as it will have been, once a backlog fills the gap; but it revives nothing
            return COPIED
        self.touch(aircraft, cython.address(heard))
        if is_late(aircraft, heard.time_ms):
            return self._take_late_frame(aircraft, record, sender, cython.address(heard))
        outcome: cython.int = self._follow(aircraft, record, sender, cython.address(heard))
        aircraft.messages += outcome in (TAKEN, LOCATED)
        return outcome

    def _take_late_frame(
        self,
        live: cython.pointer[Aircraft],
        record: cython.pointer[cython.const[FrameRecord]],
        sender: Sender,
        heard: cython.pointer[Reception],
    ) -> cython.int:
        self.counters[counter.LATE] += 1
        overlaps: cython.bint = heard.receiver != live.lead and is_covered(live, heard.time_ms)
        if live.seen_ms - heard.time_ms <= times.LONG_EXPIRY_MS:  # it may have values that nothing newer has
            message = cython.declare(Message)
            add_reception(live, heard, 0)
            _decode(live, record.frame, heard, cython.address(message))
            self.take_values(live, cython.address(message), heard)
        if overlaps:
            return COPIED
        past: cython.pointer[Aircraft] = self.backlog_of(sender.address, heard)
        if past != cython.NULL and self._follow(past, record, sender, heard) == COPIED:
            return COPIED
        find(self.table, sender.address).messages += 1  # `live` may have moved
        return TAKEN

    def _follow(
        self,
        aircraft: cython.pointer[Aircraft],
        record: cython.pointer[cython.const[FrameRecord]],
        sender: Sender,
        heard: cython.pointer[Reception],
    ) -> cython.int:
        message = cython.declare(Message)
        receiver_bit: uint16_t = add_reception(aircraft, heard, 0 if heard.kind == Kind.MLAT else record.signal)
        if aircraft.suspects & receiver_bit and not sender.has_position and is_followed(aircraft, heard.time_ms):
            self.counters[counter.DISTRUSTED] += 1
            return COPIED
        if is_copy(aircraft, heard, sender.has_position):
            self.counters[counter.DUPLICATES] += 1
            if sender.has_position:
                if witness(aircraft, heard):
                    aircraft.suspects &= ~receiver_bit
            elif aircraft.contested and heard.verified:
                _decode(aircraft, record.frame, heard, cython.address(message))
                keep_contested(aircraft, cython.address(message))
                self.take_values(aircraft, cython.address(message), heard)
            return COPIED

        _decode(aircraft, record.frame, heard, cython.address(message))
        if heard.kind in (Kind.ADSB_ICAO, Kind.ADSB_ICAO_NT, Kind.ADSB_OTHER):
            aircraft.flags |= Flag.SENDS_ADSB
        locates: cython.bint = message.cpr and not record.flags & layouts.FRAME_UNTIMED
        outcome: cython.int = self._locate(aircraft, cython.address(message), heard) if locates else Placing.UNUSED
        doubtful: cython.bint = outcome == Placing.MISFIT and heard.receiver != aircraft.anchor.receiver
        if has(message.present, fields.GS_E1) and heard.verified and heard.receiver != aircraft.lead:
            doubtful |= contradicts_motion(aircraft, cython.address(message), heard) and not has_moved(outcome)
        if doubtful and is_followed(aircraft, heard.time_ms):
            aircraft.suspects |= receiver_bit
            self.counters[counter.DISTRUSTED] += 1
            return COPIED
        self.take_values(aircraft, cython.address(message), heard)
        if not has_moved(outcome):
            return TAKEN
        aircraft.suspects &= ~receiver_bit
        aircraft.nic, aircraft.integrity, aircraft.origin = message.nic, Integrity(message.rc_m, 0), MODE_S_ORIGIN
        if heard.kind == Kind.MLAT and not message.nic:  # the type code only fills the frame
            aircraft.nic = NIC_UNKNOWN
        extend_trace(aircraft, outcome == Placing.PLACED, self.points)
        return LOCATED

    def _locate(
        self, aircraft: cython.pointer[Aircraft], message: cython.pointer[Message], heard: cython.pointer[Reception]
    ) -> cython.int:
        self.counters[counter.CPR_SURFACE_FRAMES if message.cpr == Cpr.SURFACE else counter.CPR_AIRBORNE_FRAMES] += 1
        if message.cpr == Cpr.FAULTY:
            self.counters[counter.CPR_FILTERED] += 1
            return Placing.UNUSED
        receiver: cython.pointer[ReceiverState] = self.receivers.all + heard.receiver
        vantage: Vantage = Vantage(cython.NULL, cython.NULL, 0 if heard.kind == Kind.MLAT else self.max_range_nm)
        if receiver.placed:
            vantage.receiver = vantage.near = cython.address(receiver.place)
        settled: cython.bint = aircraft.flags & Flag.SETTLED
        outcome: cython.int = locate(aircraft, message, heard, cython.address(vantage), self.counters)
        if outcome == Placing.UNPLACED:
            hint = self.surroundings.of(receiver.id)
            if hint is None:
                self.counters[counter.GLOBAL_SKIPPED] += 1
                return Placing.UNUSED
            near: Place = Place(hint[0], hint[1])
            vantage.near = cython.address(near)
            outcome = locate(aircraft, message, heard, cython.address(vantage), self.counters)
        elif not settled and aircraft.flags & Flag.SETTLED and not receiver.placed:
            self.surroundings.add(receiver.id, aircraft.position.lat_e6 / 1e6, aircraft.position.lon_e6 / 1e6)
        return outcome

    def take_values(
        self, aircraft: cython.pointer[Aircraft], message: cython.pointer[Message], heard: cython.pointer[Reception]
    ) -> cython.int:
        absorb(aircraft, message, heard)
        if (
            has(message.present, fields.TAS)
            or has(message.present, fields.MACH_E3)
            or has(message.present, fields.MAG_HEADING_E2)
            or has(message.present, fields.TRUE_HEADING_E2)
        ):
            if needs_declination(aircraft, heard.time_ms):
                self._find_declination(aircraft, heard)
            derive(aircraft, message.present, heard)
        alarming: cython.bint = has(message.present, fields.SQUAWK) or has(message.present, fields.EMERGENCY)
        if (alarming or message.advisory) and is_live(aircraft):
            raise_alerts(aircraft, message, heard, self.receivers.labels[heard.receiver], self.alerts)
        return 0

    def _find_declination(self, aircraft: cython.pointer[Aircraft], heard: cython.pointer[Reception]) -> cython.int:
        receiver: cython.pointer[ReceiverState] = self.receivers.all + heard.receiver
        if aircraft.position.time_ms and heard.time_ms - aircraft.position.time_ms <= times.TRACK_LIFE_MS:
            set_declination(aircraft, aircraft.position.lat_e6 / 1e6, aircraft.position.lon_e6 / 1e6, heard.time_ms)
        elif receiver.placed:
            set_declination(aircraft, receiver.place.lat, receiver.place.lon, heard.time_ms)
        elif hint := self.surroundings.of(receiver.id):
            set_declination(aircraft, hint[0], hint[1], heard.time_ms)
        return 0
