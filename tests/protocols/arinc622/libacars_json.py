"""Compares our ARINC 622 values with libacars' JSON, which it restates under our names.

Nothing here reads our declarations: each table pairs a name of libacars with the name in our output format.
"""

import math
import re


def _pairs(text):
    return dict(pair.split("=") for pair in text.split())


ADSC_KINDS = _pairs("""
    ack=acknowledgement nack=negative_acknowledgement noncomp_notify=noncompliance_notification
    emerg_basic_report=emergency_basic_report lat_dev_change_event=lateral_deviation_change_event
    vspd_chg_event=vertical_rate_change_event alt_range_event=altitude_range_event
    wpt_change_event=waypoint_change_event earth_ref_data=earth_reference_data air_ref_data=air_reference_data
    periodic_contract_req=periodic_contract_request event_contract_req=event_contract_request
    emerg_periodic_contract_req=emergency_periodic_contract_request acft_intent_data=aircraft_intent_data
    report_when_lateral_dev_exceeds=lateral_deviation_change report_when_vspd_is=vertical_speed_change
    report_when_alt_out_of_range=altitude_range report_wpt_changes=report_waypoint_changes
""")
ADSC_FIELDS = _pairs("""
    contract_num=contract_number contract_req_num=contract_request_number err_octet=extension err_tag=extension
    lat=latitude lon=longitude alt=altitude_ft ts_sec=timestamp_seconds_past_hour nav_redundancy=nav_redundancy_ok
    tcas_avail=tcas_ok eta_sec=eta_seconds gnd_spd_kts=speed spd_mach=speed vspd_ftmin=vertical_speed_ft_per_min
    true_trk_deg=heading_or_track_degrees true_hdg_deg=heading_or_track_degrees wind_spd_kts=wind_speed_kt
    wind_dir_true_deg=wind_direction_true_degrees temp_c=temperature_c dist_nm=distance_nm
    lat_dev_treshold_nm=threshold_nm ceiling_alt=ceiling_ft floor_alt=floor_ft proj_time_mins=projection_time_mins
""")
ADSC_FLAGS = _pairs(
    "true_trk_valid=heading_invalid true_hdg_valid=heading_invalid wind_dir_valid=wind_direction_invalid"
)
ACCURACIES_NM = (-1, 30, 15, 8, 4, 1, 0.25, 0.05)
DISCONNECT_REASONS = {
    0: "reason_not_specified",
    1: "congestion",
    2: "application_not_available",
    8: "normal_disconnect",
}

