"""ATN CPDLC and context management in dumpvdl2's text.

An element is printed as its phrase, with a line for each value but nothing to show how they group. The arguments that
are in everyday use are put together again. An element with any other keeps its values as words.
"""

import re
from collections import defaultdict, deque
from typing import Any

from skybus.formats.datalink.decoders.dumpvdl2_applications import CPDLC_MESSAGES, SLOT
from skybus.formats.datalink.text_logs.outline import Node, octets_of
from skybus.protocols.acars.apps import Direction
from skybus.protocols.arinc622.cpdlc import Element
from skybus.protocols.arinc622.cpdlc_phrases import RESERVED
from skybus.protocols.atn import cpdlc, cpdlc_phrases, upper_layers
from skybus.protocols.reception import Json

Lines = deque[Node]

SESSION_CODES = {name: code for code, name in upper_layers.SESSION_TYPES.items()}
ASSOCIATIONS = {
    "Associate Request": "assoc_request",
    "Associate Response": "assoc_response",
    "Release Request": "release_request",
    "Release Response": "release_response",
    "Abort": "abort",
}
RESULTS = ("accept", "reject (permanent)", "reject (transient)")
ABORTS = {
    "CPDLC User Abort Reason": "cpdlc_user_abort_reason",
    "CPDLC Provider Abort Reason": "cpdlc_provider_abort_reason",
}
# A line's name, and the JSON's key for its value.
WORDS = {
    "ATIS code": "atis_code",
    "Clearance type": "clearance_type",
    "Direction": "direction",
    "Error information": "error_info",
    "Facility designation": "facility_designation",
    "Speed type": "speed_type",
    "To/From": "to_from",
    "Traffic type": "traffic_type",
    "Departure airport": "departure_airport",
    "Destination airport": "destination_airport",
}
NUMBERS = {
    "Code": "code",
    "Persons on board": "persons_on_board",
    "Route clearance index": "route_clearance_idx",
    "Version number": "version",
}
# A line's name, the key of its choice, and the option for each unit.
QUANTITIES = {
    "Flight level": ("level_type", {"": "levelFlightLevel", "ft": "levelFeet", "m": "levelMeters"}),
    "Indicated airspeed": ("speed", {"kts": "speedIndicated", "km/h": "speedIndicatedMetric"}),
    "True airspeed": ("speed", {"kts": "speedTrue", "km/h": "speedTrueMetric"}),
    "Ground speed": ("speed", {"kts": "speedGround", "km/h": "speedGroundMetric"}),
    "Mach": ("speed", {"": "speedMach"}),
    "Degrees (magnetic)": ("degrees", {"deg": "degreesMagnetic"}),
    "Degrees (true)": ("degrees", {"deg": "degreesTrue"}),
    "Distance": ("distance", {"nm": "distanceNm", "km": "distanceKm"}),
    "Offset": ("distance_specified", {"nm": "distanceSpecifiedNm", "km": "distanceSpecifiedKm"}),
    "Vertical rate": ("vertical_rate", {"ft/min": "verticalRateEnglish", "m/min": "verticalRateMetric"}),
    "Altimeter": ("altimeter", {"inHg": "altimeterEnglish", "hPa": "altimeterMetric"}),
    "RVR": ("rvr", {"ft": "rVRFeet", "m": "rVRMeters"}),
    "HF": ("frequency", {"kHz": "frequencyhf"}),
    "VHF": ("frequency", {"MHz": "frequencyvhf"}),
    "UHF": ("frequency", {"MHz": "frequencyuhf"}),
}
# Our slots whose key in the JSON is another word.
SLOT_KEYS = {
    **dict.fromkeys(("altitude", "altitude2"), "level"),
    **dict.fromkeys(("icao_facility_designation", "facility"), "facility_designation"),
    "airport": "position",
    "beacon_code": "code",
    "distance_offset": "distance_specified",
    "error_information": "error_info",
    "icao_unit_name": "unit_name",
    "remaining_souls": "persons_on_board",
    "route_clearance": "route_clearance_idx",
    "version_number": "version",
    "visual_range": "rvr",
}
ROUTE_PARTS = {
    "Departure runway": "departure_runway",
    "Departure procedure": "departure_procedure",
    "Arrival runway": "arrival_runway",
    "Approach procedure": "approach_procedure",
    "Arrival procedure": "arrival_procedure",
}
CONTEXT_OPTIONS = {
    "Logon Request": "cmLogonRequest",
    "Logon Response": "cmLogonResponse",
    "Update": "cmUpdate",
    "Contact Request": "cmContactRequest",
    "Contact Response": "cmContactResponse",
    "Forward Request": "cmForwardRequest",
    "Forward Response": "cmForwardResponse",
    "Abort Reason": "cmAbortReason",
}
CONTEXT_DOWNLINKS = ("cmLogonRequest", "cmContactResponse")


def _fixed_words(phrase: str) -> str:
    """What dumpvdl2's phrase and ours have in common."""
    return " ".join(re.sub(r"\{\w+\}|FREE TEXT| DEGREES$", " ", SLOT.sub(" ", phrase)).split())


