"""Scans of the merged rows: the aircraft that a query selects, and how far each receiver hears."""

from __future__ import annotations

from array import array
from collections.abc import Iterable, Mapping

import cython
from cython.cimports.cpython.bytearray import PyByteArray_Resize
from cython.cimports.libc.math import atan2, cos, fabs, hypot, pi, sin
from cython.cimports.libc.stdint import int32_t, int64_t, uint32_t, uint64_t
from cython.cimports.libc.stdio import snprintf
from cython.cimports.libc.string import memcpy
from cython.cimports.skybus.model.kinds import is_datalink_origin
from cython.cimports.skybus.model.layouts import (
    ROW_ALTITUDE,
    ROW_GROUND,
    ROW_NOT_BAROMETRIC,
    ROW_POSITION,
    ByteView,
    PictureRow,
)
from cython.cimports.skybus.views.files.sighting import Sighting

from skybus.model.observations import Source
from skybus.model.tracks import Airframe, Picture
from skybus.views.live.query import Query

EARTH_RADIUS_NM = cython.declare(cython.double, 6_371_000 / 1852)
RADIANS_E6 = cython.declare(cython.double, pi / 180e6)
ROW_BYTES = cython.declare(cython.Py_ssize_t, cython.sizeof(PictureRow))  # signed, so that no rows is no range
CALLSIGN_BYTES = cython.declare(cython.int, 8)
ENDING_BYTES = cython.declare(cython.int, 64)  # room for dst and dir

SECTORS = cython.declare(cython.int, 72)  # 5 degrees each
# That a receiver hears an aircraft says where it reaches only if the position is about as new as the last message.
SIGHTING_LAG_MS = cython.declare(int64_t, 5_000)
# Rebroadcasts and datalink reports are not sent from where the aircraft is.
DIRECT_SOURCES = cython.declare(
    uint32_t,
    sum([1 << s for s in (Source.ADSB_ICAO, Source.ADSB_ICAO_NT, Source.ADSB_OTHER, Source.MLAT, Source.OTHER)]),
)


@cython.final
@cython.cclass
class _Viewpoint:
    """Great-circle distance and bearing from one place."""

    lat: cython.double
    lon: cython.double
    sin_lat: cython.double
    cos_lat: cython.double
    distance_nm: cython.double
    bearing_deg: cython.double

    def __init__(self, lat_deg: float, lon_deg: float) -> None:
        self.lat, self.lon = lat_deg * pi / 180, lon_deg * pi / 180
        self.sin_lat, self.cos_lat = sin(self.lat), cos(self.lat)

    @cython.cfunc
    @cython.exceptval(check=False)
    def look_at(self, lat_e6: int32_t, lon_e6: int32_t) -> cython.void:
        lat: cython.double = lat_e6 * RADIANS_E6
        across: cython.double = lon_e6 * RADIANS_E6 - self.lon
        east: cython.double = cos(lat) * sin(across)
        north: cython.double = self.cos_lat * sin(lat) - self.sin_lat * cos(lat) * cos(across)
        up: cython.double = self.sin_lat * sin(lat) + self.cos_lat * cos(lat) * cos(across)
        self.distance_nm = atan2(hypot(east, north), up) * EARTH_RADIUS_NM
        self.bearing_deg = atan2(east, north) * (180 / pi)
        if self.bearing_deg < 0:
            self.bearing_deg += 360


@cython.final
@cython.cclass
class _Keys:
    """A set of 64-bit keys that is asked without making an object."""

    ordered: object
    keys: cython.pointer[uint64_t]
    count: cython.Py_ssize_t

    def __init__(self, keys: Iterable[int]) -> None:
        ordered: bytes = array("Q", sorted(keys)).tobytes()
        self.ordered = ordered
        self.keys = cython.cast(cython.pointer[uint64_t], cython.cast(cython.p_char, ordered))
        self.count = len(ordered) // 8

    @cython.cfunc
    @cython.exceptval(check=False)
    def has(self, key: uint64_t) -> cython.bint:
        low: cython.Py_ssize_t = 0
        high: cython.Py_ssize_t = self.count
        while low < high:
            middle: cython.Py_ssize_t = (low + high) >> 1
            if self.keys[middle] == key:
                return True
            if self.keys[middle] < key:
                low = middle + 1
            else:
                high = middle
        return False


