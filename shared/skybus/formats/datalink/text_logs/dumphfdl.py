"""dumphfdl's text: a squitter, or one LPDU.

Given a system table, dumphfdl prints a ground station's name, and its frequencies in kHz in place of their numbers.
The names are known here. The numbers change with each table, so such frequencies are left out.
"""

import re

from skybus.formats.datalink.text_logs.dumpvdl2 import radio_of
from skybus.formats.datalink.text_logs.headings import Heading
from skybus.formats.datalink.text_logs.outline import (
    Node,
    acars_in,
    leading_number,
    numbers_of,
    outline_of,
    unknown_data,
)
from skybus.protocols.reception import Json

GROUND_STATIONS = {
    "San Francisco": 1,
    "Molokai": 2,
    "Reykjavik": 3,
    "Riverhead": 4,
    "Auckland": 5,
    "Hat Yai": 6,
    "Shannon": 7,
    "Johannesburg": 8,
    "Barrow": 9,
    "Muan": 10,
    "Albrook": 11,
    "Santa Cruz": 13,
    "Krasnoyarsk": 14,
    "Al Muharraq": 15,
    "Agana": 16,
    "Canarias": 17,
}
LPDU_CODES = {
    "Unnumbered data": 0x0D,
    "Unnumbered ack'ed data": 0x1D,
    "Logon denied": 0x2F,
    "Logoff request": 0x3F,
    "Logon resume": 0x4F,
    "Logon resume confirm": 0x5F,
    "Logon request (normal)": 0x8F,
    "Logon confirm": 0x9F,
    "Logon request (DLS)": 0xBF,
}
HFNPDU_CODES = {
    "System table (partial)": 0xD0,
    "Performance data": 0xD1,
    "System table request": 0xD2,
    "Frequency data": 0xD5,
    "Delayed echo": 0xDE,
    "Enveloped data": 0xFF,
}
MPDU_COUNTS = {
    "MPDUs received": "mpdus_rx_ok_cnt",
    "MPDUs received with errors": "mpdus_rx_err_cnt",
    "MPDUs transmitted": "mpdus_tx_cnt",
    "MPDUs delivered": "mpdus_delivered_cnt",
}
_UNKNOWN_CODE = re.compile(r"\((0x[0-9a-f]{2})\)")


def to_json(heading: Heading, lines: list[str]) -> Json:
    for node in outline_of(lines).walk():
        if node.name == "Uplink SPDU":
            return {"hfdl": radio_of(heading) | {"spdu": _spdu(node)}}
        if node.name in ("Uplink LPDU", "Downlink LPDU"):
            return {"hfdl": radio_of(heading) | {"lpdu": _lpdu(node)}}
    raise ValueError("it has neither a squitter nor an LPDU")


def _station(value: str) -> Json:
    number = int(value) if value.isdigit() else GROUND_STATIONS[value.partition(",")[0]]
    return {"type": "Ground station", "id": number}


def _frequencies(value: str | None) -> list[Json]:
    return [{"id": int(each)} for each in (value or "").replace(",", " ").split() if each.isdigit()]


def _cause(value: str) -> Json:
    return {"code": leading_number(value), "descr": value.partition("(")[2].removesuffix(")")}


def _kind(codes: dict[str, int], name: str) -> Json:
    unknown = _UNKNOWN_CODE.search(name)
    return {"id": int(unknown[1], 16), "name": "unknown"} if unknown else {"id": codes[name], "name": name}


def _spdu(root: Node) -> Json:
    values = {node.name: node for node in root.walk()}
    squitter, frame = numbers_of(values["Squitter"].value), numbers_of(values["TDMA Frame"].value)
    stations: list[Json] = []
    for node in root.walk():
        if node.name == "ID":
            stations.append({"gs": _station(node.value)})
        elif node.name == "UTC sync":
            stations[-1]["utc_sync"] = node.value == "1"
        elif node.name == "Frequencies in use":
            stations[-1]["freqs"] = _frequencies(node.value)
    return {
        "err": False,
        "src": _station(root["Src GS"]),
        "spdu_version": squitter["ver"],
        "rls": bool(squitter["rls"]),
        "iso": bool(squitter["iso"]),
        "change_note": values["Change note"].value,
        "frame_index": frame["index"],
        "frame_offset": frame["offset"],
        "min_priority": int(values["Minimum priority"].value),
        "systable_version": int(values["System table version"].value),
        "gs_status": stations,
    }


