"""The arguments of ATN CPDLC elements (Doc 9705, sub-volume II), in the order and ranges of the air.

Their names and units are those of FANS-1/A wherever the two have the same thing, so one set of sentences serves both.
"""

from skybus.protocols.arinc622.cpdlc_types import (
    AIRPORT,
    ALTIMETER,
    BEACON_CODE,
    COMPASS,
    DEGREES,
    DIRECTION,
    FACILITY_NAME,
    FIX,
    FREE_TEXT,
    HOUR,
    MESSAGE_NUMBER,
    MINUTE,
    RUNWAY,
    SAT_CHANNEL,
    SIGN,
    TIME,
    Json,
    shape_route_clearance,
)
from skybus.protocols.uper import Choice, Extensible, ListOf, Maybe, Null, Number, OneOf, Record, Shaped, Text, Type

__all__ = ["AIRPORT", "ALTIMETER", "BEACON_CODE", "DEGREES", "DIRECTION", "FREE_TEXT", "RUNWAY", "TIME"]

DATE = Shaped(
    Record(year=Number(1996, 2095), month=Number(1, 12), day=Number(1, 31)),
    lambda date: "{year}-{month:02}-{day:02}".format(**date),
)
CLOCK = Record(hour=HOUR, minute=MINUTE, second=Number(0, 59))


def _header(fields: Json) -> Json:
    stamp, acknowledgement = fields.pop("stamp"), fields.pop("logical_ack", None)
    return fields | {"timestamp": stamp["time"], "date": stamp["date"], "logical_ack": acknowledgement == "Required"}


HEADER = Shaped(
    Record(
        msg_id=MESSAGE_NUMBER,
        msg_ref=Maybe(MESSAGE_NUMBER),
        stamp=Record(date=DATE, time=CLOCK),
        logical_ack=Maybe(OneOf("Required", "NotRequired")),
    ),
    _header,
)

# Quantities

_ONE_LEVEL = Choice(
    qnh_feet=Number(-60, 7000, times=10),
    qnh_meters=Number(-30, 25000),
    flight_level=Number(30, 700),
    flight_level_metric=Number(100, 2500, times=10),
)
LEVEL = Shaped(
    Choice(single=_ONE_LEVEL, block=ListOf(_ONE_LEVEL, 2, 2)),
    lambda level: level["data"] if level["kind"] == "single" else level,
)
GROUND_KNOTS = Number(-50, 2000)
SPEED = Choice(
    indicated_knots=Number(0, 400),
    indicated_kmh=Number(0, 800),
    true_knots=Number(0, 2000),
    true_kmh=Number(0, 4000),
    ground_knots=GROUND_KNOTS,
    ground_kmh=Number(-100, 4000),
    mach=Number(500, 4000, per=1000),
)
DISTANCE = Choice(nautical_miles=Number(0, 9999, per=10), kilometers=Number(0, 8000, per=4))
DISTANCE_OFFSET = Choice(nm=Number(1, 250), km=Number(1, 500))
VERTICAL_RATE = Choice(feet_per_minute=Number(0, 3000, times=10), meters_per_minute=Number(0, 1000, times=10))
VISUAL_RANGE = Choice(feet=Number(0, 6100), meters=Number(0, 1500))
ATIS_CODE = Text(1, 1)
FLIGHT_ID = Text(2, 8)

# Kinds of things

UNSPECIFIED = "NoneSpecified"
SPEED_TYPE = Extensible(
    OneOf(UNSPECIFIED, "Indicated", "True", "Ground", "Mach", "Approach", "Cruise", "Minimum", "Maximum")
)
TRAFFIC_TYPE = Extensible(
    OneOf(UNSPECIFIED, "OppositeDirection", "SameDirection", "Converging", "Crossing", "Diverging")
)
CLEARANCE_TYPE = Extensible(
    OneOf(
        *(UNSPECIFIED, "Approach", "Departure", "Further", "StartUp", "Pushback"),
        *("Taxi", "TakeOff", "Landing", "Oceanic", "EnRoute", "Downstream"),
    )
)
ERROR_INFORMATION = Extensible(
    OneOf(
        "UnrecognizedMsgReferenceNumber",
        "LogicalAcknowledgmentNotAccepted",
        "InsufficientResources",
        "InvalidMessageElementCombination",
        "InvalidMessageElement",
    )
)

# Places


def signed_degrees(angle: Json) -> float:
    size = angle["size"]["data"]
    if isinstance(size, dict):
        size = size["degrees"] + size["minutes"] / 60 + size.get("seconds", 0) / 3600
    return round(float(angle["sign"] * size), 6)


