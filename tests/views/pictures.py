"""Pictures and trace points, made as a tracker makes them."""

import json

from skybus.model.addresses import parse_address
from skybus.model.observations import Origin, Source
from skybus.model.tracks import PICTURE_ROW, Picture, TracePoint

NOW_MS = 1_700_000_010_000


def picture_of(aircraft, now_ms=NOW_MS, messages=0, receiver=0, origin=Origin.MODE_S):
    """From aircraft.json's objects."""
    rows, bodies = b"", b""
    for plane in aircraft:
        fields = {key: value for key, value in plane.items() if key not in ("seen", "seen_pos", "lastPosition")}
        place, flags, braces = plane, 0x01 * ("lat" in plane), 1
        if "lastPosition" in plane:
            place, flags, braces = plane["lastPosition"], 0x20, 2
            fields["lastPosition"] = {key: value for key, value in place.items() if key != "seen_pos"}
        body = json.dumps(fields, separators=(",", ":")).encode()[:-braces]
        altitude = plane.get("alt_baro", plane.get("alt_geom"))
        flags |= 0x04 if altitude == "ground" else 0x02 * (altitude is not None)
        rows += PICTURE_ROW.pack(
            now_ms - round(plane.get("seen", 0) * 1000),
            now_ms - round(place.get("seen_pos", 0) * 1000),
            parse_address(plane["hex"]),
            round(place.get("lat", 0) * 1e6),
            round(place.get("lon", 0) * 1e6),
            altitude if isinstance(altitude, int) else 0,
            len(bodies),
            len(body),
            *(0, 0, 0),
            int(plane.get("squawk", "ffff"), 16),
            flags,
            Source[plane.get("type", "adsb_icao").upper()],
            origin,
            *(0, 1, 0),
            receiver & 0xFFFFFFFF,
            receiver >> 32,
            0,
            plane.get("flight", "").encode(),
        )
        bodies += body
    return Picture(now_ns=now_ms * 1_000_000, messages=messages, rows=memoryview(rows), bodies=memoryview(bodies))


def point(seconds, lat=47.0, altitude=30_000, *, address=0x4B1A2C, flags=0, details=None, start_ms=NOW_MS):
    ground = altitude == "ground"
    time_ms = start_ms + round(seconds * 1000)
    feet = None if ground else altitude
    return TracePoint(address, time_ms, round(lat * 1e6), 8_500_000, feet, ground, 2505, 901, flags, -64, details)
