"""Half an hour of positions in the file that tar1090 reads for its replay and its heatmap.

The file is a run of 16-byte records, each four little-endian words:

    index      where a slice's mark is, in records | 0 | 0 | 0            one for each slice, first in the file
    mark       SLICE_MARK | time in ms, high word | low word | the slice's length in ms
    name       address | NAME_FLAG and the squawk read as decimal | the callsign, in eight bytes
    position   address, with the type in bits 27 to 31 | lat in 1e-6° | lon | altitude in 25 ft, and speed in 0.1 kt
"""

import struct
from collections.abc import Iterable

from skybus.model.addresses import parse_address
from skybus.views.past.exports import Row

FILE_MS = 30 * 60_000
SLICE_MS = 30_000  # a steady flight has one position in this time
SLICES = FILE_MS // SLICE_MS
SLICES_PER_NAME = 2  # a viewer who jumps ahead reads only two slices
COLUMNS = ("time", "hex", "flight", "squawk", "type", "lat", "lon", "alt_baro", "alt_geom", "on_ground", "gs")

SLICE_MARK = 0xE7F7C9D
NAME_FLAG = 1 << 30
ON_GROUND, NO_ALTITUDE, NO_SPEED = -123, -124, -1
_TYPE_NAMES = "adsb_icao adsb_icao_nt adsr_icao tisb_icao adsc mlat other mode_s adsb_other adsr_other tisb_trackfile"
_TYPES = {name: number for number, name in enumerate([*_TYPE_NAMES.split(), "tisb_other"])}
_WORDS, _NAME, _POSITION = struct.Struct("<4I"), struct.Struct("<II8s"), struct.Struct("<Iiihh")


def heatmap_file(start_ms: int, positions: Iterable[Row]) -> bytes:
    """Takes the positions of the half hour, by aircraft and then by time."""
    slices = [bytearray() for _ in range(SLICES)]
    placed, named, address = ("", 0), None, 0
    for row in positions:
        number = (row["time"] - start_ms) // SLICE_MS
        if placed == (row["hex"], number):
            continue
        if placed[0] != row["hex"]:
            address = parse_address(row["hex"])
        placed = row["hex"], number
        name = address, row["flight"], row["squawk"], number // SLICES_PER_NAME
        if name != named and (row["flight"] or row["squawk"]):
            callsign = row["flight"].encode("ascii", "replace").ljust(8) if row["flight"] else b""
            slices[number] += _NAME.pack(address, NAME_FLAG | int(row["squawk"] or 0), callsign)
            named = name
        slices[number] += _position(address, row)
    index, body = bytearray(), bytearray()
    for number, records in enumerate(slices):
        index += _WORDS.pack(SLICES + len(body) // _WORDS.size, 0, 0, 0)
        body += _WORDS.pack(SLICE_MARK, *divmod(start_ms + number * SLICE_MS, 1 << 32), SLICE_MS) + records
    return bytes(index + body)


def _position(address: int, row: Row) -> bytes:
    feet = row["alt_geom"] if row["alt_baro"] is None else row["alt_baro"]
    altitude = ON_GROUND if row["on_ground"] else NO_ALTITUDE if feet is None else max(-122, round(feet / 25))
    speed = NO_SPEED if row["gs"] is None else round(row["gs"] * 10)
    word = address | _TYPES.get(row["type"], _TYPES["other"]) << 27
    return _POSITION.pack(
        word, round(row["lat"] * 1e6), round(row["lon"] * 1e6), min(altitude, 32767), min(speed, 32767)
    )
