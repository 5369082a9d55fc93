# cython: cdivision=True, legacy_implicit_noexcept=True
# mypy: warn-return-any=False
"""What multilateration keeps of one aircraft: what it says of itself, and where it is measured to be."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import cython
from cython.cimports.libc.math import fabs
from cython.cimports.libc.stdint import int32_t, int64_t, uint32_t, uint64_t
from cython.cimports.libc.stdlib import llabs
from cython.cimports.skybus.mlat.aircraft import NO_ALTITUDE
from cython.cimports.skybus.mlat.algebra import Real
from cython.cimports.skybus.mlat.clocks.atmosphere import height_at
from cython.cimports.skybus.mlat.clocks.clock import Atmosphere
from cython.cimports.skybus.mlat.clocks.network import Height
from cython.cimports.skybus.mlat.earth import distance, horizon_at
from cython.cimports.skybus.mlat.track import error_m, is_confirmed
from cython.cimports.skybus.protocols.modes.codes import altitude_ft
from cython.cimports.skybus.protocols.modes.cpr import Encoded, Place, decode_near, decode_pair

FOOT_M = cython.declare(cython.double, 0.3048)
PAIR_NS = cython.declare(int64_t, 10_000_000_000)  # DO-260B, A.1.7.7
NEAR_NS = cython.declare(int64_t, 30_000_000_000)
REPORTING_NS = cython.declare(int64_t, 10_000_000_000)  # after this long without a position, it is multilaterated
DOUBT_NS = cython.declare(int64_t, 20_000_000_000)
ALTITUDE_LIFE_S = cython.declare(cython.double, 60)
CLIMB_S = cython.declare(cython.double, 5)  # the time constant of its rate
UNKNOWN_CLIMB = cython.declare(cython.double, 4)  # metres a second, by which an old altitude grows uncertain
MAX_CLIMB = cython.declare(cython.double, 150)
ANY_HEIGHT_M = cython.declare(cython.double, 6_000)
ANY_HEIGHT_VARIANCE = cython.declare(cython.double, 4_000.0**2)

STRAY_M = cython.declare(cython.double, 1_000)  # an old installation's latency is worth half of it
COMPARABLE_S = cython.declare(cython.double, 3)
FASTEST = cython.declare(cython.double, 350)
# The containment radius that a type code admits to, from 13 to 22 (DO-260B table 2-14). Unknown counts as 1 NM.
ADMITTED_M = cython.declare(Real[10], [1112, 1852, 3704, 18520, 37040, 1852, 0, 0, 0, 1852])


@cython.cfunc
def _checked(feet: int32_t) -> int32_t:
    return feet if feet > -2_000 else NO_ALTITUDE


@cython.cfunc
def squitter_altitude_ft(payload: uint64_t) -> int32_t:
    code: uint32_t = payload >> 36 & 0xFFF
    return _checked(altitude_ft((code >> 6) << 7 | (code & 63)))


@cython.cfunc
def reply_altitude_ft(frame: cython.p_const_uchar) -> int32_t:
    return _checked(altitude_ft((frame[2] & 31) << 8 | frame[3]))


class Aircraft:
    if TYPE_CHECKING:
        halves: Any
        half_ns: Any
        track: Any

    def __init__(self, address: int) -> None:
        self.address = address
        self.position_ns = self.reported_ns = self.doubted_ns = self.baro_ns = 0
        self.baro_m = self.climb = 0.0
        self.credit = 1.0

    def take_position(self, payload: uint64_t, time_ns: int64_t) -> cython.bint:
        """Decodes an airborne position into `position`. A pair comes first, so that one wrong result cannot last."""
        odd: cython.int = payload >> 34 & 1
        self.halves[odd], self.half_ns[odd] = Encoded(payload >> 17 & 0x1FFFF, payload & 0x1FFFF), time_ns
        place = cython.declare(Place)
        found: cython.bint = llabs(time_ns - self.half_ns[1 - odd]) < PAIR_NS and decode_pair(
            self.halves[0], self.halves[1], odd, cython.NULL, cython.address(place)
        )
        if not found and llabs(time_ns - self.position_ns) < NEAR_NS:
            found = decode_near(self.halves[odd], odd, False, self.position, cython.address(place))
        if found:
            self.position: Place = place
            self.position_ns, self.type_code = time_ns, payload >> 51
        return found

    def take_altitude(self, altitude_ft: int32_t, time_ns: int64_t) -> cython.void:
        seconds: cython.double = (time_ns - self.baro_ns) * 1e-9
        if altitude_ft == NO_ALTITUDE or seconds < 0:
            return
        risen_m: cython.double = altitude_ft * FOOT_M - self.baro_m
        if seconds > ALTITUDE_LIFE_S or fabs(risen_m) > 100 + MAX_CLIMB * seconds:
            self.climb, self.climb_since_ns = 0, time_ns
        else:
            self.climb += (risen_m - self.climb * seconds) / (CLIMB_S + seconds)
        self.baro_m, self.baro_ns = altitude_ft * FOOT_M, time_ns

    def height(self, atmosphere: cython.pointer[cython.const[Atmosphere]], time_ns: int64_t) -> Height:
        seconds: cython.double = (time_ns - self.baro_ns) * 1e-9
        if fabs(seconds) > ALTITUDE_LIFE_S:
            return Height(ANY_HEIGHT_M, ANY_HEIGHT_VARIANCE)
        height: Height = height_at(atmosphere, self.baro_m + self.climb * min(seconds, 2 * CLIMB_S))
        height.variance += (UNKNOWN_CLIMB * seconds) ** 2
        return height

    def is_reporting(self, time_ns: int64_t) -> cython.bint:
        return time_ns - self.reported_ns < REPORTING_NS

    def is_doubted(self, time_ns: int64_t) -> cython.bint:
        return time_ns - self.doubted_ns < DOUBT_NS

    def stray_m(self) -> cython.double:
        """How far its reported position is from its track: 0 if that is within their errors, -1 if it is not known."""
        seconds: cython.double = fabs((self.track.time_ns - self.position_ns) * 1e-9)
        if not is_confirmed(cython.address(self.track)) or seconds > COMPARABLE_S:
            return -1
        apart_m: cython.double = distance(
            self.track.horizon.point, horizon_at(self.position.lat, self.position.lon).point
        )
        allowed_m: cython.double = STRAY_M + (ADMITTED_M[self.type_code - 13] if self.type_code >= 13 else 0)
        if apart_m > allowed_m + FASTEST * seconds + 2 * error_m(cython.address(self.track)):
            return apart_m
        return 0 if apart_m < allowed_m else -1