def _lpdu(root: Node) -> Json:
    downlink = root.name == "Downlink LPDU"
    number, _, address = root["Src AC" if downlink else "Dst AC"].partition(" ")
    aircraft: Json = {"type": "Aircraft", "id": int(number)}
    if address:
        aircraft["ac_info"] = {"icao": address.strip("()")}
    station = _station(root["Dst GS" if downlink else "Src GS"])
    lpdu: Json = {"err": False, "src": aircraft if downlink else station, "dst": station if downlink else aircraft}
    lpdu["type"] = _kind(LPDU_CODES, root["Type"])
    for node in root.walk():
        if node.name == "ICAO":
            lpdu["ac_info"] = {"icao": node.value}
        elif node.name == "Reason":
            lpdu["reason"] = _cause(node.value)
        elif node.name == "Assigned AC ID":
            lpdu["assigned_ac_id"] = int(node.value)
        elif node.name in HFNPDU_CODES or node.name.startswith("Unknown HFNPDU"):
            return lpdu | {"hfnpdu": _hfnpdu(node)}
        elif node.name.startswith("-- Unparseable HFNPDU"):
            return lpdu | {"hfnpdu": {"err": True}}
    return lpdu


def _hfnpdu(node: Node) -> Json:
    fields: Json = {"err": False, "type": _kind(HFNPDU_CODES, node.name), **acars_in(node), **unknown_data(node)}
    if version := node.get("Version"):
        fields["version"] = int(version)
    if part := node.get("Part"):
        number, _, count = part.split()
        fields["systable_partial"] = {"part_num": int(number), "parts_cnt": int(count)}
    if request := node.get("Request data"):
        fields["request_data"] = leading_number(request)
    if node.name in ("Performance data", "Frequency data"):
        clock = dict(zip(("hour", "min", "sec"), map(int, node["Time"].split(":")), strict=True))
        fields |= {
            "flight_id": node["Flight ID"],
            "pos": {key.lower(): round(float(node[key]), 6) for key in ("Lat", "Lon")},
        }
        if node.name == "Performance data":
            return fields | {"time": clock} | _performance(node)
        fields["utc_time"] = clock
        fields["freq_data"] = [
            {
                "gs": _station(station.value),
                "listening_on_freqs": _frequencies(station.get("Listening on")),
                "heard_on_freqs": _frequencies(station.get("Heard on")),
            }
            for station in node.children
            if station.name == "GS ID"
        ]
    return fields


def _performance(node: Node) -> Json:
    def legs(title: str, this_leg: str) -> Json:
        counts = node.child(title) or Node("")
        return {this_leg: leading_number(counts["This leg"]), "prev_leg": leading_number(counts["Prev leg"])}

    counts: Json = {
        key: {f"{rate}bps": int(count) for rate, count in re.findall(r"(\d+) bps: +(\d+)", node[name])}
        for name, key in MPDU_COUNTS.items()
    }
    counts |= {"spdus_rx_ok_cnt": int(node["SPDUs received"]), "spdus_missed_cnt": int(node["SPDUs missed"])}
    return {
        "flight_leg_num": int(node["Flight leg"]),
        "gs": _station(node["GS ID"]),
        "frequency": {"id": sum(1 << each["id"] % 32 for each in _frequencies(node["Frequency"]))},
        "freq_search_cnt": legs("Frequency search count", "cur_leg"),
        "hfdl_disabled_duration": legs("HFDL disabled duration", "this_leg"),
        "pdu_stats": counts,
        "last_freq_change_cause": _cause(node["Last frequency change cause"]),
    }
