"""The Mode S frames that a simulated aircraft sends (ICAO Annex 10 volume IV, and DO-260B for ADS-B)."""

import math

from skybus_cli.demo.motion import State
from skybus_cli.demo.scene import Flight

CRC_GENERATOR = 0x1FFF409
CPR_STEPS = 1 << 17
AIRBORNE = 5  # the capability field of a level 2 transponder in flight
EMERGENCY_STATES = {"7700": 1, "7600": 4, "7500": 5}
# The order in which a squawk's bits are sent, as (digit, weight). None is the spare X bit.
SQUAWK_BITS = ((2, 1), (0, 1), (2, 2), (0, 2), (2, 4), (0, 4), None, (1, 1), (3, 1), (1, 2), (3, 2), (1, 4), (3, 4))


def _remainder(byte: int) -> int:
    value = byte << 16
    for _ in range(8):
        value <<= 1
        if value >> 24:
            value ^= CRC_GENERATOR
    return value


CRC_TABLE = [_remainder(byte) for byte in range(256)]


def pack(*fields: tuple[int, int]) -> int:
    """Joins (width, value) fields, the first one leftmost."""
    bits = 0
    for width, value in fields:
        bits = bits << width | value
    return bits


def sealed(data: bytes, overlay: int = 0) -> bytes:
    parity = 0
    for byte in data:
        parity = (parity << 8 & 0xFFFFFF) ^ CRC_TABLE[parity >> 16 ^ byte]
    return data + (parity ^ overlay).to_bytes(3)


def _squitter(flight: Flight, *fields: tuple[int, int]) -> bytes:
    return sealed(pack((5, 17), (3, AIRBORNE), (24, flight.address), *fields).to_bytes(11))


def _altitude_steps(state: State) -> int:
    return round((state.altitude_ft + 1000) / 25)


def _squawk_code(squawk: str) -> int:
    return pack(*((1, bit is not None and int(squawk[bit[0]]) & bit[1] != 0) for bit in SQUAWK_BITS))


def _longitude_zones(lat: float) -> int:
    return math.floor(math.tau / math.acos(1 - (1 - math.cos(math.pi / 30)) / math.cos(math.radians(lat)) ** 2))


def position(flight: Flight, state: State, odd: int) -> bytes:
    lat_zone_deg = 360 / (60 - odd)
    lat_steps = round(state.lat / lat_zone_deg * CPR_STEPS)
    lon_zone_deg = 360 / (_longitude_zones(lat_steps * lat_zone_deg / CPR_STEPS) - odd)
    lon_steps = round(state.lon / lon_zone_deg * CPR_STEPS)
    steps = _altitude_steps(state)
    altitude = pack((7, steps >> 4), (1, 1), (4, steps & 15))
    cpr = (17, lat_steps % CPR_STEPS), (17, lon_steps % CPR_STEPS)
    return _squitter(flight, (5, 11), (3, 0), (12, altitude), (1, 0), (1, odd), *cpr)


def velocity(flight: Flight, state: State) -> bytes:
    track = math.radians(state.track_deg)
    east_kt, north_kt = state.speed_kt * math.sin(track), state.speed_kt * math.cos(track)
    return _squitter(
        flight,
        *((5, 19), (3, 1), (2, 0), (3, 2)),  # ground speed, to within 3 m/s
        *((1, east_kt < 0), (10, round(abs(east_kt)) + 1), (1, north_kt < 0), (10, round(abs(north_kt)) + 1)),
        *((1, 1), (1, state.rate_fpm < 0), (9, round(abs(state.rate_fpm) / 64) + 1)),  # barometric rate
        *((2, 0), (1, 0), (7, 8)),  # GNSS altitude 175 ft above barometric
    )


def identification(flight: Flight) -> bytes:
    type_code = 4 - "ABCD".index(flight.category[0])
    characters = ((6, ord(character) & 0x3F) for character in flight.callsign.ljust(8))
    return _squitter(flight, (5, type_code), (3, int(flight.category[1])), *characters)


def emergency_status(flight: Flight) -> bytes:
    state = EMERGENCY_STATES.get(flight.squawk, 0)
    return _squitter(flight, (5, 28), (3, 1), (3, state), (13, _squawk_code(flight.squawk)), (32, 0))


def operational_status(flight: Flight) -> bytes:
    return _squitter(
        flight,
        *((5, 31), (3, 0), (16, 0x2300), (16, 0x0200)),  # TCAS working; design assurance level 2
        *((3, 2), (1, 0), (4, 9), (2, 2), (2, 3), (1, 1), (3, 0)),  # version 2, NACp 9, GVA 2, SIL 3, NICbaro 1
    )


def all_call_reply(flight: Flight) -> bytes:
    return sealed(pack((5, 11), (3, AIRBORNE), (24, flight.address)).to_bytes(4))


def altitude_reply(flight: Flight, state: State) -> bytes:
    steps = _altitude_steps(state)
    altitude = pack((6, steps >> 5), (1, 0), (1, steps >> 4 & 1), (1, 1), (4, steps & 15))
    return sealed(pack((5, 4), (14, 0), (13, altitude)).to_bytes(4), flight.address)


def callsign_reply(flight: Flight) -> bytes:
    """DF21 with the Comm-B register 2,0."""
    characters = ((6, ord(character) & 0x3F) for character in flight.callsign.ljust(8))
    fields = (5, 21), (14, 0), (13, _squawk_code(flight.squawk)), (8, 0x20), *characters
    return sealed(pack(*fields).to_bytes(11), flight.address)


def identity_reply(flight: Flight) -> bytes:
    return sealed(pack((5, 5), (14, 0), (13, _squawk_code(flight.squawk))).to_bytes(4), flight.address)
