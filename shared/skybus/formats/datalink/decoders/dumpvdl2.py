"""dumpvdl2's JSON: an AVLC frame with ACARS, XID or X.25 inside."""

from typing import Any

import msgspec

from skybus.formats.datalink.decoders.dumpvdl2_atn import read_x25
from skybus.formats.datalink.receiving import Libacars, Stamp, open_reception
from skybus.model.datalink_raw import RawMessage
from skybus.protocols.reception import Json, Reception
from skybus.protocols.vdl2 import avlc, xid

ADDRESS_TYPES = {"Aircraft": avlc.AIRCRAFT, "All stations": avlc.ALL_STATIONS}
SUPERVISORY_FUNCTIONS = {name.lower(): name for name in avlc.SUPERVISORY_FUNCTIONS}
IS_ON_GROUND: dict[str | None, bool] = {"On ground": True, "Airborne": False}


class Station(msgspec.Struct, gc=False):
    addr: str
    type: str = ""
    status: str | None = None

    def fields(self) -> Json:
        return {"icao24": self.addr.lower(), "addr_type": ADDRESS_TYPES.get(self.type, avlc.GROUND_STATION)}


class Parameter(msgspec.Struct, gc=False):
    name: str
    value: Any = None


class Xid(msgspec.Struct, gc=False):
    err: bool = False
    type: str = ""
    type_descr: str = ""
    pub_params: list[Parameter] | None = None
    vdl_params: list[Parameter] | None = None


class Frame(msgspec.Struct, gc=False):
    src: Station
    dst: Station
    cr: str = ""
    frame_type: str = "I"
    cmd: str | None = None
    pf: bool | None = None
    poll: bool | None = None
    rseq: int | None = None
    sseq: int | None = None
    acars: Libacars | None = None
    xid: Xid | None = None
    x25: Json | None = None
    unknown_proto: Json | None = None


class Burst(msgspec.Struct, gc=False):
    avlc: Frame
    t: Stamp | None = None
    freq: float | None = None
    sig_level: float | None = None


class Line(msgspec.Struct, gc=False):
    vdl2: Burst


_decode = msgspec.json.Decoder(Line, strict=False).decode


def read_dumpvdl2(raw: RawMessage) -> Reception:
    burst = _decode(raw.data).vdl2
    frame = burst.avlc
    reception = open_reception(raw, "avlc", "vdl2", burst.t.time_s if burst.t else None, burst.freq, burst.sig_level)
    on_ground = IS_ON_GROUND.get(frame.src.status)
    link = reception.link = avlc.link_fields(
        frame.src.fields(), frame.dst.fields(), frame.cr == "Response", on_ground, _control(frame)
    )
    if frame.acars is not None and not frame.acars.err:
        reception.block = frame.acars.block(avlc.direction_of(link))
    elif frame.xid is not None and not frame.xid.err:
        link["payload"] = {"kind": "xid", "data": _xid(frame.xid)}
    elif frame.x25 is not None and not frame.x25.get("err"):
        link["payload"] = {"kind": "x25", "data": read_x25(frame.x25)}
    elif (data := _unknown_bytes(frame)) or frame.acars or frame.xid or frame.x25:
        link["payload"] = {"kind": "unknown", "data": data.hex()}
        if layer := "ACARS" if frame.acars else "XID" if frame.xid else "X.25" if frame.x25 else None:
            reception.error = f"dumpvdl2 could not read the frame's {layer}"
    avlc.classify(reception)
    return reception


def _unknown_bytes(frame: Frame) -> bytes:
    """dumpvdl2 prints `unknown_proto` for a frame with no payload too, and inside a layer that it could not read."""
    return bytes((frame.unknown_proto or (frame.x25 or {}).get("unknown_proto") or {}).get("data") or ())


def _control(frame: Frame) -> Json:
    if frame.frame_type == "I":
        # dumpvdl2 prints an information frame's two numbers under each other's names.
        return {"I": {"send_seq": frame.rseq or 0, "poll": bool(frame.poll), "recv_seq": frame.sseq or 0}}
    if frame.frame_type == "S":
        function = SUPERVISORY_FUNCTIONS[(frame.cmd or "").replace(" ", "").lower()]
        return {"S": {"sfunc": function, "pf": bool(frame.pf), "recv_seq": frame.rseq or 0}}
    name = frame.cmd or avlc.NOT_REPORTED
    if name.startswith("(0x"):
        return avlc.control_of(int(name.strip("()"), 16) << 2 | (0x13 if frame.pf else 0x03))
    return avlc.unnumbered(name, bool(frame.pf))


def _xid(frame: Xid) -> Json:
    fields: Json = {"xid_type": frame.type, "description": frame.type_descr}
    if frame.pub_params is not None:
        fields["pub_params"] = _parameters(frame.pub_params)
    fields["vdl_params"] = _parameters(frame.vdl_params or [])
    return fields


def _parameters(parameters: list[Parameter]) -> Json:
    """As `skybus.protocols.vdl2.xid` gives them for the raw frame."""
    fields: Json = {}
    for parameter in parameters:
        name, value = parameter.name, parameter.value
        if name in CONVERSIONS:
            fields[name] = CONVERSIONS[name](value)
        elif name in xid.BYTE_PARAMETERS:
            fields[name] = bytes(value).hex()
        elif isinstance(value, dict) and "typecode" in value:
            fields.setdefault("other", []).append({"typecode": value["typecode"], "data": bytes(value["data"]).hex()})
        else:
            fields[name] = value
    return fields


def _location(value: Json) -> Json:
    return {"lat": round(value["lat"], 1), "lon": round(value["lon"], 1)}


def _modulations(names: list[str]) -> list[str]:
    return [name.partition(",")[0] for name in names]


def _frequency(value: Json) -> Json:
    modulations = _modulations(value.get("modulation_support", []))
    return {"freq_mhz": round(value["freq_mhz"], 3), "modulation": ", ".join(modulations)}


CONVERSIONS: dict[str, Any] = {
    "ac_location": lambda value: {**_location(value["loc"]), "altitude_ft": int(value["alt"])},
    "autotune_freq": _frequency,
    "freq_support_list": lambda value: [{"gs_addr": item["gs_addr"], **_frequency(item["gs_freq"])} for item in value],
    "gs_location": _location,
    "lcr_cause": lambda value: {"cause_code": value["cause_code"], "delay": value["delay"]},
    "modulation_support": _modulations,
}
