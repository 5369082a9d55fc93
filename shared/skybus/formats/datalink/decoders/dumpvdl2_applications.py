"""ATN CPDLC and context management in dumpvdl2's JSON.

dumpvdl2 prints the ASN.1 tree, so the declarations that read the bits read this too, and give the same values: a
record is an object with its fields in order, and a choice is `{"choice": name, "data": {key: value}}`.
"""

import contextlib
import re
from collections.abc import Iterator
from typing import Any

from skybus.protocols.acars.apps import Direction
from skybus.protocols.arinc622.cpdlc import Argument
from skybus.protocols.arinc622.cpdlc_types import SAT_CHANNEL, SIGN
from skybus.protocols.atn import context, cpdlc, upper_layers
from skybus.protocols.atn import cpdlc_types as types
from skybus.protocols.reception import Json
from skybus.protocols.uper import Choice, Extensible, ListOf, Null, Number, Octets, OneOf, Record, Shaped, Text, Type

CPDLC_MESSAGES: dict[str, Direction] = {"atc_uplink_message": "uplink", "atc_downlink_message": "downlink"}
CONTEXT_MESSAGES: dict[str, Direction] = {"cm_ground_message": "uplink", "cm_aircraft_message": "downlink"}
ABORTS = {"cpdlc_user_abort_reason": "user", "cpdlc_provider_abort_reason": "provider"}
ASSOCIATIONS = {"assoc_request": "request", "assoc_response": "response"} | {
    name: name for name in ("release_request", "release_response", "abort")
}
SHAPE_ERRORS = (ValueError, LookupError, TypeError, AttributeError)
ELEMENT_NUMBER = re.compile(r"[ud]M(\d{1,3})")
UNKNOWN_ELEMENT = 255  # the output format needs a number
SLOT = re.compile(r"\[\w+\]")
UNITS = {"MHz": 1000, "inHg": 100}  # where ours is smaller


def _pairs(table: str) -> dict[str, str]:
    return {theirs: ours for pair in table.split() for theirs, _, ours in [pair.partition("=")]}


# The standard's names of a choice's options, and ours.
OPTIONS = _pairs(
    """
    singleLevel=single blockLevel=block levelFeet=qnh_feet levelMeters=qnh_meters levelFlightLevel=flight_level
    levelFlightLevelMetric=flight_level_metric speedIndicated=indicated_knots speedIndicatedMetric=indicated_kmh
    speedTrue=true_knots speedTrueMetric=true_kmh speedGround=ground_knots speedGroundMetric=ground_kmh speedMach=mach
    distanceNm=nautical_miles distanceKm=kilometers distanceSpecifiedNm=nm distanceSpecifiedKm=km
    verticalRateEnglish=feet_per_minute verticalRateMetric=meters_per_minute rVRFeet=feet rVRMeters=meters
    degreesMagnetic=magnetic degreesTrue=true altimeterEnglish=in_hg_hundredths altimeterMetric=hecto_pascals
    fixName=fix_name latitudeLongitude=latitude_longitude placeBearingDistance=place_bearing_distance
    placeBearingPlaceBearing=place_bearing_place_bearing publishedIdentifier=published_identifier
    aTSRouteDesignator=airway noFacility=none facilityDesignation=designation frequencyhf=hf_khz frequencyvhf=vhf_khz
    frequencyuhf=uhf_khz frequencysatchannel=sat_channel legDistance=distance legTime=minutes
    legDistanceEnglish=nautical_miles legDistanceMetric=kilometers latitudeReportingPoints=latitude
    longitudeReportingPoints=longitude windSpeedEnglish=knots windSpeedMetric=kmh routeOfFlight=route
    levelsOfFlight=levels routeAndLevels=route_levels level=altitude procedureName=procedure
    levelProcedureName=altitude_procedure longTsap=long shortTsap=short cmLogonRequest=logon_request
    cmContactResponse=contact_response cmAbortReason=abort cmLogonResponse=logon_response cmUpdate=update
    cmContactRequest=contact_request cmForwardRequest=forward_request cmForwardResponse=forward_response
    """
)
# Our optional fields, and the keys that show them to be present.
KEYS = _pairs(
    """
    position=lat_lon latitude=lat longitude=lon name=facility_name transition=procedure_transition altitudes=atw_levels
    speed_low=holding_speed_low speed_high=holding_speed_high altitude_limit=atw_level further_clearance_time=time
    tolerance_minutes=rta_tolerance holds=holding_points
    waypoint_limits=waypoints_speeds_and_levels required_arrivals=required_arrival airport_departure=departure_airport
    airport_destination=destination_airport runway_departure=departure_runway runway_arrival=arrival_runway
    procedure_departure=departure_procedure procedure_approach=approach_procedure procedure_arrival=arrival_procedure
    route_information=route additional=additional_route_info routes=route_clearance_seq flight=flight_info
    instructions=further_instructions beacon_code=code contact=unit_name_frequency expiry_time=time
    allocated=time_departure_allocated controlled=controlled_time clearance_expected=time_departure_clearance_expected
    interval_minutes=minimum_interval_of_departures revision=revision_number next_fix=fix_next
    next_fix_eta=eta_at_fix_next next_plus_one_fix=fix_next_plus_one destination_eta=eta_at_dest
    ground_speed_knots=ground_speed track_angle=trk_angle true_heading=heading humidity_percent=humidity
    reported_waypoint_altitude=reported_waypoint_level ground_initiated=ground_initiated_apps
    air_only_initiated=air_only_initiated_apps air_initiated=air_initiated_apps
    ground_only_initiated=ground_only_initiated_apps
    """
)
# The keys of an element's arguments. Any other key is a record or a list of some of these.
ARGUMENT_KEYS = frozenset(
    """
    airport altimeter atis_code clearance_type code degrees departure_clearance direction distance distance_specified
    error_info facility facility_designation free_text frequency hold_clearance level persons_on_board position
    position_report procedure_name remaining_fuel route_clearance_idx runway rvr speed speed_type time to_from
    traffic_type unit_name version vertical_rate words
    """.split()  # noqa: SIM905
)