CPDLC_KINDS = _pairs("""
    altitudeFlightLevel=flight_level altitudeFlightLevelMetric=flight_level_metric altitudeGNSSFeet=gnss_feet
    altitudeGNSSMeters=gnss_meters altitudeQFE=qfe_feet altitudeQFEMeters=qfe_meters altitudeQNH=qnh_feet
    altitudeQNHMeters=qnh_meters speedGround=ground_knots speedGroundMetric=ground_kmh speedIndicated=indicated_knots
    speedIndicatedMetric=indicated_kmh speedMach=mach speedMachLarge=mach_large speedTrue=true_knots
    speedTrueMetric=true_kmh airport=airport fixName=fix_name latitudeLongitude=latitude_longitude navaid=navaid
    placeBearingDistance=place_bearing_distance placeBearingPlaceBearing=place_bearing_place_bearing
    publishedIdentifier=published_identifier airwayIdentifier=airway trackDetail=track degreesMagnetic=magnetic
    degreesTrue=true distanceKm=kilometers distanceNm=nautical_miles distanceOffsetKm=km distanceOffsetNm=nm
    latitudeReportingPoints=latitude longitudeReportingPoints=longitude legDistance=distance legTime=minutes
    legDistanceEnglish=nautical_miles legDistanceMetric=kilometers iCAOfacilitydesignation=designation
    iCAOfacilityname=name frequencyhf=hf_khz frequencyvhf=vhf_khz frequencyuhf=uhf_khz frequencysatchannel=sat_channel
    altimeterEnglish=in_hg_hundredths altimeterMetric=hecto_pascals verticalRateEnglish=feet_per_minute
    verticalRateMetric=meters_per_minute temperatureC=celsius temperatureF=fahrenheit windSpeedEnglish=knots
    windSpeedMetric=kmh
""")
CPDLC_FIELDS = _pairs("""
    min=minute sec=second alt=altitude pos=position deg=degrees dist=distance dir=direction
    ac_flight_id=flight_id ac_type=aircraft_type ac_equipment_code=equipment est_dep_time=departure_time
    comm_nav_appr_equipment_avail=approach_aids_available comm_nav_equipment_status_seq=com_nav
    ssr_equipment_avail=transponder rte_clearance=route_clearance alt_restriction=altitude_restriction
    freq_dep=departure_frequency_khz pdc_revision=revision airport_dep=airport_departure
    airport_dst=airport_destination runway_dep=runway_departure runway_arr=runway_arrival
    procedure_dep=procedure_departure procedure_appr=procedure_approach procedure_arr=procedure_arrival
    procedure_transition=transition rte_info_seq=route_information rte_info_additional=additional
    trk_name=name lat_lon_seq=points atw_along_trk_wpt_seq=along_track_waypoints hold_at_wpt_seq=holds
    intercept_source_from_sequence=intercept_courses intercept_source_from_selection=origin
    req_time_arrival_seq=required_arrivals wpt_speed_alt_seq=waypoint_limits atw_alt_seq=altitudes atw_distance=offset
    atw_dist_tolerance=tolerance atw_alt_tolerance=tolerance time_tolerance=tolerance atw_alt=altitude_limit
    rta_time=arrival rta_tolerance=tolerance_minutes hold_at_wpt_speed_low=speed_low hold_at_wpt_speed_high=speed_high
    expect_further_clearance_at_time=further_clearance_time deg_increment=degree_increment
    lat_lon_reporting_points=start icao_facility_id=facility icao_facility_function=function
    pos_current=current_position time_at_pos_current=current_time eta_at_fix_next=next_fix_eta
    next_next_fix=next_plus_one_fix eta_at_dest=destination_eta rem_fuel_time=remaining_fuel temp=temperature
    wind_dir=direction_degrees wind_speed=speed speed_gnd=ground_speed_knots vert_change=vertical_change
    vert_dir=direction vert_rate=rate trk_angle=track_angle true_hdg=true_heading
    supplementary_info=supplementary_information reported_wpt_pos=reported_waypoint_position
    reported_wpt_time=reported_waypoint_time reported_wpt_alt=reported_waypoint_altitude
""")
# What an element's arguments are called. Any other name is a sequence of these.
CPDLC_SLOTS = _pairs("""
    alt=altitude pos=position time=time speed=speed deg=degrees dir=direction dist=distance dist_offset=distance_offset
    altimeter=altimeter atis_code=atis_code beacon_code=beacon_code err_info=error_information free_text=free_text
    freq=frequency hold_clearance=hold_clearance icao_facility_designation=icao_facility_designation
    icao_unit_name=icao_unit_name pos_report=position_report predeparture_clearance=predeparture_clearance
    procedure_name=procedure_name rte_clearance=route_clearance rem_fuel_time=remaining_fuel tp4table=tp4_table
    persons_onboard=remaining_souls to_from=to_from ver_num=version_number vert_rate=vertical_rate
""")
CAPITALISED = {"dir", "vert_dir", "to_from", "err_info", "procedure_type", "icao_facility_function"}
SEVERITIES = {"turbulence": ["light", "moderate", "severe"], "icing": ["trace", "light", "moderate", "severe"]}
ROUTE_KEYS = [name for name in CPDLC_FIELDS.values() if name.startswith(("airport_", "runway_", "procedure_"))]
ROUTE_KEYS += ["airway_intercept", "route_information"]
UNIT_STEPS = {"MHz": 1000, "inHg": 100}


