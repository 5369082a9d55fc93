"""Trace points and events as the archive's rows, and its positions as trace points again."""

import hashlib
from collections.abc import Callable, Iterable, Sequence
from typing import Annotated, Any

import msgspec
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from skybus.model.addresses import format_address, parse_address
from skybus.model.events.datalink import Aircraft, Channel, EventSource, Kinematics
from skybus.model.observations import NON_ICAO
from skybus.model.tracks import PRIVATE, TracePoint
from skybus.stores.archive.schema import LAYOUTS
from skybus.stores.archive.unfiled import Batch, Event
from skybus.views.files.trace import GEOMETRIC_ALTITUDE, GEOMETRIC_RATE, STALE
from skybus.views.past.dates import DAY_MS
from skybus.views.past.exports import Row
from skybus.views.past.query import Kind

LATEST_MS = 130 * 365 * DAY_MS  # a later time is no clock's
LABELS = ("flight", "r", "squawk", "category", "type")  # from a point's details, which hold until the next
OnFault = Callable[[str], None]

_Feet = Annotated[int, msgspec.Meta(ge=-(10**9), le=10**9)]


class _Details(msgspec.Struct, gc=False):
    flight: str = ""
    r: str | None = None
    squawk: Annotated[str, msgspec.Meta(pattern="^[0-9]{4}$")] | None = None
    category: str | None = None
    type: str | None = None
    alt_geom: _Feet | None = None


class _Datalink(msgspec.Struct, kw_only=True, gc=False):
    """What is lifted out of a DecodedEvent into columns."""

    timestamp: float | None = None
    bearer: str | None = None
    source: EventSource | None = None
    receiver: Channel | None = None
    aircraft: Aircraft | None = None
    kinematics: Kinematics | None = None
    label: str | None = None
    text: str | None = None
    flight: str | None = None
    registration: str | None = None
    direction: str | None = None
    raw_frame_hex: str | None = None
    progress: msgspec.Raw = msgspec.Raw()
    message: msgspec.Raw


class _Alert(msgspec.Struct, kw_only=True, gc=False):
    """Looser than an Alert, so that a later release's kinds are kept too."""

    time: float
    kind: str
    text: str = ""
    hex: str | None = None
    flight: str | None = None
    r: str | None = None
    squawk: str | None = None
    lat: float | None = None
    lon: float | None = None
    alt_baro: int | str | None = None
    receiver: str | None = None


_decode_points = msgspec.msgpack.Decoder(list[TracePoint]).decode
_decode_event = msgspec.msgpack.Decoder(Event).decode
_decode_details = msgspec.json.Decoder(_Details).decode
_decode_datalink = msgspec.json.Decoder(_Datalink).decode
_decode_alert = msgspec.json.Decoder(_Alert).decode


def unfiled_rows(kind: Kind, batches: Iterable[Batch], on_fault: OnFault) -> pa.Table:
    """Only those positions that have details have labels yet."""
    found: list[Any] = []
    for batch in batches:
        try:
            items = batch.items() if batch.kind == kind else []
        except ValueError as error:
            on_fault(f"a batch of {kind} cannot be read: {error}")
            continue
        for item in items:
            try:
                if kind is Kind.POSITIONS:
                    found += _decode_points(item)
                else:
                    found.append((_datalink_row if kind is Kind.DATALINK else _alert_row)(_decode_event(item)))
            except (ValueError, RecursionError) as error:
                on_fault(f"an entry of {kind} cannot be read: {error}")
    return position_rows(found, on_fault) if kind is Kind.POSITIONS else LAYOUTS[kind].table(found)


def position_rows(points: Sequence[TracePoint], on_fault: OnFault) -> pa.Table:
    def numbers(name: str) -> np.ndarray:
        return np.array([getattr(point, name) for point in points], float)  # None becomes NaN

    def whole(values: np.ndarray, wanted: np.ndarray) -> pa.Array:
        known = wanted & (np.abs(values) < 2**31)
        return pa.array(np.where(known, values, 0).astype(np.int32), mask=~known)

    addresses, times_ms, lat, lon = numbers("address"), numbers("time_ms"), numbers("lat_e6"), numbers("lon_e6")
    flags = np.array([point.flags & 0xFF for point in points], int)
    possible = (np.abs(lat) <= 90e6) & (np.abs(lon) <= 180e6) & (times_ms >= 0) & (times_ms < LATEST_MS)
    possible &= (addresses >= 0) & (addresses < 2 * NON_ICAO)
    for _ in range(np.count_nonzero(~possible)):
        on_fault("a position has an impossible time, place or address")
    feet, rates_fpm = numbers("altitude_ft"), numbers("vertical_rate_fpm")
    geometric, geometric_rate = flags & GEOMETRIC_ALTITUDE > 0, flags & GEOMETRIC_RATE > 0
    distinct, which = np.unique(np.where(possible, addresses, 0), return_inverse=True)
    described = _described(points, on_fault)
    columns = {
        "time": np.where(possible, times_ms, 0).astype(np.int64),
        "hex": pa.array([format_address(int(address)) for address in distinct], pa.string()).take(which),
        "lat": lat / 1e6,
        "lon": lon / 1e6,
        "alt_baro": whole(feet, ~geometric),
        "alt_geom": pc.coalesce(whole(feet, geometric), described.pop("alt_geom")),
        "on_ground": np.array([point.on_ground for point in points], bool),
        "gs": pa.array(numbers("speed_kt_e1") / 10, from_pandas=True),
        "track": pa.array(numbers("track_deg_e1") / 10, from_pandas=True),
        "baro_rate": whole(rates_fpm, ~geometric_rate),
        "geom_rate": whole(rates_fpm, geometric_rate),
        "stale": flags & STALE > 0,
    }
    table = pa.table(columns | described, LAYOUTS[Kind.POSITIONS].schema)
    return table.filter(possible & (flags & PRIVATE == 0))