def read_upper_layers(layer: Json) -> Json:
    """The keys of a TPDU. A connection's first and last messages sit inside session and association PDUs."""
    fields: Json = {}
    for name, value in layer.items():
        if name in CPDLC_MESSAGES:
            fields["atn_cpdlc"] = _cpdlc(value, CPDLC_MESSAGES[name])
        elif name in CONTEXT_MESSAGES:
            fields["context_management"] = context.summary_of(_value(context.MESSAGES[CONTEXT_MESSAGES[name]], value))
        elif name in ABORTS:
            fields["atn_cpdlc_abort"] = {"by": ABORTS[name], "reason": _value(cpdlc.ABORTS[ABORTS[name]], value)}
        elif name == "spdu_id":
            fields["session"] = upper_layers.SESSION_TYPES[value]
        elif name == "assoc_result":
            fields["association_result"] = upper_layers.RESULTS[value["value"]]
        elif isinstance(value, dict) and name != "adsc_v2":
            if name in ASSOCIATIONS:
                fields["association"] = ASSOCIATIONS[name]
            fields |= read_upper_layers(value)
    return fields


def _cpdlc(message: Json, direction: Direction) -> Json:
    given, content = message["header"], message["msg_data"]
    header = {name: given[name] for name in ("msg_id", "msg_ref") if name in given}
    if stamp := given.get("timestamp"):
        header["timestamp"] = _value(types.CLOCK, stamp["time"])
        if "date" in stamp:
            header["date"] = _value(types.DATE, stamp["date"])
    header["logical_ack"] = given.get("logical_ack") == "required"
    items = [item["msg_element"] for item in content["msg_elements"]]
    routes = content.get("route_clearance_data") or {}
    elements = [_element(item, routes, direction, index > 0) for index, item in enumerate(items)]
    return cpdlc.message_of(header, elements, direction)


def _element(item: Json, routes: Json, direction: Direction, is_additional: bool) -> Json:
    found = ELEMENT_NUMBER.match(item["choice"])
    number, given = int(found[1]) if found else UNKNOWN_ELEMENT, list(_arguments(item.get("data") or {}))
    element = cpdlc.CATALOG[direction].get(number)
    try:
        if element is None:
            raise KeyError(number)
        given += [None] * (element.slots == ["facility"] and not given)
        values = [_value(argument.type, value) for argument, value in zip(element.arguments, given, strict=True)]
        known_routes = _value(types.ROUTES, routes).get("routes", []) if "route_clearance" in element.slots else []
        spelt = cpdlc.spell(element, values, known_routes, is_additional)
        # A text log may not show which of several like elements it was.
        return spelt | {"id": UNKNOWN_ELEMENT, "catalog_name": item["choice"]} if " or " in item["choice"] else spelt
    except SHAPE_ERRORS:  # an element or a shape of another release still has its words
        arguments = element.arguments if element else []
        words = [_spelt(value, *arguments[place : place + 1]) for place, value in enumerate(given)]
        phrase = SLOT.sub(lambda slot: words.pop(0) if words else slot[0], item.get("choice_label") or item["choice"])
        text = " ".join([phrase, *words]).removeprefix("FREE TEXT ")
        fragments = [{"kind": "text", "data": text}]
        names = {"id": number, "catalog_name": item["choice"]}
        return names | {"fragments": fragments, "is_additional": is_additional, "text": text}