@cython.cfunc
@cython.exceptval(check=False)
def _callsign_key(text: cython.p_const_char) -> uint64_t:
    """Eight characters in upper case, padded with spaces, the first in the highest byte."""
    key: uint64_t = 0
    index: cython.int
    for index in range(CALLSIGN_BYTES):
        letter: cython.uchar = text[index]
        if ord("a") <= letter <= ord("z"):
            letter -= 32
        key = key << 8 | (letter if letter else 32)
    return key


@cython.final
@cython.cclass
class _Conditions:
    """A Query in the rows' own units."""

    boxed: cython.bint
    south_e6: int32_t
    north_e6: int32_t
    west_e6: int32_t
    east_e6: int32_t
    centre: _Viewpoint | None
    radius_nm: cython.double
    addresses: _Keys | None
    callsigns: _Keys | None
    prefix: uint64_t
    prefix_mask: uint64_t
    squawk: cython.int
    with_position: cython.bint
    by_altitude: cython.bint
    above_ft: int64_t
    below_ft: int64_t
    airframes: _Keys | None

    def __init__(self, query: Query, airframes: Mapping[int, Airframe]) -> None:
        if query.box is not None:
            self.boxed = True
            self.south_e6, self.north_e6, self.west_e6, self.east_e6 = [round(edge * 1e6) for edge in query.box]
        if query.circle is not None:
            self.centre = _Viewpoint(query.circle.lat, query.circle.lon)
            self.radius_nm = query.circle.radius_nm
        if query.addresses is not None:
            self.addresses = _Keys(query.addresses)
        if query.callsigns is not None:
            padded = [callsign.encode(errors="replace").ljust(CALLSIGN_BYTES) for callsign in query.callsigns]
            self.callsigns = _Keys([int.from_bytes(text, "big") for text in padded if len(text) == CALLSIGN_BYTES])
        if query.callsign_prefix:
            prefix = query.callsign_prefix.encode(errors="replace")[:CALLSIGN_BYTES]
            self.prefix = int.from_bytes(prefix.ljust(CALLSIGN_BYTES, b"\0"), "big")
            self.prefix_mask = int.from_bytes((b"\xff" * len(prefix)).ljust(CALLSIGN_BYTES, b"\0"), "big")
        if (addresses := query.addresses_among(airframes)) is not None:
            self.airframes = _Keys([address for address in addresses if 0 <= address < 1 << 32])
        self.squawk = -1 if query.squawk is None else query.squawk
        self.with_position = query.with_position
        self.by_altitude = query.above_ft is not None or query.below_ft is not None
        self.above_ft = -(2**31) if query.above_ft is None else query.above_ft
        self.below_ft = 2**31 if query.below_ft is None else query.below_ft

    @cython.cfunc
    def holds_place(self, row: cython.pointer[PictureRow]) -> cython.bint:
        if self.addresses is not None and self.addresses.has(row.address):
            return True
        if not self.boxed and self.centre is None:
            return self.addresses is None
        if not row.flags & ROW_POSITION:
            return False
        if self.centre is not None:
            if fabs(row.lat_e6 * RADIANS_E6 - self.centre.lat) * EARTH_RADIUS_NM > self.radius_nm:
                return False
            self.centre.look_at(row.lat_e6, row.lon_e6)
            return self.centre.distance_nm <= self.radius_nm
        if not self.south_e6 <= row.lat_e6 <= self.north_e6:
            return False
        if self.west_e6 > self.east_e6:
            return bool(row.lon_e6 >= self.west_e6 or row.lon_e6 <= self.east_e6)
        return bool(self.west_e6 <= row.lon_e6 <= self.east_e6)

    @cython.cfunc
    def holds_fields(self, row: cython.pointer[PictureRow]) -> cython.bint:
        if self.with_position and not row.flags & ROW_POSITION:
            return False
        if self.squawk >= 0 and row.squawk != self.squawk:
            return False
        if self.callsigns is not None and not self.callsigns.has(_callsign_key(row.callsign)):
            return False
        if self.prefix_mask and _callsign_key(row.callsign) & self.prefix_mask != self.prefix:
            return False
        if self.by_altitude:
            altitude_ft: int32_t = 0 if row.flags & ROW_GROUND else row.altitude_ft
            if not self.above_ft <= altitude_ft <= self.below_ft:
                return False
            if not row.flags & ROW_GROUND and (row.more_flags & ROW_NOT_BAROMETRIC or not row.flags & ROW_ALTITUDE):
                return False
        return self.airframes is None or self.airframes.has(row.address)