def _described(points: Sequence[TracePoint], on_fault: OnFault) -> dict[str, pa.Array]:
    rows: list[tuple[Any, ...]] = []
    which = np.full(len(points), -1)
    for at, point in enumerate(points):
        if point.details:
            try:
                read = _decode_details(point.details)
                labels = read.flight.strip() or None, read.r, read.squawk, read.category, read.type
                rows.append((*labels, read.alt_geom, point.details.decode()))
                which[at] = len(rows) - 1
            except (ValueError, RecursionError) as error:
                on_fault(f"a position's details cannot be read: {error}")
    schema, taken = LAYOUTS[Kind.POSITIONS].schema, pa.array(which, mask=which < 0)
    names = enumerate((*LABELS, "alt_geom", "details"))
    return {name: pa.array([row[at] for row in rows], schema.field(name).type).take(taken) for at, name in names}


def trace_point(row: Row) -> TracePoint:
    def tenths(value: float | None) -> int | None:
        return None if value is None else round(value * 10)

    geometric = row["alt_baro"] is None and row["alt_geom"] is not None
    flags = STALE * row["stale"] | GEOMETRIC_ALTITUDE * geometric | GEOMETRIC_RATE * (row["geom_rate"] is not None)
    return TracePoint(
        parse_address(row["hex"]),
        row["time"],
        round(row["lat"] * 1e6),
        round(row["lon"] * 1e6),
        row["alt_geom" if geometric else "alt_baro"],
        row["on_ground"],
        tenths(row["gs"]),
        tenths(row["track"]),
        flags,
        row["baro_rate"] if row["geom_rate"] is None else row["geom_rate"],
        row["details"] and row["details"].encode(),
    )


def _time_ms(seconds: float | None, event: Event) -> int:
    return round(seconds * 1000) if seconds and 0 < seconds * 1000 < LATEST_MS else event.arrived_ms


def _within(number: object, limit: int) -> int | None:
    return number if isinstance(number, int) and abs(number) < limit else None


def _digest(*parts: object) -> str:
    return hashlib.blake2b(msgspec.json.encode(parts), digest_size=8).hexdigest()


def _one_line(json: bytes) -> str:
    return json.replace(b"\n", b"").decode()  # white space only: JSON escapes a line break in a string


def _datalink_row(event: Event) -> tuple[Any, ...]:
    read = _decode_datalink(event.json)
    aircraft, moving, source = read.aircraft or Aircraft(), read.kinematics or Kinematics(), read.source
    registration, place = read.registration or aircraft.registration, moving.position
    return (
        _time_ms(read.timestamp, event),
        aircraft.icao24 and aircraft.icao24.lower(),
        read.flight or aircraft.flight,
        registration,
        event.topic,
        read.bearer,
        _within(read.receiver and read.receiver.channel_hz, 2**63),
        read.label,
        read.direction,
        read.text,
        place and place.latitude,
        place and place.longitude,
        _within(moving.altitude_ft, 2**31),
        source and (f"{source.site}/{source.name}" if source.site else source.name),
        # Not who heard it, so a log that is loaded again under another name doubles nothing.
        _digest(read.timestamp, read.bearer, read.raw_frame_hex, read.message),
        _one_line(bytes(read.progress)) or None,
        _one_line(event.json),
    )


def _alert_row(event: Event) -> tuple[Any, ...]:
    alert = _decode_alert(event.json)
    who = _time_ms(alert.time, event), alert.hex, alert.flight, alert.r
    where = alert.lat, alert.lon, _within(alert.alt_baro, 2**31)
    identity = _digest(alert.time, alert.kind, alert.hex, alert.text)
    return *who, alert.kind, alert.text, alert.squawk, *where, alert.receiver, identity, _one_line(event.json)
