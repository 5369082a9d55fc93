"""An HFNPDU: the octet FF, a type, and then, with widths in bits:

    D0  system table    part 4 | parts less one 4 | spare 4 | version 12 | a piece of the table
    D1  performance     report | version 8 | flight leg 8 | station 8 | frequency 8 | counters
    D2  table request   16
    D5  frequency data  report | up to six times: station 8, frequencies heard 20, frequencies tried 20
    FF  enveloped data  an ACARS block, from its SOH on

A report is: flight 48 | latitude 20 | longitude 20 | time of day in steps of 2 s 16.
"""

from skybus.protocols.acars.apps import Direction
from skybus.protocols.acars.blocks import SOH, parse_block
from skybus.protocols.errors import Unreadable
from skybus.protocols.hfdl.frames import Fields
from skybus.protocols.hfdl.system_table import MAX_FREQUENCIES, SystemTable
from skybus.protocols.reception import Json

MARK = 0xFF
SYSTEM_TABLE, PERFORMANCE_DATA, SYSTEM_TABLE_REQUEST, FREQUENCY_DATA, ENVELOPED_DATA = 0xD0, 0xD1, 0xD2, 0xD5, 0xFF
TYPES = {  # the name, and the least octets after the type
    SYSTEM_TABLE: ("System table (partial)", 3),
    PERFORMANCE_DATA: ("Performance data", 45),
    SYSTEM_TABLE_REQUEST: ("System table request", 2),
    FREQUENCY_DATA: ("Frequency data", 13),
    0xDE: ("Delayed echo", 0),
    ENVELOPED_DATA: ("Enveloped data", 0),
}
FLIGHT_BYTES, TAIL_LENGTH = 6, 7
STATION_BYTES, MAX_STATIONS = 6, 6  # in frequency data
FREQUENCY_CHANGES = {
    0: "First freq. search in this flight leg",
    1: "Too many NACKs",
    2: "SPDUs no longer received",
    3: "HFDL disabled",
    4: "GS frequency change",
    5: "GS down / channel down",
    6: "Poor uplink channel quality",
    7: "No change",
}
ACK_SIGNS = {"NAK": "!", "ACK": "^"}


def read_payload(data: bytes, direction: Direction, table: SystemTable) -> Json:
    """What follows an LPDU's own fields, under its key."""
    if data[:1] != bytes([MARK]) or len(data) < 2:
        return unknown(data)
    code, body = data[1], data[2:]
    name, least = TYPES.get(code, ("unknown", 0))
    if len(body) < least:
        return {"hfnpdu": {"err": True}}
    content: Json = {}
    if code == SYSTEM_TABLE:
        content = _table_part(body[:least], body[least:], table)
    elif code == PERFORMANCE_DATA:
        content = _performance(body, table)
    elif code == SYSTEM_TABLE_REQUEST:
        content = {"request_data": Fields(body).take(16)}
    elif code == FREQUENCY_DATA:
        content = _frequency_data(body, min(MAX_STATIONS, (len(body) - least) // STATION_BYTES), table)
    elif code == ENVELOPED_DATA:
        content = {"acars": _acars(body, direction)} if body[:1] == bytes([SOH]) else unknown(body)
    return {"hfnpdu": {"err": False, "type": {"id": code, "name": name}, **content}}


def unknown(data: bytes) -> Json:
    return {"unknown_proto": {"data": list(data)}} if data else {}


def _table_part(heading: bytes, piece: bytes, table: SystemTable) -> Json:
    fields = Fields(heading)
    index, count, version = fields.take(4), fields.take(4) + 1, fields.take(16) >> 4
    part: Json = {"version": version, "systable_partial": {"part_num": index + 1, "parts_cnt": count}}
    if whole := table.add_part(version, index, count, piece):
        part["systable_complete"] = whole
    return part


def _report(body: bytes, time_key: str) -> tuple[Json, Fields]:
    fields = Fields(body[FLIGHT_BYTES:])
    position, seconds = fields.position(), 2 * fields.take(16)
    return {
        "flight_id": body[:FLIGHT_BYTES].partition(b"\0")[0].decode("ascii", "replace"),
        "pos": position,
        time_key: {"hour": seconds // 3600, "min": seconds // 60 % 60, "sec": seconds % 60},
    }, fields


def _frequency_data(body: bytes, count: int, table: SystemTable) -> Json:
    report, fields = _report(body, "utc_time")
    stations = []
    for _ in range(count):
        station, heard, tried = fields.take(8) & 0x7F, fields.take(MAX_FREQUENCIES), fields.take(MAX_FREQUENCIES)
        stations.append(
            {
                "gs": table.station(station),
                "listening_on_freqs": table.frequencies(station, tried),
                "heard_on_freqs": table.frequencies(station, heard),
            }
        )
    return {**report, "freq_data": stations}


def _performance(body: bytes, table: SystemTable) -> Json:
    report, fields = _report(body, "time")
    version, leg, station, place = fields.take(8), fields.take(8), fields.take(8) & 0x7F, fields.take(8)
    return {
        "version": version,
        **report,
        "flight_leg_num": leg,
        "gs": table.station(station),
        # dumphfdl gives this one as a mask.
        "frequency": {**table.frequency(station, place), "id": 1 << place if place < MAX_FREQUENCIES else 0},
        "freq_search_cnt": {"prev_leg": fields.take(16), "cur_leg": fields.take(16)},
        "hfdl_disabled_duration": {"prev_leg": fields.take(16), "this_leg": fields.take(16)},
        "pdu_stats": {
            "mpdus_rx_ok_cnt": _by_bit_rate(fields),
            "mpdus_rx_err_cnt": _by_bit_rate(fields),
            "spdus_rx_ok_cnt": fields.take(16),
            "spdus_missed_cnt": fields.take(8),
            "mpdus_tx_cnt": _by_bit_rate(fields),
            "mpdus_delivered_cnt": _by_bit_rate(fields),
        },
        "last_freq_change_cause": {"code": (code := fields.take(4)), "descr": FREQUENCY_CHANGES.get(code, "unknown")},
    }


def _by_bit_rate(fields: Fields) -> Json:
    return {f"{rate}bps": fields.take(8) for rate in (1800, 1200, 600, 300)}


def _acars(data: bytes, direction: Direction) -> Json:
    try:
        block = parse_block(data, direction)
    except Unreadable:
        return {"err": True}
    fields = {
        "err": False,
        "crc_ok": not block.damaged,
        "more": block.more,
        "reg": block.tail.rjust(TAIL_LENGTH, "."),
        "mode": block.mode,
        "label": block.label,
        "blk_id": block.block_id,
        "ack": ACK_SIGNS.get(block.ack, block.ack),
        "flight": block.flight,
        "msg_num": block.number,
        "msg_num_seq": block.sequence,
        "sublabel": block.sublabel,
        "mfi": block.mfi,
        "msg_text": block.text,
    }
    return {key: value for key, value in fields.items() if value is not None}