BY_PHRASE: defaultdict[tuple[Direction, str], list[Element]] = defaultdict(list)
for _direction in CPDLC_MESSAGES.values():
    for _number, _phrase in (cpdlc_phrases.UPLINK if _direction == "uplink" else cpdlc_phrases.DOWNLINK).items():
        BY_PHRASE[_direction, _fixed_words(_phrase)].append(cpdlc.CATALOG[_direction][_number])


def upper_layers_of(tpdu: Node) -> Json:
    layers: Json = {}
    for node in tpdu.walk():
        if node.name == "X.225 Session SPDU":
            layers["x225_spdu"] = {"spdu_id": SESSION_CODES[node.value]}
        elif node.name.startswith("X.227 ACSE "):
            result = node.get("Associate result")
            fields = {"assoc_result": {"value": RESULTS.index(result)}} if result in RESULTS else {}
            layers["x227_apdu"] = {ASSOCIATIONS[node.name.removeprefix("X.227 ACSE ")]: fields}
        elif node.name in ABORTS:
            layers["cpdlc"] = {ABORTS[node.name]: node.value}
        elif node.name in ("CPDLC Uplink Message", "CPDLC Downlink Message"):
            direction: Direction = "uplink" if "Uplink" in node.name else "downlink"
            return layers | {"cpdlc": {f"atc_{direction}_message": _message(node, direction)}}
        elif node.name.startswith("ATN Context Management - "):
            return layers | {"context_mgmt": _context(node)}
    return layers


def _choice(option: str, value: Any) -> Json:
    return {"choice": option, "data": {"value": value}}


def _message(node: Node, direction: Direction) -> Json:
    given, content = node.children
    year, month, day, hour, minute, second = map(int, re.findall(r"\d+", given["Timestamp"]))
    header: Json = {key: int(value) for key in ("msg_id", "msg_ref") if (value := given.get(_HEADER_NAMES[key]))}
    header["timestamp"] = {
        "date": {"year": year, "month": month, "day": day},
        "time": {"hour": hour, "min": minute, "sec": second},
    }
    header["logical_ack"] = given.get("Logical ACK")
    routes = [child for child in content.children if child.name == "Route clearance"]
    items = [_element(child, direction, routes) for child in content.children if child.name != "Route clearance"]
    data: Json = {"msg_elements": [{"msg_element": item} for item in items]}
    if routes:
        data["route_clearance_data"] = {"route_clearance_seq": [{"route_clearance": _route(each)} for each in routes]}
    return {"header": header, "msg_data": data}


_HEADER_NAMES = {"msg_id": "Msg ID", "msg_ref": "Msg Ref"}


def _element(node: Node, direction: Direction, routes: list[Node]) -> Json:
    """Several elements share a phrase. Where their arguments do not tell them apart, the number stays unknown."""
    phrase, lines = RESERVED if node.line in ("Reserved", "Not Used") else node.line, deque(node.children)
    if phrase == "FREE TEXT":
        text = "\n".join(" " * (line.indent - node.indent - 1) + line.line for line in node.walk())
        return {"choice": "FreeText", "choice_label": phrase, "data": {"free_text": text}}
    arguments = _arguments(lines)
    keys = [key for argument in arguments for key in argument]
    candidates = BY_PHRASE.get((direction, _fixed_words(phrase)), [])
    fitting = [each for each in candidates if [SLOT_KEYS.get(slot, slot) for slot in each.slots] == keys]
    if "route_clearance_idx" in keys and _is_unusual(route := routes[arguments[-1]["route_clearance_idx"] - 1]):
        arguments[-1] = {"words": _words(route)}
    elif fitting and fitting[0].slots == ["facility"]:
        arguments = [{"facility": _choice("facilityDesignation", arguments[0]["facility_designation"])}]
    elif fitting and fitting[0].slots == ["airport"]:
        arguments = [{"airport": node["Airport"]}]
    elif keys and not fitting:
        phrase, arguments = phrase.replace("[", "(").replace("]", ")"), [{"words": _words(node)}]
    names = [each.catalog_name for each in fitting or candidates]
    name = names[0] if len(names) == 1 else " or ".join(names) if fitting else "Unnumbered"
    return {"choice": name, "choice_label": phrase, "data": arguments}


def _words(node: Node) -> str:
    return ", ".join(line.line.upper().rstrip(":").replace(": ", " ") for line in node.walk())


def _arguments(lines: Lines) -> list[Json]:
    arguments = []
    while lines:
        arguments.append(_argument(lines))
    return arguments