def select(rows: ByteView, document: bytes, airframes: Mapping[int, Airframe], query: Query) -> tuple[int, bytearray]:
    """How many aircraft match, and their objects between commas. A circle adds `dst` and `dir` to each."""
    conditions: _Conditions = _Conditions(query, airframes)
    centre: _Viewpoint | None = conditions.centre
    closest: cython.bint = query.closest
    text: cython.p_const_char = document
    ending_buffer = bytearray(ENDING_BYTES)
    ending: cython.p_char = ending_buffer
    found = bytearray()
    count: cython.Py_ssize_t = 0
    at: cython.Py_ssize_t
    for at in range(0, len(rows) - ROW_BYTES + 1, ROW_BYTES):
        row = cython.cast(cython.pointer[PictureRow], cython.address(rows[at]))
        if not row.body_length or cython.cast(int64_t, row.body_offset) + row.body_length > len(document):
            raise ValueError("these rows do not belong to this document")
        if not conditions.holds_place(row) or not conditions.holds_fields(row):
            continue
        ending[0] = ord("}")
        ending_length: cython.int = 1
        if centre is not None:
            ending_length = snprintf(
                ending, ENDING_BYTES, b',"dst":%.3f,"dir":%.1f}', centre.distance_nm, centre.bearing_deg
            )
            if closest:
                conditions.radius_nm = centre.distance_nm
                found.clear()
                count = 0
        if count:
            _append(found, b",\n", 2)
        _append(found, text + row.body_offset, row.body_length - 1)
        _append(found, ending, ending_length)
        count += 1
    return count, found


@cython.cfunc
def _append(target: bytearray, data: cython.p_const_char, length: cython.Py_ssize_t) -> cython.void:
    end: cython.Py_ssize_t = len(target)
    PyByteArray_Resize(target, end + length)
    memcpy(cython.cast(cython.p_char, target) + end, data, length)


def find_body(rows: ByteView, address: uint32_t) -> slice | None:
    """Where one aircraft's object is in the document."""
    at: cython.Py_ssize_t
    for at in range(0, len(rows) - ROW_BYTES + 1, ROW_BYTES):
        row = cython.cast(cython.pointer[PictureRow], cython.address(rows[at]))
        if row.address == address:
            return slice(row.body_offset, row.body_offset + row.body_length)
    return None