def differences(app, theirs):
    """Each place where an `arinc622` app value and libacars' object of that name disagree."""
    data = app["data"]
    payload = data["payload"]["data"]
    ours = {"address": data["atsu_address"], "registration": data["registration"], "crc_ok": True}
    wanted = {"address": theirs["gs_addr"], "registration": theirs["air_addr"].lstrip("."), "crc_ok": theirs["crc_ok"]}
    if data["imi"] == "DIS":
        ours["reason"] = payload["adsc_disconnect"]
        wanted["reason"] = DISCONNECT_REASONS.get(theirs["adsc"]["tags"][0]["reason"]["reason_code"], "unknown")
    elif data["imi"] == "ADS":
        ours["tags"], wanted["tags"] = payload["tags"], [_adsc_tag(tag) for tag in theirs["adsc"]["tags"]]
    else:
        for direction in ("uplink", "downlink"):
            if direction in payload:
                elements = [_our_element(element) for element in payload[direction]["elements"]]
                ours[direction] = {"header": payload[direction]["header"], "elements": elements}
            if message := theirs["cpdlc"].get(f"atc_{direction}_msg"):
                wanted[direction] = _their_message(message, f"atc_{direction}_msg_element_id")
    return list(_compare(ours, wanted, ""))


def _compare(ours, wanted, path):
    if isinstance(ours, dict) and isinstance(wanted, dict) and ours.keys() == wanted.keys():
        for key in ours:
            yield from _compare(ours[key], wanted[key], f"{path}.{key}")
    elif isinstance(ours, list) and isinstance(wanted, list) and len(ours) == len(wanted):
        for index, (one, other) in enumerate(zip(ours, wanted, strict=True)):
            yield from _compare(one, other, f"{path}[{index}]")
    elif isinstance(ours, int | float) and isinstance(wanted, int | float):
        # libacars prints six decimals.
        if not math.isclose(ours, wanted, abs_tol=1e-6):
            yield f"{path}: {ours} but libacars has {wanted}"
    elif ours != wanted:
        yield f"{path}: {ours!r} but libacars has {wanted!r}"


def _adsc_tag(tag):
    [(name, fields)] = tag.items()
    kind = ADSC_KINDS.get(name, name)
    if not fields:
        return {"kind": kind}
    data = dict(pair for key, value in fields.items() for pair in _adsc_fields(key, value))
    if name == "nack":
        data.setdefault("extension", None)
    elif name.endswith("contract_req"):
        data.setdefault("groups", [])
    elif name == "intermediate_projection":
        data["track_degrees"], data["track_invalid"] = data.pop("heading_or_track_degrees"), data.pop("heading_invalid")
    elif name == "report_when_vspd_is":
        data = {"threshold_ft_per_min": fields["vspd_ftmin_threshold"] * (1 if fields["higher_than"] else -1)}
    return {"kind": kind, "arguments" if name == "cancel_emergency_mode" else "data": data}


def _adsc_fields(key, value):
    if key in ADSC_FLAGS:
        return [(ADSC_FLAGS[key], not value)]
    match key:
        case "next_wpt" | "next_next_wpt":
            return [(key.removesuffix("wpt") + ADSC_FIELDS[name], item) for name, item in value.items()]
        case "pos_accuracy_nm":
            return [("position_accuracy_code", ACCURACIES_NM.index(value))]
        case "flight_id":
            return [("id", value.rstrip())]
        case "icao_id":
            return [("icao_hex", list(value.to_bytes(3)))]
        case "groups":
            return [("groups", [_adsc_tag(group) for group in value])]
        case "msg_groups":
            return [("groups", [_noncompliant_group(group) for group in value])]
    return [(ADSC_FIELDS.get(key, key), value)]


def _noncompliant_group(group):
    return {
        "noncompliant_tag": group["noncomp_tag"],
        "is_unrecognized": group["noncomp_cause"] == "group_unrecognized",
        "is_whole_group_unavailable": group["noncomp_cause"] == "group_unavailable",
        "parameters": group.get("params", []),
    }


