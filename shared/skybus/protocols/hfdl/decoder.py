"""From one receiver's frames to squitters and LPDUs, under the keys of dumphfdl's JSON.

An LPDU is a type octet, its own fields, perhaps an HFNPDU, and a check:

    data            nothing
    logon request   address 3
    logon confirm   address 3 | aircraft id | 3 octets
    logoff, denial  address 3 | reason

The address alone is sent from its highest bit.
"""

import enum
from typing import NamedTuple

from skybus.protocols.checksum import REVERSED_BITS
from skybus.protocols.hfdl.frames import CHECK_BYTES, is_downlink, is_intact, is_squitter, layout_of
from skybus.protocols.hfdl.hfnpdus import read_payload, unknown
from skybus.protocols.hfdl.logons import LogonCache, Seat
from skybus.protocols.hfdl.pdus import NO_AIRCRAFT_ID
from skybus.protocols.hfdl.squitters import read_squitter
from skybus.protocols.hfdl.system_table import SystemTable
from skybus.protocols.reception import Json


class Role(enum.Enum):
    DATA = enum.auto()
    REQUEST = enum.auto()
    CONFIRM = enum.auto()
    END = enum.auto()


class LpduType(NamedTuple):
    name: str
    role: Role
    reasons: tuple[str, ...] = ()  # from code 1


NO_RLS = "HFDL Ground Station subsystem does not support RLS"
LOGOFF_REASONS = (
    "Not within slot boundaries",
    "Downlink set in uplink slot",
    "RLS protocol error",
    "Invalid aircraft ID",
    NO_RLS,
    "Other",
)
TYPES = {
    0x0D: LpduType("Unnumbered data", Role.DATA),
    0x1D: LpduType("Unnumbered ack'ed data", Role.DATA),
    0x2F: LpduType("Logon denied", Role.END, ("Aircraft ID not available", NO_RLS)),
    0x3F: LpduType("Logoff request", Role.END, LOGOFF_REASONS),
    0x4F: LpduType("Logon resume", Role.REQUEST),
    0x5F: LpduType("Logon resume confirm", Role.CONFIRM),
    0x8F: LpduType("Logon request (normal)", Role.REQUEST),
    0x9F: LpduType("Logon confirm", Role.CONFIRM),
    0xBF: LpduType("Logon request (DLS)", Role.REQUEST),
}
OWN_BYTES = {Role.DATA: 1, Role.REQUEST: 4, Role.CONFIRM: 8, Role.END: 5}


class Decoder:
    """It must see all of a receiver's frames in order, for it learns the logons and the system table from them."""

    def __init__(self) -> None:
        self._logons, self._table = LogonCache(), SystemTable()

    def decode(self, frame: bytes, channel_hz: int | None, time_s: float) -> list[Json]:
        """An object with the key `spdu`, or one with `lpdu` for each LPDU that passes its check."""
        layout = layout_of(frame)
        if layout is None:
            return []
        if is_squitter(frame):
            return [{"spdu": read_squitter(frame, self._table)}]
        found = []
        for aircraft_id, start, end in layout.lpdus:
            if end <= len(frame) and is_intact(frame[start:end]):
                seat = Seat(channel_hz, frame[1] & 0x7F, aircraft_id)
                found.append({"lpdu": self._lpdu(frame[start : end - CHECK_BYTES], is_downlink(frame), seat, time_s)})
        return found

    def _lpdu(self, data: bytes, downlink: bool, seat: Seat, time_s: float) -> Json:
        kind = TYPES.get(data[0])
        if kind is None or len(data) < OWN_BYTES[kind.role]:
            content = unknown(data)
        else:
            content = {} if kind.role is Role.DATA else self._logon(kind, data, seat, time_s)
            content |= read_payload(data[OWN_BYTES[kind.role] :], "downlink" if downlink else "uplink", self._table)
        aircraft: Json = {"type": "Aircraft", "id": seat.aircraft_id}
        if icao24 := self._logons.address(seat, time_s):
            aircraft["ac_info"] = {"icao": icao24}
        station = self._table.station(seat.station)
        return {
            "err": False,
            "src": aircraft if downlink else station,
            "dst": station if downlink else aircraft,
            "type": {"id": data[0], "name": kind.name if kind else "unknown"},
            **content,
        }

    def _logon(self, kind: LpduType, data: bytes, seat: Seat, time_s: float) -> Json:
        icao24 = data[1:4].translate(REVERSED_BITS).hex().upper()
        content: Json = {"ac_info": {"icao": icao24}}
        if self._logons.address(seat, time_s) != icao24:
            self._logons.vacate(seat)  # the id has passed on unheard
        if kind.role is Role.CONFIRM:
            content["assigned_ac_id"] = data[4]
            if data[4] != NO_AIRCRAFT_ID:
                self._logons.log_on(icao24, seat._replace(aircraft_id=data[4]), time_s)
        elif kind.role is Role.END:
            code = data[4]
            reason = kind.reasons[code - 1] if 0 < code <= len(kind.reasons) else "Reserved"
            content["reason"] = {"code": code, "descr": reason}
            self._logons.log_off(icao24, seat.channel_hz)
        return content
