"""Mean sea level against the WGS 84 ellipsoid, by NGA's EGM96 at every whole degree.

egm96.bin has little-endian 16-bit decimetres, in rows from the south pole north and from 180° W east.
"""

import functools
import struct
from pathlib import Path

GRID = Path(__file__).with_name("egm96.bin")
_POINT = struct.Struct("<h")


@functools.cache
def _grid() -> bytes:
    return GRID.read_bytes()


def geoid_height_m(lat: float, lon: float) -> float:
    """How far sea level lies above the ellipsoid."""
    row, north = divmod(min(lat + 90, 179.999999), 1)
    column, east = divmod(lon + 180, 1)

    def along(row: int) -> float:
        west_dm, east_dm = (_POINT.unpack_from(_grid(), 2 * (360 * row + (int(column) + n) % 360))[0] for n in (0, 1))
        return float(west_dm + east * (east_dm - west_dm))

    return ((1 - north) * along(int(row)) + north * along(int(row) + 1)) / 10