def _angle(limit: int) -> Type:
    whole = Number(0, limit - 1)
    size = Choice(
        decimal=Number(0, 1000 * limit, per=1000),
        minutes=Record(degrees=whole, minutes=Number(0, 5999, per=100)),
        seconds=Record(degrees=whole, minutes=Number(0, 59), seconds=Number(0, 59)),
    )
    return Shaped(Record(size=size, sign=SIGN), signed_degrees)


LATITUDE, LONGITUDE = _angle(90), _angle(180)
LATITUDE_LONGITUDE = Record(latitude=Maybe(LATITUDE), longitude=Maybe(LONGITUDE))
_FIX = Record(fix=FIX, position=Maybe(LATITUDE_LONGITUDE))
_NAVAID = Record(fix=Text(1, 4), position=Maybe(LATITUDE_LONGITUDE))
_PUBLISHED = Shaped(Choice(fix_name=_FIX, navaid=_NAVAID), lambda chosen: chosen["data"])


def _from_fix(**fields: Type) -> Type:
    return Shaped(Record(origin=_PUBLISHED, **fields), lambda line: line.pop("origin") | line)


_BEARING_DISTANCE = _from_fix(degrees=DEGREES, distance=DISTANCE)
POSITION = Choice(
    fix_name=_FIX,
    navaid=_NAVAID,
    airport=AIRPORT,
    latitude_longitude=LATITUDE_LONGITUDE,
    place_bearing_distance=_BEARING_DISTANCE,
)

# Facilities

DESIGNATION = Text(4, 8)
FACILITY = Shaped(Choice(none=Null(), designation=DESIGNATION), lambda chosen: chosen["data"])
FREQUENCY = Choice(
    hf_khz=Number(2850, 28000),
    vhf_khz=Number(23600, 27398, times=5),
    uhf_khz=Number(9000, 15999, times=25),
    sat_channel=SAT_CHANNEL,
)
_FUNCTION = Extensible(
    OneOf("Center", "Approach", "Tower", "Final", "GroundControl", "ClearanceDelivery", "Departure", "Control", "Radio")
)
UNIT_NAME = Record(designation=DESIGNATION, name=Maybe(FACILITY_NAME), function=_FUNCTION)

# Routes

PROCEDURE_NAME = Record(
    procedure_type=OneOf("Arrival", "Approach", "Departure"), procedure=Text(1, 20), transition=Maybe(Text(1, 5))
)
_LEG_TYPE = Choice(distance=Choice(nautical_miles=Number(0, 50), kilometers=Number(1, 128)), minutes=Number(0, 10))
_LEVEL_LIMIT = Record(tolerance=OneOf("At", "AtOrAbove", "AtOrBelow"), altitude=LEVEL)
_LEVEL_LIMITS = Maybe(ListOf(_LEVEL_LIMIT, 1, 2))
_TIME_LIMIT = Record(time=TIME, tolerance=OneOf("At", "AtOrAfter", "AtOrBefore"))
_WAYPOINT_FORMS: dict[str, Type] = {
    "published_identifier": _PUBLISHED,
    "latitude_longitude": LATITUDE_LONGITUDE,
    "place_bearing_place_bearing": Shaped(ListOf(_from_fix(degrees=DEGREES), 2, 2), lambda pair: {"bearings": pair}),
    "place_bearing_distance": _BEARING_DISTANCE,
}
_ROUTE_ITEM = Choice(**_WAYPOINT_FORMS, airway=Text(2, 7))
_ALONG_TRACK_WAYPOINT = Record(
    position=POSITION,
    offset=Record(tolerance=OneOf("Plus", "Minus"), distance=DISTANCE),
    speed=Maybe(SPEED),
    altitudes=_LEVEL_LIMITS,
)
REPORTING_LINES = Choice(
    **{
        name: Shaped(Record(sign=SIGN, size=Number(0, 1000 * limit, per=1000)), lambda at: at["sign"] * at["size"])
        for name, limit in (("latitude", 90), ("longitude", 180))
    }
)
_HOLD_AT_WAYPOINT = Record(
    position=POSITION,
    speed_low=Maybe(SPEED),
    altitude_limit=Maybe(_LEVEL_LIMIT),
    speed_high=Maybe(SPEED),
    direction=Maybe(DIRECTION),
    degrees=Maybe(DEGREES),
    further_clearance_time=Maybe(TIME),
    leg_type=Maybe(_LEG_TYPE),
)
_REQUIRED_ARRIVAL = Record(position=POSITION, arrival=_TIME_LIMIT, tolerance_minutes=Maybe(Number(1, 150, per=10)))
_ROUTE_ADDITIONS = Record(
    along_track_waypoints=Maybe(ListOf(_ALONG_TRACK_WAYPOINT, 1, 8)),
    reporting_points=Maybe(Record(start=REPORTING_LINES, degree_increment=Maybe(Number(1, 20)))),
    intercept_courses=Maybe(ListOf(Record(origin=Choice(**_WAYPOINT_FORMS), degrees=DEGREES), 1, 4)),
    holds=Maybe(ListOf(_HOLD_AT_WAYPOINT, 1, 8)),
    waypoint_limits=Maybe(ListOf(Record(position=POSITION, speed=Maybe(SPEED), altitudes=_LEVEL_LIMITS), 1, 32)),
    required_arrivals=Maybe(ListOf(_REQUIRED_ARRIVAL, 1, 32)),
)
ROUTE_CLEARANCE = Shaped(
    Record(
        airport_departure=Maybe(AIRPORT),
        airport_destination=Maybe(AIRPORT),
        runway_departure=Maybe(RUNWAY),
        procedure_departure=Maybe(PROCEDURE_NAME),
        runway_arrival=Maybe(RUNWAY),
        procedure_approach=Maybe(PROCEDURE_NAME),
        procedure_arrival=Maybe(PROCEDURE_NAME),
        route_information=Maybe(ListOf(_ROUTE_ITEM, 1, 128)),
        additional=Maybe(_ROUTE_ADDITIONS),
    ),
    shape_route_clearance,
)
# Routes follow the last element, and an element names its own by their order.
ROUTE_INDEX = Number(1, 2)
ROUTES = Extensible(Record(routes=Maybe(ListOf(ROUTE_CLEARANCE, 1, 2))))

