"""An aircraft's trace: its points as they are stored, merged by time, and as readsb's trace files."""

import struct
from collections.abc import Iterable, Iterator, Sequence
from typing import Annotated, Literal

import msgspec

from skybus.model.addresses import format_address, parse_address
from skybus.model.tracks import TracePoint
from skybus.views.files.legs import leg_starts

TRACE_VERSION = 1
TRACE_KINDS = ("recent", "full")
RECENT_POINTS = 92  # as in readsb

STALE, NEW_LEG, GEOMETRIC_RATE, GEOMETRIC_ALTITUDE = 1, 2, 4, 8
STALE_AFTER_MS = 20_000
# Trackers keep a point of a steady flight far more often than this, so a longer gap means that positions are missing.
LONGEST_THINNED_GAP_MS = 10 * 60_000

# A stored point: version, time_ms, lat_e6, lon_e6, altitude_ft, speed_kt_e1, track_deg_e1, vertical_rate_fpm, flags,
# the length of its details, and then those.
STORED_POINT = struct.Struct("<BqiiiHHhBH")
ON_GROUND = 0x80  # in a stored point's flags
NO_ALTITUDE, NO_SPEED, NO_TRACK, NO_RATE = -(2**31), 0xFFFF, 0xFFFF, -(2**15)
MAX_DETAILS_BYTES = 4096  # a full aircraft object has about 700


def pack_point(point: TracePoint) -> bytes:
    """Raises ValueError for a point that no aircraft can have."""
    details = point.details or b""
    if len(details) > MAX_DETAILS_BYTES:
        raise ValueError(f"a trace point has {len(details)} bytes of details; the limit is {MAX_DETAILS_BYTES}")
    rate_fpm = point.vertical_rate_fpm
    try:
        if details:
            _DETAILS.decode(details)  # they are copied into JSON unread
        fixed = STORED_POINT.pack(
            TRACE_VERSION,
            point.time_ms,
            point.lat_e6,
            point.lon_e6,
            NO_ALTITUDE if point.altitude_ft is None else point.altitude_ft,
            NO_SPEED if point.speed_kt_e1 is None else point.speed_kt_e1,
            NO_TRACK if point.track_deg_e1 is None else point.track_deg_e1,
            NO_RATE if rate_fpm is None else max(-32767, min(32767, rate_fpm)),
            point.flags & 0x0F | (ON_GROUND if point.on_ground else 0),
            len(details),
        )
    except (struct.error, msgspec.DecodeError) as error:
        raise ValueError(f"a trace point of {format_address(point.address)} cannot be stored: {error}") from None
    return fixed + details


def unpack_points(address: int, stored: bytes) -> Iterator[TracePoint]:
    """Raises ValueError on reaching what is not a stored point."""
    at = 0
    while at < len(stored):
        if stored[at] != TRACE_VERSION or len(stored) - at < STORED_POINT.size:
            raise ValueError(f"the stored trace of {format_address(address)} is not of version {TRACE_VERSION}")
        _, time_ms, lat_e6, lon_e6, feet, speed, track, rate_fpm, flags, length = STORED_POINT.unpack_from(stored, at)
        at += STORED_POINT.size + length
        yield TracePoint(
            address,
            time_ms,
            lat_e6,
            lon_e6,
            None if feet == NO_ALTITUDE else feet,
            flags >= ON_GROUND,
            None if speed == NO_SPEED else speed,
            None if track == NO_TRACK else track,
            flags & 0x0F,
            None if rate_fpm == NO_RATE else rate_fpm,
            stored[at - length : at] or None,
        )


