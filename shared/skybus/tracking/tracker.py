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
from cython.cimports.skybus.model import layouts
from cython.cimports.skybus.model.layouts import FrameRecord
from cython.cimports.skybus.protocols.modes import message as m
from cython.cimports.skybus.protocols.modes.cpr import Place
from cython.cimports.skybus.protocols.modes.frames import decode, identify
from cython.cimports.skybus.protocols.modes.message import Message, Motion, Sender, flag, put
from cython.cimports.skybus.tracking import positions as p
from cython.cimports.skybus.tracking import state as s
from cython.cimports.skybus.tracking.air_data import derive, needs_declination, set_declination
from cython.cimports.skybus.tracking.alerts import raise_alerts
from cython.cimports.skybus.tracking.fields import absorb, contradicts_motion, motion_at
from cython.cimports.skybus.tracking.hearing import is_copy, listen
from cython.cimports.skybus.tracking.index import first_try
from cython.cimports.skybus.tracking.positions import Vantage, is_followed, locate, witness
from cython.cimports.skybus.tracking.state import Aircraft, Reception, is_gone, is_late, prefetch
from cython.cimports.skybus.tracking.stations import Station, Stations, station_number
from cython.cimports.skybus.tracking.table import Table, find
from cython.cimports.skybus.tracking.traces import close_trace, extend_trace, is_covered
from cython.cimports.skybus.tracking.tracker import COPIED, LOCATED, REFUSED, TAKEN

from skybus.model.events.alerts import Alert
from skybus.model.observations import ObservationBatch
from skybus.model.tracks import TracePoint
from skybus.tracking.limits import Limits
from skybus.tracking.notes import Notes
from skybus.tracking.surroundings import Surroundings

_OF_FRAMES = ("accepted.0", "accepted.1", "accepted.2", "accepted.3", "modeac", "modes", "bad", "unknown_icao")
_OF_CPR = (
    "surface", "airborne", "global_ok", "global_bad", "global_range", "global_speed", "global_skipped", "local_ok",
    "local_aircraft_relative", "local_receiver_relative", "local_skipped", "local_range", "local_speed", "filtered",
)  # fmt: skip
# In state.pxd's order. Up to "messages" they are paths in stats.json.
COUNTER_NAMES = (
    *[f"{side}.{name}" for side in ("remote", "local") for name in _OF_FRAMES],
    *[f"cpr.{name}" for name in _OF_CPR],
    "tracks.all", "tracks.single_message", "messages",
    "duplicates", "late", "future", "distrusted", "over_receiver_limit", "over_total_limit", "bad_reports",
)  # fmt: skip

KNOWN_MS = cython.declare(cython.const[cython.longlong], 120_000)  # since a frame proved the address, as in readsb
FUTURE_MS = cython.declare(cython.const[cython.longlong], 500)  # more than services' ideas of the bus time differ by
LATEST_MS = cython.declare(cython.const[cython.longlong], 7_258_118_400_000)  # the year 2200
MADE_UP_TIME_MS = cython.declare(cython.const[cython.int], 30_000)  # a recording without a clock hides its gaps
BUSY_LINES = cython.declare(cython.const[cython.int], 12)  # of a record, up to the end of its position
AHEAD = cython.declare(cython.const[cython.size_t], 4)  # frames
RING = cython.declare(cython.const[cython.size_t], 16)  # holds the senders of the frames that are under way
MIX = cython.declare(uint64_t, 0x9E3779B97F4A7C15)

ALARMING = cython.declare(uint64_t, flag(m.SQUAWK) | flag(m.EMERGENCY))
AIR_DATA = cython.declare(uint64_t, flag(m.TAS) | flag(m.MACH_E3) | flag(m.MAG_HEADING_E2) | flag(m.TRUE_HEADING_E2))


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
    for line in range(BUSY_LINES if aircraft else 0):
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
    put(message, m.HEARD, 0)
    if message.cpr == m.CPR_AIRBORNE and not message.present & flag(m.GROUND):
        put(message, m.GROUND, m.AIRBORNE)


