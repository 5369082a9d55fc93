"""Messages in the shapes that the decoders write, and shorthands for reading them."""

import json

from skybus.datalink import decoded
from tests.support import missing

LOGS = ("acarsdec.jsonl", "dumpvdl2.jsonl", "dumphfdl.jsonl")
NOON_S = 1_770_033_600
ADSC_REPORT = "/BDOCAYA.ADS.A7-ANR073759D0C997088B86BC1F0D377770C71C488B805B38E698AB9AC88B80A626"


def log_lines(captures, *names):
    return [line for name in names or LOGS for line in (captures / "datalink" / name).read_bytes().splitlines() if line]


def documents_example(captures):
    path = captures.parent / "spec" / "datalink-output.md"
    if not path.exists():
        missing(f"there is no {path}")
    text = path.read_text()
    return json.JSONDecoder().raw_decode(text, text.index("\n{\n") + 1)[0]


def encode(*messages):
    return b"".join((each if isinstance(each, bytes) else json.dumps(each).encode()) + b"\n" for each in messages)


def describe(data, format="datalink", errors=None, **options):
    """The events. Without a list for `errors`, there must be none."""
    found = [] if errors is None else errors
    lines = b"".join(decoded.describe([data], format, found.append, **options)).splitlines()
    assert errors is not None or not found, found
    return [json.loads(line) for line in lines]


def event_of(message, **options):
    [event] = describe(encode(message), **options)
    return event


def find(value, key):
    """The first value under that key, at any depth."""
    if isinstance(value, dict) and key in value:
        return value[key]
    inner = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    return next((found for item in inner if (found := find(item, key)) is not None), None)


def acarsdec(text, time_s=NOON_S, **fields):
    header = {"timestamp": time_s, "station_id": "roof", "channel": 0, "freq": 131.55, "level": -12, "mode": "2"}
    block = {"label": "5V", "block_id": "1", "ack": False, "tail": "N123AB", "flight": "XA0001", "msgno": "M01A"}
    return {key: value for key, value in (header | block | {"text": text} | fields).items() if value is not None}


def avlc(time_s=NOON_S, receiver="mast", **fields):
    ends = {
        "src": {"addr": "A0B1C2", "type": "Aircraft", "status": "Airborne"},
        "dst": {"addr": "10A0A0", "type": "Ground station"},
    }
    frame = ends | {"cr": "Command", "frame_type": "I", "rseq": 1, "sseq": 2, "poll": False} | fields
    stamp = {"sec": int(time_s), "usec": round(time_s % 1 * 1e6)}
    return {"vdl2": {"station": receiver, "t": stamp, "freq": 136_975_000, "sig_level": -20.5, "avlc": frame}}


def dumpvdl2(text, time_s=NOON_S, receiver="mast", **fields):
    header = {"err": False, "crc_ok": True, "more": False, "reg": ".N123AB", "mode": "2", "label": "5V", "blk_id": "1"}
    block = {"ack": "!", "flight": "XA0001", "msg_num": "M01", "msg_num_seq": "A", "msg_text": text}
    return avlc(time_s, receiver, acars=header | block | fields)


def atn(*elements):
    """An ATN CPDLC uplink. An element is its ASN.1 name, its phrase and its arguments."""
    items = [{"msg_element": {"choice": name, "choice_label": phrase, "data": data}} for name, phrase, data in elements]
    header = {"msg_id": 3, "timestamp": {"time": {"hour": 12, "min": 0, "sec": 1}}}
    tpdu = {"tpdu_code": 240, "dst_ref": 7, "sseq": 3, "eot": 1, "req_of_ack": 0}
    cpdlc = {"atc_uplink_message": {"header": header, "msg_data": {"msg_elements": items}}}
    clnp = {"compressed": True, "local_ref_a": 66, "priority": 11, "lifetime": 20.0, "flags": 192}
    packet = {"pkt_type": 0, "chan_group": 11, "chan_num": 255, "sseq": 3, "rseq": 4, "more": False}
    return avlc(x25=packet | {"clnp": clnp | {"cotp": {"pdu_list": [tpdu], "cpdlc": cpdlc}}})


def level(flight_level):
    inner = {"level_type": {"choice": "levelFlightLevel", "data": {"flight_level": flight_level}}}
    return {"level": {"choice": "singleLevel", "data": inner}}