# Whole clearances and reports

HOLD_CLEARANCE = Record(
    position=POSITION, altitude=LEVEL, degrees=DEGREES, direction=DIRECTION, leg_type=Maybe(_LEG_TYPE)
)
_LEVELS_OF_FLIGHT = Choice(
    altitude=LEVEL, procedure=PROCEDURE_NAME, altitude_procedure=Record(altitude=LEVEL, procedure=PROCEDURE_NAME)
)
DEPARTURE_CLEARANCE = Record(
    flight_id=FLIGHT_ID,
    limit=POSITION,
    flight=Maybe(
        Choice(
            route=_ROUTE_ITEM,
            levels=_LEVELS_OF_FLIGHT,
            route_levels=Record(route=_ROUTE_ITEM, levels=_LEVELS_OF_FLIGHT),
        )
    ),
    instructions=Maybe(
        Record(
            beacon_code=Maybe(BEACON_CODE),
            contact=Maybe(Record(unit=UNIT_NAME, frequency=FREQUENCY)),
            expiry_time=Maybe(TIME),
            airport_departure=Maybe(AIRPORT),
            airport_destination=Maybe(AIRPORT),
            departure_time=Maybe(
                Record(
                    allocated=Maybe(TIME),
                    controlled=Maybe(_TIME_LIMIT),
                    clearance_expected=Maybe(TIME),
                    interval_minutes=Maybe(Number(1, 150, per=10)),
                )
            ),
            runway_departure=Maybe(RUNWAY),
            revision=Maybe(Number(1, 16)),
            atis_code=Maybe(ATIS_CODE),
        )
    ),
)
POSITION_REPORT = Record(
    current_position=POSITION,
    current_time=TIME,
    altitude=LEVEL,
    next_fix=Maybe(POSITION),
    next_fix_eta=Maybe(TIME),
    next_plus_one_fix=Maybe(POSITION),
    destination_eta=Maybe(TIME),
    remaining_fuel=Maybe(TIME),
    temperature=Maybe(Shaped(Number(-100, 100), lambda degrees: {"kind": "celsius", "data": degrees})),
    winds=Maybe(Record(direction_degrees=COMPASS, speed=Choice(knots=Number(0, 255), kmh=Number(0, 511)))),
    turbulence=Maybe(Shaped(OneOf("Light", "Moderate", "Severe"), ("Light", "Moderate", "Severe").index)),
    icing=Maybe(Shaped(OneOf("Reserved", "Light", "Moderate", "Severe"), {"Light": 1, "Moderate": 2, "Severe": 3}.get)),
    speed=Maybe(SPEED),
    ground_speed_knots=Maybe(GROUND_KNOTS),
    vertical_change=Maybe(Record(direction=OneOf("Up", "Down"), rate=VERTICAL_RATE)),
    track_angle=Maybe(DEGREES),
    true_heading=Maybe(DEGREES),
    distance=Maybe(DISTANCE),
    humidity_percent=Maybe(Number(0, 100)),
    reported_waypoint_position=Maybe(POSITION),
    reported_waypoint_time=Maybe(TIME),
    reported_waypoint_altitude=Maybe(LEVEL),
)