class Tracker:
    """`recorded` says that times are a recording's own, so that none is ahead of its arrival.

    `points` and `alerts` grow until their owner replaces them. When an event's time first passes `milestone_ms`,
    `on_milestone` gets that time, before the event is taken.
    """

    if TYPE_CHECKING:
        counters: Any

    def __init__(self, limits: Limits, surroundings: Surroundings, *, recorded: bool = False) -> None:
        self.table, self.stations, self.notes = Table(), Stations(), Notes()
        self.surroundings = surroundings
        self.points: list[TracePoint] = []
        self.alerts: list[Alert] = []
        self.messages = 0  # receptions and reports accepted, ever
        self.clock_ms = 0  # the latest arrival, or in a recording the latest event
        self.milestone_ms = LATEST_MS
        self.on_milestone: Callable[[int], object] = id
        self.max_range_nm, self.max_aircraft, self.max_founded = limits
        self.recorded = recorded
        self.last_station = 0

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
            self.stations.announce(receiver, self.clock_ms)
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

    def take_counters(self) -> dict[str, int]:
        """Each counter's growth since the last call, if it has grown."""
        grown = {COUNTER_NAMES[index]: self.counters[index] for index in range(s.COUNTERS) if self.counters[index]}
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
            self.counters[s.FUTURE] += 1
            return self.arrived_ms
        return time_ms

    def open_track(self, key: uint32_t, heard: cython.pointer[Reception]) -> cython.pointer[Aircraft]:
        """A new track, or NULL if there is no room."""
        aircraft: cython.pointer[Aircraft] = find(self.table, key)
        station: cython.pointer[Station] = self.stations.all + heard.station
        if aircraft != cython.NULL:
            close_trace(aircraft, self.points)
            if key <= s.ADDRESS_MASK:
                self.notes.forget(key)
                self.counters[s.SINGLE_MESSAGE_TRACKS] += aircraft.messages == 1
            founder: uint16_t = aircraft.founder
            memset(aircraft, 0, cython.sizeof(Aircraft))
            aircraft.key, aircraft.founder = key, founder
        elif station.founded >= self.max_founded:
            self.counters[s.OVER_RECEIVER_LIMIT] += 1
            return cython.NULL
        elif self.table.count >= self.max_aircraft:
            self.counters[s.OVER_TOTAL_LIMIT] += 1
            return cython.NULL
        else:
            aircraft = self.table.add(key)
            aircraft.founder = heard.station
            station.founded += heard.station != 0
        self.counters[s.TRACKS] += key <= s.ADDRESS_MASK
        return aircraft

    def backlog_of(self, address: uint32_t, heard: cython.pointer[Reception]) -> cython.pointer[Aircraft]:
        key: uint32_t = address | cython.cast(uint32_t, self.stations.all[heard.station].lane) << s.LANE_SHIFT
        past: cython.pointer[Aircraft] = find(self.table, key)
        if past == cython.NULL or is_gone(past, heard.time_ms) or past.seen_ms - heard.time_ms > s.STALE_MS:
            past = self.open_track(key, heard)
        if past != cython.NULL:
            self.touch(past, heard)
        return past

    def touch(self, aircraft: cython.pointer[Aircraft], heard: cython.pointer[Reception]) -> cython.void:
        aircraft.touched_ms = self.clock_ms
        if aircraft.founder and aircraft.founder != heard.station:
            self.stations.all[aircraft.founder].founded -= 1
            aircraft.founder = 0

    def take_frame(self, record: cython.pointer[cython.const[FrameRecord]], sender: Sender) -> cython.int:
        heard = cython.declare(Reception)
        heard.time_ms = self.time_of(record.received_ns)
        counters: cython.pointer[int64_t] = self.counters + (
            s.LOCAL if record.flags & layouts.FRAME_LOCAL else s.REMOTE
        )
        if record.length == 2:
            counters[s.MODE_AC] += 1
            return REFUSED
        counters[s.MODES] += 1
        if sender.check > m.UNVERIFIED:
            counters[s.BAD] += 1
            return REFUSED
        receiver: uint64_t = cython.cast(uint64_t, record.receiver_high) << 32 | record.receiver_low
        self.last_station = station_number(self.stations, receiver, self.last_station, self.clock_ms)
        heard.station = self.last_station
        heard.key = _key_of(record.frame)
        heard.rank = m.MLAT if record.flags & layouts.FRAME_MLAT else sender.source
        heard.verified, heard.reported = sender.check == m.VERIFIED, False
        made_up: cython.bint = self.recorded and record.flags & layouts.CLOCK_MASK == layouts.CLOCK_NONE
        heard.doubt_ms = MADE_UP_TIME_MS if made_up else s.BUFFERING_MS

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
            or heard.time_ms - aircraft.verified_ms > s.TRACK_LIFE_MS
        ):
            counters[s.UNKNOWN_ICAO] += 1
            return REFUSED
        counters[s.ACCEPTED + ((record.flags & layouts.REPAIRED_MASK) >> layouts.REPAIRED_SHIFT)] += 1
        self.counters[s.MESSAGES] += 1
        self.messages += 1
        if heard.time_ms - aircraft.verified_ms > KNOWN_MS:
            aircraft.messages += 1  # as it will have been, once a backlog fills the gap; but it revives nothing
            return COPIED
        self.touch(aircraft, cython.address(heard))
        if is_late(aircraft, heard.time_ms):
            return self._take_late_frame(aircraft, record, sender, cython.address(heard))
        outcome: cython.int = self._follow(aircraft, record, sender, cython.address(heard))
        aircraft.messages += outcome >= TAKEN
        return outcome

    def _take_late_frame(
        self,
        live: cython.pointer[Aircraft],
        record: cython.pointer[cython.const[FrameRecord]],
        sender: Sender,
        heard: cython.pointer[Reception],
    ) -> cython.int:
        self.counters[s.LATE] += 1
        overlaps: cython.bint = heard.station != live.lead and is_covered(live, heard.time_ms)
        if live.seen_ms - heard.time_ms <= s.LONG_EXPIRY_MS:  # it may have values that nothing newer has
            message = cython.declare(Message)
            listen(live, heard, 0)
            _decode(live, record.frame, heard, cython.address(message))
            self.take_values(live, cython.address(message), heard)
        if overlaps:
            return COPIED
        past: cython.pointer[Aircraft] = self.backlog_of(sender.address, heard)
        if past != cython.NULL and self._follow(past, record, sender, heard) < TAKEN:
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
        listener: uint16_t = listen(aircraft, heard, 0 if heard.rank == m.MLAT else record.signal)
        if aircraft.suspects & listener and not sender.has_position and is_followed(aircraft, heard.time_ms):
            self.counters[s.DISTRUSTED] += 1
            return COPIED
        if is_copy(aircraft, heard, sender.has_position):
            self.counters[s.DUPLICATES] += 1
            if sender.has_position:
                if witness(aircraft, heard):
                    aircraft.suspects &= ~listener
            elif aircraft.contested and heard.verified:
                _decode(aircraft, record.frame, heard, cython.address(message))
                message.present &= aircraft.contested
                self.take_values(aircraft, cython.address(message), heard)
            return COPIED

        _decode(aircraft, record.frame, heard, cython.address(message))
        if heard.rank in (m.ADSB_ICAO, m.ADSB_ICAO_NT, m.ADSB_OTHER):
            aircraft.flags |= s.SENDS_ADSB
        outcome: cython.int = self._locate(aircraft, cython.address(message), heard) if message.cpr else p.UNUSED
        doubtful: cython.bint = outcome == p.MISFIT and heard.station != aircraft.anchor.station
        if message.present & flag(m.GS_E1) and heard.verified and heard.station != aircraft.lead:
            doubtful |= contradicts_motion(aircraft, cython.address(message), heard) and outcome > p.PLACED
        if doubtful and is_followed(aircraft, heard.time_ms):
            aircraft.suspects |= listener
            self.counters[s.DISTRUSTED] += 1
            return COPIED
        self.take_values(aircraft, cython.address(message), heard)
        if outcome > p.PLACED:
            return TAKEN
        aircraft.suspects &= ~listener
        aircraft.nic, aircraft.rc_m, aircraft.origin = message.nic, message.rc_m, 0
        extend_trace(aircraft, outcome == p.PLACED, self.points)
        return LOCATED

    def _locate(
        self, aircraft: cython.pointer[Aircraft], message: cython.pointer[Message], heard: cython.pointer[Reception]
    ) -> cython.int:
        self.counters[s.CPR_SURFACE_FRAMES if message.cpr == m.CPR_SURFACE else s.CPR_AIRBORNE_FRAMES] += 1
        if message.cpr == m.CPR_FAULTY:
            self.counters[s.CPR_FILTERED] += 1
            return p.UNUSED
        station: cython.pointer[Station] = self.stations.all + heard.station
        vantage: Vantage = Vantage(cython.NULL, cython.NULL, 0 if heard.rank == m.MLAT else self.max_range_nm)
        if station.placed:
            vantage.receiver = vantage.near = cython.address(station.place)
        settled: cython.bint = aircraft.flags & s.SETTLED
        outcome: cython.int = locate(aircraft, message, heard, cython.address(vantage), self.counters)
        if outcome == p.UNPLACED:
            hint = self.surroundings.of(station.id)
            if hint is None:
                self.counters[s.GLOBAL_SKIPPED] += 1
                return p.UNUSED
            near: Place = Place(hint[0], hint[1])
            vantage.near = cython.address(near)
            outcome = locate(aircraft, message, heard, cython.address(vantage), self.counters)
        elif not settled and aircraft.flags & s.SETTLED and not station.placed:
            self.surroundings.note(station.id, aircraft.position.lat_e6 / 1e6, aircraft.position.lon_e6 / 1e6)
        return outcome

    def take_values(
        self, aircraft: cython.pointer[Aircraft], message: cython.pointer[Message], heard: cython.pointer[Reception]
    ) -> cython.int:
        absorb(aircraft, message, heard)
        if message.present & AIR_DATA:
            if needs_declination(aircraft, heard.time_ms):
                self._find_declination(aircraft, heard)
            derive(aircraft, message.present, heard)
        if (message.present & ALARMING or message.advisory) and aircraft.key <= s.ADDRESS_MASK:
            raise_alerts(aircraft, message, heard, self.stations.labels[heard.station], self.alerts)
        return 0

    def _find_declination(self, aircraft: cython.pointer[Aircraft], heard: cython.pointer[Reception]) -> cython.int:
        station: cython.pointer[Station] = self.stations.all + heard.station
        if aircraft.position.time_ms and heard.time_ms - aircraft.position.time_ms <= s.TRACK_LIFE_MS:
            set_declination(aircraft, aircraft.position.lat_e6 / 1e6, aircraft.position.lon_e6 / 1e6, heard.time_ms)
        elif station.placed:
            set_declination(aircraft, station.place.lat, station.place.lon, heard.time_ms)
        elif hint := self.surroundings.of(station.id):
            set_declination(aircraft, hint[0], hint[1], heard.time_ms)
        return 0