def dumphfdl(kind, time_s=NOON_S, flight="XAA1", clock=(11, 59, 30), icao=None, station=7, lat=52.5):
    """A logon with frequency data if there is an address, and else a report that has only the flight."""
    report = {"flight_id": flight, "pos": {"lat": lat, "lon": -20.25}}
    report["utc_time" if kind == "frequency" else "time"] = dict(zip(("hour", "min", "sec"), clock, strict=True))
    lpdu = {
        "src": {"type": "Aircraft", "id": 255 if icao else 9},
        "dst": {"type": "Ground station", "id": station},
        "type": {"id": 0x4F if icao else 0x0D, "name": "Logon resume" if icao else "Unnumbered data"},
        "hfnpdu": {"type": {"id": 0xD5 if kind == "frequency" else 0xD1, "name": kind}, **report},
    }
    lpdu |= {"ac_info": {"icao": icao}} if icao else {}
    return {"hfdl": {"station": "wire", "t": {"sec": time_s, "usec": 0}, "freq": 8_942_000, "lpdu": lpdu}}


SPARSE_JAERO = {
    "app": {"name": "JAERO", "ver": "1"},
    "isu": {
        "acars": {"ack": "!", "blk_id": "A", "label": "H1", "mode": "2", "reg": "N1XX"},
        "dst": {"addr": "A00001", "type": "Aircraft Earth Station"},
        "src": {"addr": "C1", "type": "Ground Earth Station"},
    },
    "t": {"sec": 1700000000, "usec": 5},
    "station": "test",
}
JAERO_REPORT = {
    "isu": {
        "acars": {"blk_id": "4", "label": "B6", "mode": "2", "reg": ".A7-ANR", "msg_text": f"J59AQR0327{ADSC_REPORT}"},
        "src": {"addr": "06A1E7", "type": "Aircraft Earth Station"},
        "dst": {"addr": "90", "type": "Ground Earth Station"},
    },
    "t": {"sec": NOON_S + 440, "usec": 0},
}
OLD_JAERO = {"TIME": NOON_S, "AESID": "A00002", "REG": ".N2XX", "MODE": "2", "TAK": "!", "LABEL": "RA", "BI": "C"} | {
    "MESSAGE": "ONE\n\tTWO"
}
SATDUMP = {"bi": 84, "freq": "1546.020", "label": "3P", "level": "-1.7", "message": "HELLO", "mode": 50, "tak": 21} | {
    "plane_reg": ".N3XX",
    "signal_unit": {"aes_id": 0xA00003},
    "source": {"station_id": "dish"},
    "timestamp": NOON_S,
}
IRIDIUM = {
    "source": {"transport": "iridium", "station_id": "patch"},
    "acars": {"timestamp": "2026-02-02T12:00:00", "mode": "2", "tail": "N4XX", "label": "_d", "block_id": "R"},
}
VDLM2DEC_LINK = {"timestamp": NOON_S, "station_id": "pi", "freq": 136.975, "icao": 0xA0B1C2, "toaddr": 0x10A0A0}
VDLM2DEC = VDLM2DEC_LINK | {"mode": "2", "label": "5V", "block_id": "1", "tail": "N123AB", "msgno": "M01A", "text": "X"}
VDLM2DEC_XID = VDLM2DEC_LINK | {"dsta": "KLAX", "lat": 34.8, "lon": -108.5, "alt": 37000}
AIRFRAMES_ROW = {
    "id": 12,
    "timestamp": "2026-02-02T12:07:20.000Z",
    "source_type": "aero-acars",
    "label": "B6",
    "text": f"J59AQR0327{ADSC_REPORT}",
    "from_hex": "06A1E7",
    "to_hex": "90",
    "flight_id": "77",
    "airframe": {"icao": "06A1E7", "tail": "A7-ANR"},
    "flight": {"latitude": 70.0, "longitude": 30.0},
}
MISSHAPEN = {"vdl2": {"avlc": {"src": 5}}}
UNCOMMON = [
    *(SPARSE_JAERO, JAERO_REPORT, OLD_JAERO, SATDUMP, IRIDIUM, VDLM2DEC, VDLM2DEC_XID, VDLM2DEC_LINK, AIRFRAMES_ROW),
    {"source_type": None, "airframe_id": 0},
    VDLM2DEC_LINK | {"data": "0102"},
    avlc(unknown_proto={"data": [1, 2]}),
    avlc(frame_type="U", cmd="DISC", pf=True),
    atn(("uM20Level", "CLIMB TO [level]", level(350))),
    MISSHAPEN,
]
