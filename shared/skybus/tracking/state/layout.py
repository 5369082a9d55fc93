"""How a checkpoint describes its records, and how those of version 1, which had no description, are brought to it.

A checkpoint is HEAD, a Layout in msgpack, and the records. A record is the set of fields that are present, eight bytes
for each field (aircraft.pxd's Held), the members of Aircraft from `key` on, and padding.
"""

import struct
from collections.abc import Callable

import msgspec

from skybus.errors import LaterRelease
from skybus.model.fields import FIELDS, KEPT_FIELDS
from skybus.model.kinds import KINDS

CHECKPOINT_VERSION = 2
HEAD = struct.Struct("<IqqI")  # version, messages, clock_ms, the Layout's length
CORE_BYTES = 672  # of a record, from `key` on


class Layout(msgspec.Struct, frozen=True):
    record_bytes: int
    set_bytes: int
    fields: list[str]
    kinds: list[str]


def own_layout(record_bytes: int) -> Layout:
    fields = [field.constant for field in KEPT_FIELDS]
    return Layout(record_bytes, 8 * -(-len(FIELDS) // 64), fields, [kind.name for kind in KINDS])


def split(state: bytes) -> tuple[int, int, Layout, bytes]:
    """The count of messages, the clock, the layout and the records. Raises ValueError, which LaterRelease is."""
    version = int.from_bytes(state[:4], "little")
    if version > CHECKPOINT_VERSION:
        raise LaterRelease(version)
    if len(state) < (_HEAD_1 if version == 1 else HEAD).size:
        raise ValueError("it is cut short")
    if version == 1:
        _, messages, clock_ms = _HEAD_1.unpack_from(state)
        records = _whole(state[_HEAD_1.size :], _RECORD_1.size)
        return messages, clock_ms, _LAYOUT_1, b"".join(_migrate(*each) for each in _RECORD_1.iter_unpack(records))
    _, messages, clock_ms, length = HEAD.unpack_from(state)
    layout = msgspec.msgpack.decode(state[HEAD.size : HEAD.size + length], type=Layout)
    count = len(layout.fields)
    if not count <= 8 * layout.set_bytes <= 8 * (layout.record_bytes - 8 * count - CORE_BYTES):
        raise ValueError("its records are too small for the fields that it names")
    return messages, clock_ms, layout, _whole(state[HEAD.size + length :], layout.record_bytes)


def share_of(state: bytes, is_kept: Callable[[int], bool], *, with_total: bool) -> bytes:
    """A checkpoint of the aircraft at some addresses, with the count of messages or with none."""
    messages, clock_ms, layout, records = split(state)
    key_at, size = layout.set_bytes + 8 * len(layout.fields), layout.record_bytes
    starts = range(0, len(records), size)
    kept = [records[at : at + size] for at in starts if is_kept(struct.unpack_from("<I", records, at + key_at)[0])]
    description = msgspec.msgpack.encode(layout)
    return b"".join(
        [HEAD.pack(CHECKPOINT_VERSION, messages * with_total, clock_ms, len(description)), description, *kept]
    )


def _whole(records: bytes, record_bytes: int) -> bytes:
    if len(records) % record_bytes:
        raise ValueError(f"its {len(records)} bytes of aircraft are not whole records")
    return records


_HEAD_1 = struct.Struct("<Iqq")
_RECORD_1 = struct.Struct("<8sq8s8sQ280s320s360s24x")
_FIELDS_1 = """ALT_BARO ALT_GEOM GS_E1 IAS TAS MACH_E3 WIND_DIRECTION WIND_SPEED OAT TAT TRACK_E2 CALC_TRACK
TRACK_RATE_E2 ROLL_E2 MAG_HEADING_E2 TRUE_HEADING_E2 BARO_RATE GEOM_RATE NAV_QNH_E1 NAV_ALTITUDE_MCP NAV_ALTITUDE_FMS
NAV_HEADING_E2 VERSION NIC_BARO NAC_P NAC_V SIL GVA SDA ALERT SPI SQUAWK EMERGENCY CATEGORY NAV_MODES SIL_TYPE CALLSIGN
GROUND GEOM_DELTA HEARD"""
_KINDS_1 = """adsb_icao adsb_icao_nt adsr_icao tisb_icao adsc mlat other mode_s adsb_other adsr_other tisb_other
tisb_trackfile datalink flarm reply via_flarm"""
_LAYOUT_1 = Layout(8 + 320 + CORE_BYTES, 8, _FIELDS_1.split(), _KINDS_1.split())
_CLAIMED_1 = [_LAYOUT_1.fields.index(name) for name in ("ALT_BARO", "SQUAWK", "CALLSIGN")]
_ORIGIN_AT_1, _NIC_AT_1, _POSITION_KIND_AT_1 = 21, 22, 22
_HALF_WRAP_1 = 1 << 27


def _migrate(
    key: bytes, seen_ms: int, verified: bytes, present: bytes, contested: int, front: bytes, fields: bytes, back: bytes
) -> bytes:
    """A field was its value, and a stamp of the time's low 28 bits and the kind's four. `contested` was by field."""
    near_ms = seen_ms or int.from_bytes(back[328:336], "little")  # datalink_heard_ms, of one that was only named
    held = []
    for value, stamp in struct.iter_unpack("<II", fields):
        time_ms = near_ms + ((stamp >> 4) - near_ms + _HALF_WRAP_1) % (2 * _HALF_WRAP_1) - _HALF_WRAP_1
        held += [(value << 8 | stamp & 15) & 0xFFFFFFFF, time_ms & 0xFFFFFFFF]
    claims = sum((contested >> field & 1) << claim for claim, field in enumerate(_CLAIMED_1))
    if front[_ORIGIN_AT_1] or back[_POSITION_KIND_AT_1] == _LAYOUT_1.kinds.index("mlat"):  # a NIC of 0 stood for none
        front = front[:_NIC_AT_1] + bytes([front[_NIC_AT_1] or 0xFF]) + front[_NIC_AT_1 + 1 :]
    return present + struct.pack("<80I8sq8sQ", *held, key, seen_ms, verified, claims) + front + back