def _arguments(data: Any) -> Iterator[Any]:
    for item in data if isinstance(data, list) else [data]:
        for key, value in item.items():
            if key in ARGUMENT_KEYS or not isinstance(value, dict | list):
                yield value
            else:
                yield from _arguments(value)


def _spelt(value: Any, argument: Argument | None = None) -> str:
    with contextlib.suppress(*SHAPE_ERRORS):
        if argument is not None and not isinstance(value, str):
            return argument.say(_value(argument.type, value))
    return _words(value)


def _words(value: Any) -> str:
    if isinstance(value, dict):
        value = [value["data"]] if "choice" in value else list(value.values())
    return (
        " ".join(filter(None, map(_words, value))) if isinstance(value, list) else "" if value is None else str(value)
    )


def _value(kind: Type, given: Any) -> Any:
    """What `kind.read` gives for the bits that dumpvdl2 printed so."""
    if kind is types.LATITUDE or kind is types.LONGITUDE:
        # dumpvdl2 leaves decimal degrees in the air's thousandths.
        size = given["deg"] / 1000
        if "min" in given:
            size = {"degrees": given["deg"], "minutes": given["min"], "seconds": given.get("sec", 0)}
        return types.signed_degrees({"size": {"data": size}, "sign": _value(SIGN, given["dir"])})
    if kind is SIGN:
        return -1 if given in ("south", "west") else 1
    if kind is types.BEACON_CODE:
        return f"{given:04}"
    if kind is SAT_CHANNEL:
        return str(given)
    if kind is context.DEPARTURE_TIME:
        parts = list(given.items())
        given = {"date": dict(parts[:3]), "time": dict(parts[3:])}
    match kind:
        case Extensible():
            return _value(kind.inner, given)
        case Shaped():
            return kind.shape(_value(kind.inner, given))
        case Number():
            return _number(kind, given)
        case OneOf():
            spelt = given.replace("-", "").lower().replace("edgement", "edgment")
            # A runway's side is published as its letter, or as nothing.
            forms = (spelt, "" if spelt == "none" else spelt[0])
            return [value for value in kind.values if value.lower() in forms][0]  # noqa: RUF015 - a LookupError
        case Text():
            return str(given)
        case Octets():
            return bytes(given).hex()
        case ListOf():
            return [_value(kind.item, value) for item in given for value in item.values()]
        case Choice():
            name = OPTIONS.get(given["choice"], given["choice"])
            return {"kind": name, "data": _value(dict(kind.options)[name], next(iter(given["data"].values()), None))}
        case Record():
            return _record(kind, list(given.items()))
        case Null():
            return None
    raise TypeError(kind)


def _number(kind: Number, given: Any) -> float:
    value = given["val"] * UNITS.get(given["unit"], 1) if isinstance(given, dict) else given
    steps: int = round(value * kind.per / kind.times)
    if not kind.low <= steps <= kind.high:
        raise ValueError(f"{value} is out of range")
    return steps * kind.times if kind.per == 1 else steps / kind.per


def _is_key_of(name: str, key: str) -> bool:
    if name == "required_arrivals":  # one release misspells the end of it
        return KEYS[name] in key
    return key == KEYS.get(name, name) or (name, key) == ("runway_departure", "runway")


def _record(kind: Record, items: list[tuple[str, Any]]) -> Json:
    record = {}
    items = [item for item in items if item[0] != "rep_points"]  # dumpvdl2 leaves out their degrees
    for name, field, is_optional in kind.fields:
        if not is_optional or (items and _is_key_of(name, items[0][0])):
            record[name] = _value(field, items.pop(0)[1])
    if items:
        raise KeyError(items[0][0])
    return record
