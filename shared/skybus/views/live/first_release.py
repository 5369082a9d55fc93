"""Completes a picture from the first release's tracker, which has some of what views need only in its JSON."""

import struct

import msgspec

from skybus.model.observations import receiver_id
from skybus.model.tracks import PICTURE_ROW, Airframe, Picture

# Of a PictureRow: address, body_offset, body_length, flags and receiver; then where two more members are.
_ROW = struct.Struct("<16xI12xII10xB5x6s10x")
_COUNT_AT, _MORE_FLAGS_AT = 54, 55
_LAST_POSITION, _NOT_BAROMETRIC, _RATE = 0x20, 0x01, 0x02


class _Body(msgspec.Struct, gc=False):
    alt_baro: int | str | None = None
    baro_rate: int | None = None
    geom_rate: int | None = None
    receivers: list[str] = []
    r: str = ""
    t: str = ""
    database_flags: int = msgspec.field(default=0, name="dbFlags")


_decode = msgspec.json.Decoder(_Body).decode


def complete(picture: Picture) -> Picture:
    rows = bytearray(picture.rows)
    heard_by, airframes = [], {}
    for number, (address, offset, length, flags, receiver) in enumerate(_ROW.iter_unpack(picture.rows)):
        try:
            body = _decode(
                bytes(picture.bodies[offset : offset + length]) + (b"}}" if flags & _LAST_POSITION else b"}")
            )
        except ValueError:
            body = _Body()
        names = [name.partition("/") for name in body.receivers[:255]]
        ids = [receiver_id(site, name).to_bytes(8, "little") for site, _, name in names]
        if not ids and rows[number * PICTURE_ROW.size + _COUNT_AT]:
            ids = [receiver + bytes(2)]
        heard_by += ids
        has_rate = body.baro_rate is not None or body.geom_rate is not None
        rows[number * PICTURE_ROW.size + _COUNT_AT] = len(ids)
        rows[number * PICTURE_ROW.size + _MORE_FLAGS_AT] = _NOT_BAROMETRIC * (body.alt_baro is None) | _RATE * has_rate
        if body.r or body.t or body.database_flags:
            airframes[address] = Airframe(body.r, body.t, body.database_flags)
    return msgspec.structs.replace(picture, rows=memoryview(rows), heard_by=b"".join(heard_by), airframes=airframes)