def sightings_by_receiver(pictures: Iterable[Picture]) -> dict[int, bytearray]:
    """The Sightings of the aircraft that each receiver hears, by its id. Takes a Sky's pictures."""
    sightings: dict[int, bytearray] = {}
    sighting = cython.declare(Sighting)
    at: cython.Py_ssize_t
    index: cython.int
    for picture in pictures:
        rows: ByteView = picture.rows
        heard_by: bytes = picture.heard_by or b""
        ids = cython.cast(cython.pointer[uint64_t], cython.cast(cython.p_char, heard_by))
        for at in range(0, len(rows) - ROW_BYTES + 1, ROW_BYTES):
            row = cython.cast(cython.pointer[PictureRow], cython.address(rows[at]))
            direct: cython.bint = (
                not is_datalink_origin(row.origin) and row.source < 32 and DIRECT_SOURCES >> row.source & 1
            )
            if direct and row.flags & ROW_POSITION and row.seen_ms - row.position_ms <= SIGHTING_LAG_MS:
                sighting.lat_e6, sighting.lon_e6, sighting.time_s = row.lat_e6, row.lon_e6, row.position_ms // 1000
                sighting.altitude_ft = row.altitude_ft if row.flags & ROW_ALTITUDE else 0
                for index in range(row.receiver_count):
                    heard = sightings.get(ids[index])
                    if heard is None:
                        heard = sightings[ids[index]] = bytearray()
                    _append(heard, cython.cast(cython.p_const_char, cython.address(sighting)), cython.sizeof(Sighting))
            ids += row.receiver_count
    return sightings


def heard_alone(rows: ByteView, most: int) -> dict[int, tuple[int, list[tuple[int, bytes]]]]:
    """For each receiver, how many aircraft no other hears, and the addresses and callsigns of the first `most`."""
    alone: dict[int, tuple[int, list[tuple[int, bytes]]]] = {}
    at: cython.Py_ssize_t
    for at in range(0, len(rows) - ROW_BYTES + 1, ROW_BYTES):
        row = cython.cast(cython.pointer[PictureRow], cython.address(rows[at]))
        if row.receiver_count == 1:
            receiver: uint64_t = cython.cast(uint64_t, row.receiver_high) << 32 | row.receiver_low
            count, named = alone.get(receiver) or (0, [])
            if count < most:
                named.append((row.address, row.callsign[:CALLSIGN_BYTES]))
            alone[receiver] = count + 1, named
    return alone


def middle_of(sightings: bytes) -> tuple[float, float]:
    """The mean position, taken in space so that it holds across the date line."""
    points = cython.cast(cython.pointer[Sighting], cython.cast(cython.p_char, sightings))
    x: cython.double = 0
    y: cython.double = 0
    z: cython.double = 0
    index: cython.size_t
    for index in range(len(sightings) // cython.sizeof(Sighting)):
        lat: cython.double = points[index].lat_e6 * RADIANS_E6
        lon: cython.double = points[index].lon_e6 * RADIANS_E6
        x, y, z = x + cos(lat) * cos(lon), y + cos(lat) * sin(lon), z + sin(lat)
    return atan2(z, hypot(x, y)) * 180 / pi, atan2(y, x) * 180 / pi


def outline_of(sightings: bytes, lat: float, lon: float, since_s: int64_t) -> bytes:
    """The farthest recent sighting in each sector around a place, clockwise from north."""
    points = cython.cast(cython.pointer[Sighting], cython.cast(cython.p_char, sightings))
    centre: _Viewpoint = _Viewpoint(lat, lon)
    farthest = cython.declare(int64_t[72])
    range_m = cython.declare(int64_t[72])
    sector: cython.int
    for sector in range(SECTORS):
        range_m[sector] = -1
    index: cython.size_t
    for index in range(len(sightings) // cython.sizeof(Sighting)):
        centre.look_at(points[index].lat_e6, points[index].lon_e6)
        if points[index].time_s >= since_s and centre.distance_nm >= 0:  # not NaN
            sector = cython.cast(cython.int, centre.bearing_deg * SECTORS / 360) % SECTORS
            distance_m: int64_t = cython.cast(int64_t, centre.distance_nm * 1852)
            if distance_m >= range_m[sector]:
                farthest[sector], range_m[sector] = index, distance_m
    outline = bytearray()
    for sector in range(SECTORS):
        if range_m[sector] >= 0:
            _append(outline, cython.cast(cython.p_const_char, points + farthest[sector]), cython.sizeof(Sighting))
    return bytes(outline)
