"""What multilateration finds."""

import msgspec


class Fix(msgspec.Struct, array_like=True, frozen=True, gc=False):
    """A point of an aircraft's track."""

    address: int
    time_ns: int
    lat: float
    lon: float
    height_m: float  # above the ellipsoid
    error_m: float  # the radius that holds the true position 95 times in 100
    baro_m: float | None
    east_speed: float | None  # metres a second, as are the next two
    north_speed: float | None
    climb: float | None
    receivers: tuple[int, ...]  # the ids of those that timed its last transmission


class Stray(msgspec.Struct, gc=False):
    """An aircraft that has begun to report a position where it is not."""

    measured: Fix
    reported_lat: float
    reported_lon: float
    apart_m: float


class ClockFacts(msgspec.Struct, kw_only=True, gc=False):
    """What is known of one receiver. Counts are of about the last half minute."""

    receiver: int
    heard_ns: int
    stamped: float
    unstamped: float
    strays: float
    late: float
    shared_positions: float
    outside: int  # timings that do not fit an island with which it shares aircraft
    breaks: float  # jumps of its clock, in about two minutes
    mixed: bool
    island_size: int
    peers: int
    residual_m: float
    outlier_share: float
    suggested: tuple[float, float, float] | None  # latitude, longitude and straight distance, if its position is wrong
