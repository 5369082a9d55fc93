"""The arguments of FANS-1/A CPDLC elements (RTCA DO-219, DO-258A), in the order and ranges of the air."""

from typing import Any

from skybus.protocols.uper import Choice, ListOf, Maybe, Number, OneOf, Record, Shaped, Text, Type

Json = dict[str, Any]

HOUR, MINUTE = Number(0, 23), Number(0, 59)
TIME = Record(hour=HOUR, minute=MINUTE)
MESSAGE_NUMBER = Number(0, 63)
HEADER = Record(
    msg_id=MESSAGE_NUMBER,
    msg_ref=Maybe(MESSAGE_NUMBER),
    timestamp=Maybe(Record(hour=HOUR, minute=MINUTE, second=Number(0, 59))),
)

# Quantities

FLIGHT_LEVEL = Number(30, 600)
ALTITUDE = Choice(
    qnh_feet=Number(0, 2500, times=10),
    qnh_meters=Number(0, 16000),
    qfe_feet=Number(0, 2100, times=10),
    qfe_meters=Number(0, 7000),
    gnss_feet=Number(0, 150000),
    gnss_meters=Number(0, 50000),
    flight_level=FLIGHT_LEVEL,
    flight_level_metric=Number(100, 2000, times=10),
)
GROUND_KNOTS = Number(7, 70, times=10)
SPEED = Choice(
    indicated_knots=Number(7, 38, times=10),
    indicated_kmh=Number(10, 137, times=10),
    true_knots=Number(7, 70, times=10),
    true_kmh=Number(10, 137, times=10),
    ground_knots=GROUND_KNOTS,
    ground_kmh=Number(10, 265, times=10),
    mach=Number(61, 92, per=100),
    mach_large=Number(93, 604, per=100),
)
COMPASS = Number(1, 360)
DEGREES = Choice(magnetic=COMPASS, true=COMPASS)
DIRECTION = OneOf(
    "Left", "Right", "EitherSide", "North", "South", "East", "West", "NorthEast", "NorthWest", "SouthEast", "SouthWest"
)
DISTANCE = Choice(nautical_miles=Number(0, 9999, per=10), kilometers=Number(1, 1024))
VERTICAL_RATE = Choice(feet_per_minute=Number(0, 60, times=100), meters_per_minute=Number(0, 200, times=10))
FREE_TEXT = Text(1, 256)
BEACON_CODE = Shaped(ListOf(OneOf(*"01234567"), 4, 4), "".join)

# Places


def _signed_degrees(angle: Json) -> float:
    return float(angle["sign"] * (angle["degrees"] + angle.get("minutes", 0) / 60))


SIGN = OneOf(1, -1)  # north or east first
ARC_MINUTES = Maybe(Number(0, 599, per=10))
LATITUDE_LONGITUDE = Record(
    latitude=Shaped(Record(degrees=Number(0, 90), minutes=ARC_MINUTES, sign=SIGN), _signed_degrees),
    longitude=Shaped(Record(degrees=Number(0, 180), minutes=ARC_MINUTES, sign=SIGN), _signed_degrees),
)
FIX, AIRPORT, AIRWAY = Text(1, 5), Text(4, 4), Text(1, 5)
FIX_POSITION = Maybe(Shaped(LATITUDE_LONGITUDE, lambda point: {"kind": "latitude_longitude", "data": point}))
PUBLISHED_IDENTIFIER = Shaped(Record(fix=FIX, position=FIX_POSITION), lambda fix: {"position": None} | fix)
PLACE_BEARING_PAIR = Record(bearings=ListOf(Record(fix=FIX, position=FIX_POSITION, degrees=DEGREES), 2, 2))
PLACE_BEARING_DISTANCE = Record(fix=FIX, position=FIX_POSITION, degrees=DEGREES, distance=DISTANCE)


def _position(position: Json) -> Json:
    """The output format gives this one form no content, so its values go under an extra key."""
    if position["kind"] == "place_bearing_distance":
        return {"kind": "unsupported_place_bearing_distance", "arguments": position["data"]}
    return position


POSITION = Shaped(
    Choice(
        fix_name=FIX,
        navaid=Text(1, 4),
        airport=AIRPORT,
        latitude_longitude=LATITUDE_LONGITUDE,
        place_bearing_distance=PLACE_BEARING_DISTANCE,
    ),
    _position,
)

# Facilities

