"""Rows for an archive, as the trackers and the datalink workers hand them over."""

import json

import msgspec

from skybus.model.tracks import TracePoint
from skybus.stores.archive.unfiled import Batch, Event
from skybus.views.past.query import Kind

NOON_MS = 1_750_420_800_000  # 2025-06-20 12:00 UTC
MINUTE_MS, HOUR_MS = 60_000, 3_600_000


def cruise(address, start_ms, count, callsign="SWR1", lat=47.0, lon=8.0):
    """Northwards at 360 kt, with a point each 30 s and details each quarter of an hour."""
    details = json.dumps({"type": "adsb_icao", "flight": callsign.ljust(8), "squawk": "1000"}).encode()
    return [
        TracePoint(
            *(address, start_ms + n * 30_000, round(lat * 1e6) + n * 50_000, round(lon * 1e6)),
            *(35_000, False, 3600, 0, 0, 0, None if n % 30 else details),
        )
        for n in range(count)
    ]


def message(time_ms, text="HELLO", address="4b1801", **keys):
    event = {
        "event": "message",
        "timestamp": time_ms / 1000,
        "bearer": "vhf",
        "source": {"id": "roof", "name": "roof", "class": "events"},
        "aircraft": {"icao24": address} if address else {},
        "label": "H1",
        "text": text,
        "message": {"acars": {"text": text, "address": address}},
    }
    return json.dumps(event | keys).encode()


def batches(points=(), messages=()):
    events = [Event("datalink-acars", NOON_MS, each) for each in messages]
    packed = msgspec.Raw(msgspec.msgpack.encode(list(points)))
    return [Batch.of(Kind.POSITIONS, [packed], 0), Batch.of(Kind.DATALINK, events, 0)]
