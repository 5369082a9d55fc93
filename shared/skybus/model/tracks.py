"""What a tracker gives out each second: a partition's picture, and an entry on `tracks:{p}`."""

import struct

import msgspec

PICTURE_VERSION = 1
# layouts.pxd's PictureRow, member for member.
PICTURE_ROW = struct.Struct("<qqIiiiIIIHHHBBBBBBIHh8s")


PRIVATE = 16  # in a TracePoint's flags: the aircraft has asked not to be tracked, so it is shown but never archived


class Airframe(msgspec.Struct, array_like=True, gc=False):
    """What is known of the machine at an address: aircraft.json's `r`, `t` and `dbFlags`."""

    registration: str = ""
    type_code: str = ""
    database_flags: int = 0


class Picture(msgspec.Struct, kw_only=True):
    """Every listed aircraft of one partition. Only the newest is kept on the bus.

    A body is the aircraft's aircraft.json object up to, but without, its closing brace. It leaves out `seen` and
    `seen_pos`, which the reader appends for its own `now`. With ROW_LAST_POSITION, the body ends inside the
    still open `lastPosition` object, where that `seen_pos` belongs.
    """

    version: int = PICTURE_VERSION
    now_ns: int
    messages: int  # accepted by this partition, ever
    rows: memoryview
    bodies: memoryview
    # The first release's pictures have these two, and PictureRow.more_flags, only in their bodies.
    heard_by: bytes | None = None  # for each row, `receiver_count` receivers' ids, in eight bytes each
    airframes: dict[int, Airframe] = {}  # by address


class TracePoint(msgspec.Struct, array_like=True, gc=False):
    """A position worth keeping. A backlog's points arrive after newer ones, and several sites' can overlap."""

    address: int
    time_ms: int
    lat_e6: int
    lon_e6: int
    altitude_ft: int | None
    on_ground: bool
    speed_kt_e1: int | None
    track_deg_e1: int | None  # true heading on the ground
    flags: int  # readsb's: 1 stale, 4 geometric rate, 8 geometric altitude. The writer marks legs.
    vertical_rate_fpm: int | None
    details: bytes | None = None  # a JSON object, when the slow fields have changed


class TrackUpdate(msgspec.Struct, kw_only=True, omit_defaults=True):
    """One entry of `tracks:{p}`."""

    now_ns: int
    # Growth since the previous entry, by stats.json's path: "messages", "cpr.global_ok", "remote.accepted.0".
    counters: dict[str, int] = {}
    points: list[TracePoint] = []
    picture: Picture | None = None  # in a replay, which outruns readers of the newest: one every 30 s of event time