DESIGNATION = Text(4, 4)
VHF_KHZ = Number(117000, 138000)
SAT_CHANNEL = Shaped(ListOf(OneOf(*" 0123456789"), 12, 12), "".join)
FREQUENCY = Choice(
    hf_khz=Number(2850, 28000),
    vhf_khz=VHF_KHZ,
    uhf_khz=Number(225000, 399975),
    sat_channel=SAT_CHANNEL,
)
FACILITY_NAME = Text(3, 18)
FACILITY_FUNCTION = OneOf(
    "Center", "Approach", "Tower", "Final", "GroundControl", "ClearanceDelivery", "Departure", "Control"
)
UNIT_NAME = Record(facility=Choice(designation=DESIGNATION, name=FACILITY_NAME), function=FACILITY_FUNCTION)

# Routes

PROCEDURE_NAME = Record(
    procedure_type=OneOf("Arrival", "Approach", "Departure"), procedure=Text(1, 6), transition=Maybe(Text(1, 5))
)
RUNWAY = Shaped(
    Record(number=Number(1, 36), side=OneOf("L", "R", "C", "")), lambda runway: "{number:02}{side}".format(**runway)
)
LEG_TYPE = Choice(
    distance=Choice(nautical_miles=Number(1, 999, per=10), kilometers=Number(1, 128)), minutes=Number(1, 99, per=10)
)
ALTITUDE_LIMIT = Record(tolerance=OneOf("At", "AtOrAbove", "AtOrBelow"), altitude=ALTITUDE)
ALTITUDE_LIMITS = Maybe(ListOf(ALTITUDE_LIMIT, 1, 2))
ALONG_TRACK_WAYPOINT = Record(
    position=POSITION,
    offset=Record(tolerance=OneOf("Plus", "Minus"), distance=DISTANCE),
    speed=Maybe(SPEED),
    altitudes=ALTITUDE_LIMITS,
)
REPORTING_POINTS = Record(
    start=Choice(
        latitude=Shaped(Record(sign=SIGN, degrees=Number(0, 90)), _signed_degrees),
        longitude=Shaped(Record(sign=SIGN, degrees=Number(0, 180)), _signed_degrees),
    ),
    degree_increment=Maybe(Number(1, 20)),
)
WAYPOINT_FORMS: dict[str, Type] = {
    "published_identifier": PUBLISHED_IDENTIFIER,
    "latitude_longitude": LATITUDE_LONGITUDE,
    "place_bearing_place_bearing": PLACE_BEARING_PAIR,
    "place_bearing_distance": PLACE_BEARING_DISTANCE,
}
HOLD_AT_WAYPOINT = Record(
    position=POSITION,
    speed_low=Maybe(SPEED),
    altitude_limit=Maybe(ALTITUDE_LIMIT),
    speed_high=Maybe(SPEED),
    direction=Maybe(DIRECTION),
    degrees=Maybe(DEGREES),
    further_clearance_time=Maybe(TIME),
    leg_type=Maybe(LEG_TYPE),
)
REQUIRED_ARRIVAL = Record(
    position=POSITION,
    arrival=Record(time=TIME, tolerance=OneOf("At", "AtOrAfter", "AtOrBefore")),
    tolerance_minutes=Maybe(Number(1, 150, per=10)),
)
ROUTE_ADDITIONS = Record(
    along_track_waypoints=Maybe(ListOf(ALONG_TRACK_WAYPOINT, 1, 8)),
    reporting_points=Maybe(REPORTING_POINTS),
    intercept_courses=Maybe(ListOf(Record(origin=Choice(**WAYPOINT_FORMS), degrees=DEGREES), 1, 4)),
    holds=Maybe(ListOf(HOLD_AT_WAYPOINT, 1, 8)),
    waypoint_limits=Maybe(ListOf(Record(position=POSITION, speed=Maybe(SPEED), altitudes=ALTITUDE_LIMITS), 1, 32)),
    required_arrivals=Maybe(ListOf(REQUIRED_ARRIVAL, 1, 32)),
)

# The output format knows these two route items only as `unsupported`, by their index on the air.
_UNNAMED_ROUTE_ITEMS = {"place_bearing_place_bearing": 2, "place_bearing_distance": 3}


def _route_item(item: Json) -> Json:
    choice = _UNNAMED_ROUTE_ITEMS.get(item["kind"])
    return item if choice is None else {"kind": "unsupported", "data": {"choice": choice, **item["data"]}}


