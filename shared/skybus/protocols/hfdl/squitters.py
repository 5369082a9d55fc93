"""A squitter (SPDU), which a ground station sends every 32 s on each of its frequencies. Widths are in bits:

0 | RLS 1 | version 2 | spare 1 | ISO 8208 1 | change note 2 | station 7 | UTC sync 1 | frame index 12 | offset 4
slot acknowledgements and assignments 384 | lowest priority 4 | spare 4 | system table version 12
its frequencies in use 20 | twice, of another station: id 7, UTC sync 1, frequencies in use 20
"""

from skybus.protocols.hfdl.frames import Fields
from skybus.protocols.hfdl.system_table import MAX_FREQUENCIES, SystemTable
from skybus.protocols.reception import Json

CHANGE_NOTES = ("None", "Channel down", "Upcoming frequency change", "Ground station down")
SLOT_BITS = 384
OTHER_STATIONS = 2


def read_squitter(frame: bytes, table: SystemTable) -> Json:
    fields = Fields(frame)
    _, rls, version, _, iso, note, station, utc_sync, index, offset, _, priority, _, table_version = (
        fields.take(bits) for bits in (1, 1, 2, 1, 1, 2, 7, 1, 12, 4, SLOT_BITS, 4, 4, 12)
    )
    table.announced_version = table_version
    statuses = [(station, bool(utc_sync), fields.take(MAX_FREQUENCIES))]
    statuses += [(fields.take(7), fields.flag(), fields.take(MAX_FREQUENCIES)) for _ in range(OTHER_STATIONS)]
    return {
        "err": False,
        "src": table.station(station),
        "spdu_version": version,
        "rls": bool(rls),
        "iso": bool(iso),
        "change_note": CHANGE_NOTES[note],
        "frame_index": index,
        "frame_offset": offset,
        "min_priority": priority,
        "systable_version": table_version,
        "gs_status": [
            {"gs": table.station(id), "utc_sync": synced, "freqs": table.frequencies(id, mask)}
            for id, synced, mask in statuses
        ],
    }
