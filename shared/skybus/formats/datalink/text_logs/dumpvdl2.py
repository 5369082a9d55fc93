"""dumpvdl2's text: the AVLC header, then ACARS, XID or X.25."""

import re
from collections.abc import Callable
from typing import Any

from skybus.formats.datalink.text_logs import dumpvdl2_atn
from skybus.formats.datalink.text_logs.headings import Heading
from skybus.formats.datalink.text_logs.outline import (
    Node,
    acars_in,
    leading_number,
    numbers_of,
    octets_of,
    outline_of,
    unknown_data,
)
from skybus.protocols.reception import Json
from skybus.protocols.vdl2 import xid

ADDRESSES = re.compile(
    r"([0-9A-F]{6}) \(([^,()]+), ([^()]+)\)(?: \[[^]]*\])? -> ([0-9A-F]{6}) \(([^()]+)\)(?: \[[^]]*\])?: (\w+)"
)
_CONTROL = re.compile(r"AVLC type: ([ISU])(?: \((.*)\) P/F)?")
_LOCATION = re.compile(r"([\d.]+)([NS]) ([\d.]+)([EW])(?: (\d+) ft)?")
XID_TYPES = {description: name for name, description in xid.TYPES.values()}
# Most parameters are printed under their names with spaces and capitals. These are not.
PARAMETER_NAMES = {
    "Parameter set ID": "param_set_id",
    "Connection management": "conn_mgmt",
    "Destination airport": "dst_airport",
    "Aircraft location": "ac_location",
    "Autotune frequency": "autotune_freq",
    "Ground station address filter": "gs_addr_filter",
    "Frequency support list": "freq_support_list",
    "Ground station location": "gs_location",
}


def to_json(heading: Heading, lines: list[str]) -> Json:
    root = outline_of(lines)
    ends = next(filter(None, (ADDRESSES.match(node.line) for node in root.children)), None)
    link = root.child("AVLC type: ")
    if ends is None or link is None or (control := _CONTROL.match(link.line)) is None:
        raise ValueError("it has no AVLC header")
    numbers = numbers_of(link.line)
    frame: Json = {
        "src": {"addr": ends[1], "type": ends[2], "status": ends[3]},
        "dst": {"addr": ends[4], "type": ends[5]},
        "cr": ends[6],
        "frame_type": control[1],
    }
    if control[1] == "I":  # the JSON has these two under each other's names
        frame |= {"rseq": numbers["sseq"], "sseq": numbers["rseq"], "poll": bool(numbers["poll"])}
    else:
        frame |= {"cmd": control[2], "pf": bool(numbers["P/F"])} | (
            {"rseq": numbers["rseq"]} if "rseq" in numbers else {}
        )
    frame |= acars_in(link) | unknown_data(link)
    for node in link.children:
        if node.line.startswith("XID: "):
            frame["xid"] = _xid(node)
        elif node.line.startswith("X.25 "):
            frame["x25"] = dumpvdl2_atn.x25_of(node)
        elif node.line.startswith(("-- Unparseable XID", "-- Unparseable X.25")):
            frame["xid" if "XID" in node.line else "x25"] = {"err": True}
    return {"vdl2": radio_of(heading) | {"avlc": frame}}


def radio_of(heading: Heading) -> Json:
    """The keys that dumpvdl2 and dumphfdl share."""
    radio: Json = {"freq": heading.channel_hz}
    if heading.time_s is not None:
        radio["t"] = dict(zip(("sec", "usec"), divmod(round(heading.time_s * 1e6), 1_000_000), strict=True))
    return radio if heading.signal_dbfs is None else radio | {"sig_level": heading.signal_dbfs}


def _xid(node: Node) -> Json:
    fields: Json = {"err": False, "type": XID_TYPES.get(node.value, ""), "type_descr": node.value}
    for key, title in (("pub_params", "Public params"), ("vdl_params", "VDL params")):
        if group := node.child(title):
            fields[key] = [parameter for child in group.children if (parameter := _parameter(child))]
    return fields


def _parameter(node: Node) -> Json | None:
    name = PARAMETER_NAMES.get(node.name) or re.sub("[- ]", "_", node.name.lower())
    if name in xid.BYTE_PARAMETERS:
        return {"name": name, "value": octets_of(node.value)}
    return {"name": name, "value": _READERS[name](node)} if name in _READERS else None


def _location(node: Node) -> Json:
    match = _LOCATION.match(node.value)
    if match is None:
        raise ValueError(f"{node.value[:20]!r} is no location")
    place = {"lat": float(match[1]) * (-1) ** (match[2] == "S"), "lon": float(match[3]) * (-1) ** (match[4] == "W")}
    return place if match[5] is None else {"loc": place, "alt": int(match[5])}


def _modulations(value: str) -> list[str]:
    return re.findall(r"VDL-M\d", value)


def _frequency(value: str) -> Json:
    return {"freq_mhz": float(value.split()[0]), "modulation_support": _modulations(value)}


_READERS: dict[str, Callable[[Node], Any]] = {
    **dict.fromkeys(("param_set_id", "dst_airport", "airport_coverage", "nearest_airport_id"), lambda node: node.value),
    **dict.fromkeys(
        ("alternate_ground_stations", "replacement_ground_stations", "gs_addr_filter", "system_mask"),
        lambda node: node.value.split(),
    ),
    "conn_mgmt": lambda node: int(node.value, 16),
    "xid_sequencing": lambda node: numbers_of(node.value),
    "lcr_cause": lambda node: {"cause_code": leading_number(node.value), "delay": int(node["Delay"])},
    "modulation_support": lambda node: _modulations(node.value),
    "ac_location": _location,
    "gs_location": _location,
    "autotune_freq": lambda node: _frequency(node.value),
    "freq_support_list": lambda node: [
        {"gs_addr": station.value.strip(), "gs_freq": _frequency(station["Frequency"])} for station in node.children
    ],
}
