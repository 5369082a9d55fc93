"""Our own ACARS and VDL2 frames in the JSON of acarsdec and dumpvdl2, which ACARS Hub and airframes.io read.

A key whose value we do not measure, such as the noise level, is left out.
"""

from collections.abc import Callable
from typing import Any

from skybus.model.datalink_raw import RawMessage
from skybus.protocols.acars.blocks import Block
from skybus.protocols.reception import Json, Reception
from skybus.protocols.vdl2 import avlc, xid
from skybus.protocols.vdl2.addresses import read_address

ADDRESS_CHARS, FLIGHT_CHARS = 7, 6
_ACKS = {"NAK": "!", "ACK": "^"}
_ADDRESS_TYPES = {avlc.AIRCRAFT: "Aircraft", avlc.GROUND_STATION: "Ground station", avlc.ALL_STATIONS: "All stations"}
_SUPERVISORY = dict(
    zip(avlc.SUPERVISORY_FUNCTIONS, ("Receive Ready", "Receive not Ready", "Reject", "Selective Reject"), strict=True)
)
_MODULATIONS = {"VDL-M2": "VDL-M2, D8PSK, 31500 bps", "VDL-M3": "VDL-M3, D8PSK, 31500 bps"}


def as_acarsdec(raw: RawMessage, reception: Reception, station_id: str, app: Json) -> Json:
    block = reception.block
    assert block is not None
    fields: Json = {
        "timestamp": round(reception.time_s, 6),
        "station_id": station_id,
        "channel": 0,
        "freq": raw.channel_hz and raw.channel_hz / 1e6,
        "level": None if raw.signal_dbfs is None else round(raw.signal_dbfs, 1),
        "error": 0,
        "mode": block.mode,
        "label": block.label,
    }
    if block.block_id != " ":
        ack = block.ack != "NAK" and _ACKS.get(block.ack, block.ack)
        fields |= {"block_id": block.block_id, "ack": ack, "tail": block.tail}
    if block.number:
        fields |= {"flight": block.flight or "", "msgno": block.number + (block.sequence or "")}
    text = block.text if block.text or block.number else None
    ending = {"text": text, "end": block.more or None, "sublabel": block.sublabel, "mfi": block.mfi}
    return _known(fields | ending | {"app": app})


def as_dumpvdl2(raw: RawMessage, reception: Reception, station_id: str, app: Json) -> Json:
    link, (seconds, nanoseconds) = reception.link, divmod(raw.received_ns, 10**9)
    status = {"OnGround": "On ground", "Airborne": "Airborne"}.get(link.get("ag_status", ""))
    if status is None:  # a ground station sends the bit too
        status = "On ground" if read_address(raw.data[:4])[0] else "Airborne"
    frame = {"src": _address(link["src"]) | {"status": status}, "dst": _address(link["dst"]), "cr": link["role"]}
    burst = {
        "app": app,
        "station": station_id,
        "t": {"sec": seconds, "usec": nanoseconds // 1000},
        "freq": raw.channel_hz,
        "burst_len_octets": len(raw.data),  # as if the frame were alone in its burst; some readers insist on both
        "idx": 0,
        "sig_level": None if raw.signal_dbfs is None else round(raw.signal_dbfs, 2),
        "avlc": frame | _control(link["lcf"]) | _information(reception, raw.data),
    }
    return {"vdl2": _known(burst)}


def _known(fields: Json) -> Json:
    return {key: value for key, value in fields.items() if value is not None}


def _address(end: Json) -> Json:
    return {"addr": end["icao24"].upper(), "type": _ADDRESS_TYPES[end["addr_type"]]}


def _control(control: Json) -> Json:
    if fields := control.get("I"):  # dumpvdl2 prints the two numbers under each other's names
        return {"frame_type": "I", "rseq": fields["send_seq"], "sseq": fields["recv_seq"], "poll": fields["poll"]}
    if fields := control.get("S"):
        return {"frame_type": "S", "cmd": _SUPERVISORY[fields["sfunc"]], "pf": fields["pf"], "rseq": fields["recv_seq"]}
    name = control["U"]["name"]
    return {"frame_type": "U", "cmd": f"({name.lower()})" if name.startswith("0x") else name, "pf": control["U"]["pf"]}


def _information(reception: Reception, frame: bytes) -> Json:
    information, payload = frame[avlc.HEADER_LENGTH : -avlc.CHECK_LENGTH], reception.link.get("payload")
    if reception.block is not None:
        return {"acars": _acars(reception.block)}
    if payload is None:
        return {}
    if payload["kind"] == "xid":
        return {"xid": _xid(payload["data"])}
    if payload["kind"] == "x25":
        return {"x25": _x25(payload["data"], information)}
    return {"unknown_proto": {"data": list(information)}}


def _acars(block: Block) -> Json:
    fields = {
        "err": False,
        "crc_ok": not block.damaged,
        "more": block.more,
        "reg": block.tail.rjust(ADDRESS_CHARS, "."),
        "mode": block.mode,
        "label": block.label,
        "blk_id": block.block_id,
        "ack": _ACKS.get(block.ack, block.ack),
        "flight": (block.flight or "").ljust(FLIGHT_CHARS) if block.number else None,
        "msg_num": block.number,
        "msg_num_seq": block.sequence,
        "sublabel": block.sublabel,
        "mfi": block.mfi,
        "msg_text": block.text,
    }
    return _known(fields)


def _x25(packet: Json, data: bytes) -> Json:
    """The header. What it carries follows as bytes, as from a dumpvdl2 that cannot read it."""
    kind = 0 if not data[2] & 1 else data[2] & 0x1F if "rseq" in packet else data[2]
    keys = "chan_group", "chan_num", "calling_addr", "called_addr", "sseq", "rseq", "more", "clear_cause", "diag_code"
    fields = {"err": False, "pkt_type": kind, "pkt_type_name": packet["packet_type"]}
    fields |= {key: packet[key] for key in keys if key in packet}
    return fields | ({"unknown_proto": {"data": list(data[3:])}} if not kind and data[3:] else {})


def _xid(data: Json) -> Json:
    groups: Json = {group: _parameters(data[group]) for group in ("pub_params", "vdl_params") if group in data}
    return {"err": False, "type": data["xid_type"], "type_descr": data["description"], **groups}


def _parameters(parameters: Json) -> list[Json]:
    return [
        {"name": name, "value": list(bytes.fromhex(value)) if name in xid.BYTE_PARAMETERS else _value(name, value)}
        for name, value in parameters.items()
        if name != "other"
    ]


def _value(name: str, value: Any) -> Any:
    return _CONVERSIONS[name](value) if name in _CONVERSIONS else value


def _modulations(names: list[str]) -> list[str]:
    return [_MODULATIONS[name] for name in names if name]


def _frequency(value: Json) -> Json:
    return {"freq_mhz": value["freq_mhz"], "modulation_support": _modulations(value["modulation"].split(", "))}


_CONVERSIONS: dict[str, Callable[[Any], Any]] = {
    "ac_location": lambda value: {"loc": {"lat": value["lat"], "lon": value["lon"]}, "alt": value["altitude_ft"]},
    "autotune_freq": _frequency,
    "freq_support_list": lambda value: [{"gs_addr": item["gs_addr"], "gs_freq": _frequency(item)} for item in value],
    "modulation_support": _modulations,
}