def _argument(lines: Lines) -> Json:
    if lines[0].name in ("Fix", "Navaid", "Airport", "Latitude", "Longitude"):
        return {"position": _position(lines)}
    line = lines.popleft()
    name, value = line.name, line.value
    if name in WORDS:
        return {WORDS[name]: value}
    if name in NUMBERS:
        return {NUMBERS[name]: int(value)}
    if name in QUANTITIES:
        return {"level": _choice("singleLevel", *_quantity(line).values())} if "level" in name else _quantity(line)
    if name == "Block level":
        return {"level": _choice("blockLevel", [_quantity(level) for level in line.children])}
    if name in ("Time", "Remaining fuel"):
        hour, minute = map(int, value.split(":"))
        return {name.lower().replace(" ", "_"): {"hour": hour, "min": minute}}
    if name == "Satcom channel":
        return {"frequency": _choice("frequencysatchannel", value)}
    if name == "Unit name":
        designation, _, rest = value.partition(", ")
        place, _, function = rest.rpartition(", ")
        return {"unit_name": {"facility": designation, **({"facility_name": place} if place else {}), "kind": function}}
    if name == "Runway direction":
        return {"runway": {"direction": int(value), "configuration": lines.popleft().value}}
    if name == "Procedure type":
        procedure = {"procedure_type": value, "procedure": lines.popleft().value}
        if lines and lines[0].name == "Procedure transition":
            procedure["procedure_transition"] = lines.popleft().value
        return {"procedure_name": procedure}
    return {"words": value}


def _quantity(line: Node) -> Json:
    key, options = QUANTITIES[line.name]
    number, _, unit = line.value.strip().partition(" ")
    return {key: _choice(options[unit], {"val": float(number), "unit": unit})}


def _position(lines: Lines) -> Json:
    if lines[0].name == "Airport":
        return _choice("airport", lines.popleft().value)
    if lines[0].name not in ("Fix", "Navaid"):
        return _choice("latitudeLongitude", _point(lines))
    line = lines.popleft()
    point = _point(lines)
    fix = _choice(
        "fixName" if line.name == "Fix" else "navaid", {"name": line.value} | ({"lat_lon": point} if point else {})
    )
    if len(lines) > 1 and lines[0].name.startswith("Degrees") and lines[1].name == "Distance":
        return _choice("placeBearingDistance", {"origin": fix, **_argument(lines), **_argument(lines)})
    return fix


def _point(lines: Lines) -> Json:
    point = {}
    for key, name in (("lat", "Latitude"), ("lon", "Longitude")):
        if lines and lines[0].name == name:
            *parts, side = lines.popleft().value.split()
            numbers = (float(part.strip("'\"")) for part in parts)
            point[key] = dict(zip(("deg", "min", "sec"), numbers, strict=False)) | {"dir": side}
    return point


def _is_unusual(route: Node) -> bool:
    items = route.child("Route")
    has_bearings = items is not None and any(line.name.startswith("Degrees") for line in items.children)
    return has_bearings or route.child("Additional") is not None


def _route(node: Node) -> Json:
    route: Json = {}
    for part in [] if _is_unusual(node) else node.children:
        if part.name in ROUTE_PARTS:
            [route[ROUTE_PARTS[part.name]]] = _argument(deque(part.children)).values()
        elif part.name == "Route":
            lines, route["route"] = deque(part.children), []
            while lines:
                route["route"].append({"route_info": _route_item(lines)})
        else:
            route[WORDS[part.name]] = part.value
    return route


def _route_item(lines: Lines) -> Json:
    if lines[0].name == "ATS route":
        return _choice("aTSRouteDesignator", lines.popleft().value)
    if lines[0].name in ("Fix", "Navaid"):
        return _choice("publishedIdentifier", _position(lines))
    if not (point := _point(lines)):
        raise KeyError(lines[0].name)
    return _choice("latitudeLongitude", point)


def _context(node: Node) -> Json:
    option = CONTEXT_OPTIONS[node.name.removeprefix("ATN Context Management - ")]
    fields: Json = {}
    for line in node.children:
        if line.name.endswith(" applications"):
            key = re.sub("[- ]", "_", line.name.lower()).replace("applications", "apps")
            fields[key] = _applications(line.children)
        elif line.name == "Long TSAP":
            fields["long_tsap"] = _address(line)["data"]["value"]
        elif line.name == "Departure time":
            numbers = map(int, re.findall(r"\d+", line.value))
            fields["departure_time"] = dict(zip(("year", "month", "day", "hour", "min"), numbers, strict=True))
        else:
            fields[WORDS.get(line.name, "flight_id")] = line.value
    side = "aircraft" if option in CONTEXT_DOWNLINKS else "ground"
    return {f"cm_{side}_message": _choice(option, node.value or fields)}


def _applications(lines: list[Node]) -> list[Json]:
    applications: list[Json] = []
    for line in lines:
        if line.name == "Application Entity Qualifier":
            applications.append({})
        applications[-1][line.name] = _address(line.children[0]) if line.children else int(line.value)
    return [{"application": application} for application in applications]


def _address(line: Node) -> Json:
    """Its parts are printed as one run, and their lengths tell them apart."""
    octets = octets_of(line.value)
    domain, rest = (octets[:5], octets[5:]) if line.name == "Long TSAP" else ([], octets)
    short = {"ars": rest[:3], "rest": rest[3:]} if len(rest) > 11 else {"rest": rest}
    return _choice("longTsap", {"rdp": domain, "short_tsap": short}) if domain else _choice("shortTsap", short)
