"""How far each receiver hears: the farthest position of the last day in each bearing."""

import struct
from collections.abc import Mapping

import msgspec

from skybus.views.live import search
from skybus.views.live.sky import Sky

SIGHTING = struct.Struct("<iiiI")  # sighting.pxd: lat_e6, lon_e6, altitude_ft, time_s
REMEMBERED_S = 24 * 3600
MAX_RECEIVERS = 10_000  # at 1,152 bytes each

OutlinePoint = tuple[float, float, int]  # lat, lon, altitude_ft


def outline_points(outline: bytes) -> list[OutlinePoint]:
    return [(round(lat / 1e6, 4), round(lon / 1e6, 4), feet) for lat, lon, feet, _ in SIGHTING.iter_unpack(outline)]


def outline_json(outline: bytes) -> bytes:
    """readsb's outline.json."""
    return msgspec.json.encode({"actualRange": {"last24h": {"points": outline_points(outline)}}}) + b"\n"


class Coverage:
    def __init__(self, outlines: dict[int, bytes]) -> None:
        self.outlines = outlines  # by receiver id

    def extend(self, sky: Sky, positions: Mapping[int, tuple[float, float]]) -> tuple[dict[int, bytes], int]:
        """Returns the outlines that changed, and how many receivers found no room."""
        changed = {}
        refused = 0
        for receiver, heard in search.sightings_by_receiver(sky.pictures).items():
            if receiver not in self.outlines and len(self.outlines) >= MAX_RECEIVERS:
                refused += 1
                continue
            sightings = self.outlines.get(receiver, b"") + heard
            lat, lon = positions.get(receiver) or search.middle_of(sightings)
            outline = search.outline_of(sightings, lat, lon, sky.now_ms // 1000 - REMEMBERED_S)
            if outline and outline != self.outlines.get(receiver):
                changed[receiver] = self.outlines[receiver] = outline
        return changed, refused

    def forget_silent(self, now_ms: int) -> list[int]:
        """Drops the receivers with no sighting left to remember, and returns them."""
        since_s = now_ms // 1000 - REMEMBERED_S
        silent = [
            receiver
            for receiver, outline in self.outlines.items()
            if not any(time_s >= since_s for *_, time_s in SIGHTING.iter_unpack(outline))
        ]
        for receiver in silent:
            del self.outlines[receiver]
        return silent

    def around(self, lat: float, lon: float, now_ms: int) -> bytes:
        """One outline of what all receivers hear together."""
        return search.outline_of(b"".join(self.outlines.values()), lat, lon, now_ms // 1000 - REMEMBERED_S)