ROUTE_ITEM = Shaped(
    Choice(**WAYPOINT_FORMS, airway=AIRWAY, track=Record(name=Text(3, 6), points=ListOf(LATITUDE_LONGITUDE, 1, 128))),
    _route_item,
)
_ROUTE_FIELDS: dict[str, Type] = {
    "airport_departure": AIRPORT,
    "airport_destination": AIRPORT,
    "runway_departure": RUNWAY,
    "procedure_departure": PROCEDURE_NAME,
    "runway_arrival": RUNWAY,
    "procedure_approach": PROCEDURE_NAME,
    "procedure_arrival": PROCEDURE_NAME,
    "airway_intercept": AIRWAY,
    "route_information": ListOf(ROUTE_ITEM, 1, 128),
}


def dotted_procedure(name: Json) -> str:
    return f"{name['procedure']}.{name['transition']}" if "transition" in name else str(name["procedure"])


def shape_route_clearance(fields: Json) -> Json:
    """The output format wants null for an absent field and a string for a procedure, whose parts go beside it."""
    route: Json = dict.fromkeys(_ROUTE_FIELDS) | fields | {"remaining_bits": 0}
    procedures = {key: name for key, name in fields.items() if key.startswith("procedure_")}
    if procedures:
        route |= {key: dotted_procedure(name) for key, name in procedures.items()}
        route["procedures"] = procedures
    return route


ROUTE_CLEARANCE = Shaped(
    Record(**{name: Maybe(field) for name, field in _ROUTE_FIELDS.items()}, additional=Maybe(ROUTE_ADDITIONS)),
    shape_route_clearance,
)

# Whole clearances and reports

HOLD_CLEARANCE = Record(
    position=POSITION, altitude=ALTITUDE, degrees=DEGREES, direction=DIRECTION, leg_type=Maybe(LEG_TYPE)
)
PREDEPARTURE_CLEARANCE = Record(
    flight_id=Text(2, 7),
    aircraft_type=Maybe(Text(2, 5)),
    # The letters are those of item 10 of the ICAO flight plan.
    equipment=Maybe(
        Record(
            approach_aids_available=OneOf(False, True),
            com_nav=Maybe(ListOf(OneOf(*"ACDEFGHILMOPRTUV"), 1, 16)),
            transponder=OneOf(*"NACXPIS"),
        )
    ),
    departure_time=TIME,
    route_clearance=ROUTE_CLEARANCE,
    altitude_restriction=Maybe(ALTITUDE),
    departure_frequency_khz=VHF_KHZ,
    beacon_code=BEACON_CODE,
    revision=Number(1, 16),
)
POSITION_REPORT = Record(
    current_position=POSITION,
    current_time=TIME,
    altitude=ALTITUDE,
    next_fix=Maybe(POSITION),
    next_fix_eta=Maybe(TIME),
    next_plus_one_fix=Maybe(POSITION),
    destination_eta=Maybe(TIME),
    remaining_fuel=Maybe(TIME),
    temperature=Maybe(Choice(celsius=Number(-80, 47), fahrenheit=Number(-105, 150))),
    winds=Maybe(Record(direction_degrees=COMPASS, speed=Choice(knots=Number(0, 255), kmh=Number(0, 511)))),
    turbulence=Maybe(Number(0, 2)),  # light, moderate, severe
    icing=Maybe(Number(0, 3)),  # trace, light, moderate, severe
    speed=Maybe(SPEED),
    ground_speed_knots=Maybe(GROUND_KNOTS),
    vertical_change=Maybe(Record(direction=OneOf("Up", "Down"), rate=VERTICAL_RATE)),
    track_angle=Maybe(DEGREES),
    true_heading=Maybe(DEGREES),
    distance=Maybe(DISTANCE),
    supplementary_information=Maybe(FREE_TEXT),
    reported_waypoint_position=Maybe(POSITION),
    reported_waypoint_time=Maybe(TIME),
    reported_waypoint_altitude=Maybe(ALTITUDE),
)
ERROR_INFORMATION = OneOf(
    "ApplicationError",
    "DuplicateMsgIdentificationNumber",
    "UnrecognizedMsgReferenceNumber",
    "EndServiceWithPendingMsgs",
    "EndServiceWithNoValidResponse",
    "InsufficientMsgStorageCapacity",
    "NoAvailableMsgIdentificationNumber",
    "CommandedTermination",
    "InsufficientData",
    "UnexpectedData",
    "InvalidData",
    *(f"ReservedErrorMsg{number}" for number in range(1, 7)),
)
ALTIMETER = Choice(in_hg_hundredths=Number(2200, 3200), hecto_pascals=Number(7500, 12500, per=10))
DISTANCE_OFFSET = Choice(nm=Number(1, 128), km=Number(1, 256))