def merge_points(points: Iterable[TracePoint]) -> list[TracePoint]:
    """Orders points by time, keeps one of each instant, and sets their stale and leg flags in place."""
    by_time: dict[int, TracePoint] = {}
    for point in points:
        kept = by_time.setdefault(point.time_ms, point)
        if kept is not point:
            kept.details = kept.details or point.details
            kept.flags &= point.flags | ~STALE  # one of the two had heard the aircraft just before
    trace = [by_time[time_ms] for time_ms in sorted(by_time)]

    previous_ms = None
    for point in trace:
        point.flags &= ~NEW_LEG
        if previous_ms is not None:
            if point.time_ms - previous_ms <= STALE_AFTER_MS:
                point.flags &= ~STALE  # a backlog has filled the gap
            elif point.time_ms - previous_ms > LONGEST_THINNED_GAP_MS:
                point.flags |= STALE
        previous_ms = point.time_ms
    for index in leg_starts(trace):
        trace[index].flags |= NEW_LEG
    return trace


def trace_path(address: int, kind: str) -> str:
    """Where tar1090 asks for a trace, below data/."""
    name = format_address(address)
    return f"traces/{name[-2:]}/trace_{kind}_{name}.json"


def trace_json(trace: Sequence[TracePoint], kind: str) -> bytes:
    """A merged trace of at least one point as a trace file of one of TRACE_KINDS."""
    shown = trace[-RECENT_POINTS:] if kind == "recent" else trace
    start_ms = shown[0].time_ms
    entries = [
        [
            (point.time_ms - start_ms) / 1000,
            point.lat_e6 / 1e6,
            point.lon_e6 / 1e6,
            "ground" if point.on_ground else point.altitude_ft,
            None if point.speed_kt_e1 is None else point.speed_kt_e1 / 10,
            None if point.track_deg_e1 is None else point.track_deg_e1 / 10,
            point.flags,
            point.vertical_rate_fpm,
            msgspec.Raw(point.details) if point.details else None,
        ]
        for point in shown
    ]
    # Details hold until they change, so an excerpt opens with those that were in force.
    before = reversed(trace[: len(trace) - len(shown) + 1])
    entries[0][-1] = next((msgspec.Raw(point.details) for point in before if point.details), None)
    document = {
        "icao": format_address(shown[0].address),
        "skybus_format": TRACE_VERSION,
        "timestamp": start_ms / 1000,
        "trace": entries,
    }
    return msgspec.json.encode(document) + b"\n"


class _Entry(msgspec.Struct, array_like=True):
    """The bounds keep every value within a stored point's. Later readsb versions add items, which are skipped."""

    offset_s: Annotated[float, msgspec.Meta(ge=-1e9, le=1e9)]
    lat: Annotated[float, msgspec.Meta(ge=-90, le=90)]
    lon: Annotated[float, msgspec.Meta(ge=-180, le=180)]
    altitude: Annotated[int, msgspec.Meta(ge=-(10**9), le=10**9)] | Literal["ground"] | None
    speed_kt: Annotated[float, msgspec.Meta(ge=0, le=6553.4)] | None
    track_deg: Annotated[float, msgspec.Meta(ge=0, le=360)] | None
    flags: int
    vertical_rate_fpm: int | None
    details: dict[str, msgspec.Raw] | None


class _TraceFile(msgspec.Struct):
    icao: str
    timestamp: Annotated[float, msgspec.Meta(ge=0, le=1e11)]
    trace: list[_Entry]
    skybus_format: Literal[1] = 1  # readsb's own files lack it


_DETAILS = msgspec.json.Decoder(msgspec.Raw)


def parse_trace_json(document: bytes) -> list[TracePoint]:
    """Reads a trace file, ours or readsb's. Raises ValueError."""
    file = msgspec.json.decode(document, type=_TraceFile)
    address = parse_address(file.icao)
    return [
        TracePoint(
            address,
            round((file.timestamp + entry.offset_s) * 1000),
            round(entry.lat * 1e6),
            round(entry.lon * 1e6),
            entry.altitude if isinstance(entry.altitude, int) else None,
            entry.altitude == "ground",
            None if entry.speed_kt is None else round(entry.speed_kt * 10),
            None if entry.track_deg is None else round(entry.track_deg * 10),
            entry.flags & 0x0F,
            entry.vertical_rate_fpm,
            None if entry.details is None else msgspec.json.encode(entry.details),
        )
        for entry in file.trace
    ]