def _our_element(element):
    """The name, and each argument as a consumer finds it: through the fragments, or else under `arguments`."""
    body, slots = element.get("body"), [piece["data"] for piece in element["fragments"] if piece["kind"] == "value"]
    values = element.get("arguments") or {
        slot: body["data"] if body["kind"] == slot else body["data"][slot] for slot in slots
    }
    arguments = {}
    for slot, value in values.items():
        if slot == "route_clearance":
            value = {key: item for key, item in value.items() if key != "position"}
        arguments.setdefault(slot.removesuffix("2"), []).extend(value if isinstance(value, list) else [value])
    return {"id": element["id"], "name": element["catalog_name"], "arguments": arguments}


def _their_message(message, key):
    elements = []
    for element in [message[key], *(more[key] for more in message.get(f"{key}_seq", []))]:
        arguments = {}
        for slot, value in _their_arguments(element["data"]):
            arguments.setdefault(slot, []).append(value)
        number = int(re.search(r"\d+", element["choice"])[0])
        elements.append({"id": number, "name": element["choice"], "arguments": arguments})
    return {"header": _value("header", message["header"]), "elements": elements}


def _their_arguments(data):
    for key, value in data.items():
        if key == "icao_facility_designation":
            yield key, {"kind": "icao", "data": value}
        elif key in CPDLC_SLOTS:
            yield CPDLC_SLOTS[key], _value(key, value)
        else:
            for member in value if isinstance(value, list) else [value]:
                yield from _their_arguments(member)


def _value(key, value):
    if isinstance(value, list):
        items = [_value(*next(iter(item.items()))) for item in value]
        return {"bearings": items} if key == "place_bearing_place_bearing" else items
    if not isinstance(value, dict):
        return _word(key, value)
    if "choice" in value:
        return _choice(key, value)
    if "unit" in value:
        return value["val"] * UNIT_STEPS.get(value["unit"], 1)
    return _record(key, value)


def _word(key, value):
    if key in CAPITALISED:
        return value[0].upper() + value[1:]
    if key in SEVERITIES:
        return SEVERITIES[key].index(value)
    if key.endswith("_tolerance"):
        return "Or".join(part.title() for part in re.split("(?<=^at)or", value))
    if key in ("comm_nav_equipment_status", "ssr_equipment_avail"):
        return value[0].upper()
    return {"labelA": "label_a", "labelB": "label_b"}[value] if key == "tp4table" else value


def _choice(key, value):
    kind, data = CPDLC_KINDS[value["choice"]], _value(*next(iter(value["data"].items())))
    if kind.startswith("place_bearing") and key == "rte_info":
        return {"kind": "unsupported", "data": {"choice": 3 if kind == "place_bearing_distance" else 2, **data}}
    if kind == "place_bearing_distance" and key != "intercept_source_from_selection":
        return {"kind": "unsupported_place_bearing_distance", "arguments": data}
    return {"kind": kind, "data": data}


def _signed(degrees, hemisphere):
    return -degrees if hemisphere in ("south", "west") else degrees


def _record(key, value):
    if key == "lat_lon":
        angles = [_signed(angle["deg"] + angle.get("min", 0) / 60, angle["dir"]) for angle in value.values()]
        return dict(zip(("latitude", "longitude"), angles, strict=True))
    if axis := next((axis for axis in ("lat", "lon") if f"{axis}_dir" in value), None):
        return _signed(value[f"{axis}_deg"]["val"], value[f"{axis}_dir"])
    if "runway_dir" in value:
        return f"{value['runway_dir']:02}" + value["runway_config"][0].upper().replace("N", "")
    record = {CPDLC_FIELDS.get(name, name): _value(name, item) for name, item in value.items()}
    if "lat_lon" in record:
        record["position"] = {"kind": "latitude_longitude", "data": record.pop("lat_lon")}
    if key == "published_identifier":
        record.setdefault("position", None)
    return _route(record) if key == "rte_clearance" else record


def _route(record):
    route = dict.fromkeys(ROUTE_KEYS) | record | {"remaining_bits": 0}
    if procedures := {key: name for key, name in record.items() if key.startswith("procedure_")}:
        route["procedures"] = procedures
    for key, name in procedures.items():
        route[key] = ".".join(name[part] for part in ("procedure", "transition") if part in name)
    return route
