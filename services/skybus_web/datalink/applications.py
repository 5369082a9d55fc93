"""What was decoded from an ACARS text, as sentences. Positions and progress come from the event itself."""

from typing import Any

from skybus.protocols.acars.apps.dialect import to_dialect_03
from skybus_web.datalink import adsc
from skybus_web.datalink.words import Json, capital, given, listed, phrase, place, time_of_day, titled, variant

LINKS = {"VhfAcars": "VHF ACARS", "Hf": "HF", "Vdl2": "VDL2", "IcoSatcom": "ICO satcom"}
TITLES = {
    "aoc_position": "Position report",
    "label_16": "Position report",
    "label_32": "Position report",
    "oooi_off_destination": "Take-off report",
    "oooi_off_report": "Take-off report",
    "label_37": "Scrambled by the airline",
    "link_test": "Link test",
    "miam": "Compressed message (MIAM)",
    "ohma": "Aircraft health report (OHMA)",
    "weather": "Weather report",
}
OCEANIC = {"RCL": "Oceanic clearance request", "CLX": "Oceanic clearance", "CLA": "Oceanic clearance readback"}
MOST_WAYPOINTS = 30


def sentences_of(app: Any) -> list[str]:
    kind, data = variant(app)
    if kind in ("none", "text"):
        return []
    if kind in TITLES or not isinstance(data, dict):
        inner = data.get("app") if isinstance(data, dict) else None
        return [TITLES.get(kind, capital(phrase(kind))), *(sentences_of(inner) if inner else [])]
    if kind == "arinc622":
        return _arinc622((to_dialect_03(app, "")[kind] if "kind" in app else data)["payload"], data["atsu_address"])
    return _ats(kind, data) or _other(kind, data)


def _arinc622(payload: Any, centre: str) -> list[str]:
    kind, data = variant(payload)
    if kind == "adsc":
        return [*map(adsc.sentence_of, data), f"Centre {centre}"]
    if kind == "adsc_disconnect":
        return [titled("ADS-C disconnect", isinstance(data, str) and phrase(data)), f"Centre {centre}"]
    control = isinstance(data, dict) and data.get("control")
    return [listed(control and capital(phrase(variant(control)[0])), f"{'centre' if control else 'Centre'} {centre}")]


def _ats(kind: str, data: Json) -> list[str]:
    get = data.get
    match kind:
        case "atis_request":
            return [" ".join(filter(None, ["Asks for the", phrase(get("report") or ""), f"ATIS of {get('airport')}"]))]
        case "atis_delivery":
            letter = given("information {}", get("atis_letter"))
            return [titled(f"ATIS of {get('airport')}", letter, time_of_day(get("issued_time")))]
        case "afn":
            applications = [each["code"] for each in get("applications", [])]
            return [
                titled(f"AFN {phrase(get('purpose') or 'logon')}", given("centre {}", get("facility")), *applications)
            ]
        case "oceanic_clearance":
            entry = given("entering at {} at {}", get("entry_point"), time_of_day(get("entry_time")))
            title = OCEANIC.get(get("clearance_type", ""), OCEANIC["CLX"])
            return [titled(title, entry, get("flight_level"), get("mach"), given("via {}", get("route")))]
    return []


def _other(kind: str, data: Json) -> list[str]:
    get = data.get
    match kind:
        case "squitter":
            station = listed(get("airport") or get("station"), place(get("latitude"), get("longitude")))
            offer = given("also on {:.3f} MHz", get("frequency_mhz"))
            return [titled(" ".join(filter(None, [get("provider"), "ground station"])), station, offer)]
        case "media_advisory":
            link, *available = (LINKS.get(name, name) for name in [data["current_link"], *data["available_links"]])
            change = f"{link} link {data['state'].lower()} at {time_of_day(data['time_utc'])}"
            return [change, f"Available: {listed(*available) or 'none'}"]
        case "aoc_report":
            names = [point["name"] for point in get("waypoints", [])[:MOST_WAYPOINTS] if point.get("name")]
            title = capital(get("msg_type_description") or "airline report")
            return [titled(title, time_of_day(get("time_utc")), names and f"via {' '.join(names)}")]
        case "label_5z":
            return [titled("Airline report", *(f"{field['key']} {field['value']}".strip() for field in data["fields"]))]
    return [capital(phrase(kind))]
