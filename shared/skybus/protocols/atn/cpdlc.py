"""ATN CPDLC in its protected mode, which is the only one in use.

    PDU        an abort and its reason, or a start or a message: the message as a bit string, and an integrity check
    message    header | routes follow 1 bit | count of elements 3 bits | elements | routes
    element    extension 1 bit | its number in 8 bits going up and 7 going down | its arguments

The integrity check covers the flight and the two ends' addresses, which a message does not hold, so it is not tested.
"""

from typing import Any

from skybus.protocols.acars.apps import Direction
from skybus.protocols.arinc622 import cpdlc as fans
from skybus.protocols.arinc622 import cpdlc_text as say
from skybus.protocols.arinc622.cpdlc import Argument, Element
from skybus.protocols.atn import cpdlc_phrases as phrases
from skybus.protocols.atn import cpdlc_types as types
from skybus.protocols.bits import BadPayload, BitReader
from skybus.protocols.reception import Json
from skybus.protocols.uper import (
    Bits,
    Choice,
    Excluded,
    Extensible,
    Maybe,
    Number,
    Octets,
    OneOf,
    Record,
    Shaped,
    read_addition_index,
    read_whole,
)


def _kind(name: str) -> str:
    return "" if name == types.UNSPECIFIED else say.words(name)


ARGUMENTS = fans.ARGUMENTS | {
    "airport": Argument("Airport", types.AIRPORT, str),
    "altitude": Argument("Level", types.LEVEL, say.quantity),
    "altitude2": Argument("Level", types.LEVEL, say.quantity),
    "atis_code": Argument("AtisCode", types.ATIS_CODE, str),
    "beacon_code": Argument("Code", types.BEACON_CODE, str),
    "clearance_type": Argument("ClearanceType", types.CLEARANCE_TYPE, _kind),
    "departure_clearance": Argument("DepartureClearance", types.DEPARTURE_CLEARANCE, say.departure_clearance),
    "distance": Argument("Distance", types.DISTANCE, say.quantity),
    "distance_offset": Argument("DistanceSpecified", types.DISTANCE_OFFSET, say.quantity),
    "error_information": Argument("ErrorInformation", types.ERROR_INFORMATION, say.words),
    "facility": Argument("Facility", types.FACILITY, lambda designation: designation or "NONE"),
    "frequency": Argument("Frequency", types.FREQUENCY, say.quantity),
    "hold_clearance": Argument("HoldClearance", types.HOLD_CLEARANCE, say.hold),
    "icao_facility_designation": Argument("FacilityDesignation", types.DESIGNATION, str),
    "icao_unit_name": Argument("UnitName", types.UNIT_NAME, say.designated_unit),
    "position": Argument("Position", types.POSITION, say.place),
    "position_report": Argument("PositionReport", types.POSITION_REPORT, say.position_report),
    "procedure_name": Argument("ProcedureName", types.PROCEDURE_NAME, say.procedure),
    "remaining_souls": Argument("PersonsOnBoard", Number(1, 1024), str),
    "route_clearance": Argument("RouteClearance", types.ROUTE_INDEX, say.route),
    "runway": Argument("Runway", types.RUNWAY, str),
    "speed": Argument("Speed", types.SPEED, say.quantity),
    "speed_type": Argument("SpeedType", types.SPEED_TYPE, _kind),
    "traffic_type": Argument("TrafficType", types.TRAFFIC_TYPE, _kind),
    "version_number": Argument("Versionnumber", Number(0, 15), str),
    "vertical_rate": Argument("VerticalRate", types.VERTICAL_RATE, say.quantity),
    "visual_range": Argument("RVR", types.VISUAL_RANGE, say.quantity),
}
# The output format's bodies are those of FANS-1/A, whose ranges the ATN's values pass. So these have `arguments`.
CATALOG: dict[Direction, dict[int, Element]] = {
    "uplink": {number: Element("uM", number, phrase, ARGUMENTS, ()) for number, phrase in phrases.UPLINK.items()},
    "downlink": {number: Element("dM", number, phrase, ARGUMENTS, ()) for number, phrase in phrases.DOWNLINK.items()},
}
# The standard spells these two unlike their fellows.
CATALOG["uplink"][212].catalog_name = "uM212FacilityDesignationATISCode"
CATALOG["downlink"][89].catalog_name = "dM89UnitnameFrequency"
NUMBER_BITS = {"uplink": 8, "downlink": 7}
# Sent as the first addition to the uplinks, or by its own number.
ADDED_UPLINK = 237
ELEMENT_COUNT = Number(1, 5)

USER_ABORT = Extensible(
    OneOf(
        "Undefined",
        "NoMessageIdentificationNumbersAvailable",
        "DuplicateMessageIdentificationNumbers",
        "NoLongerNextDataAuthority",
        "CurrentDataAuthorityAbort",
        "CommandedTermination",
        "InvalidResponse",
        "TimeOutOfSynchronisation",
        "UnknownIntegrityCheck",
        "ValidationFailure",
        "UnableToDecodeMessage",
        "InvalidPdu",
        "InvalidCpdlcMessage",
    )
)
PROVIDER_ABORT = Extensible(
    OneOf(
        "TimerExpired",
        "UndefinedError",
        "InvalidPdu",
        "ProtocolError",
        "CommunicationServiceError",
        "CommunicationServiceFailure",
        "InvalidQosParameter",
        "ExpectedPduMissing",
    )
)
ABORTS = {"user": USER_ABORT, "provider": PROVIDER_ABORT}
_PROTECTED = Extensible(Record(algorithm=Maybe(Octets()), message=Maybe(Bits()), check=Bits()))
_START_DOWN = Shaped(Record(mode=Maybe(Number(0, 1)), start=_PROTECTED), lambda pdu: pdu["start"])
_PDUS = {
    # Forwarding is between centres, on the ground.
    "uplink": Extensible(Choice(**ABORTS, start=_PROTECTED, send=_PROTECTED, forward=Excluded(), answer=Excluded())),
    "downlink": Extensible(Choice(**ABORTS, start=_START_DOWN, send=_PROTECTED)),
}


def read_pdu(bits: BitReader, direction: Direction, is_abort: bool) -> Json:
    """An abort is a few bits, which another application's PDU can match. So it counts only in an association's."""
    pdu: Json = read_whole(_PDUS[direction], bits)
    if (pdu["kind"] in ABORTS) != is_abort:
        raise BadPayload("an abort ends the association, and nothing else does")
    return pdu


def fields_of(pdu: Json, direction: Direction) -> Json:
    """The keys that the PDU adds to its TPDU. A connection may start without a message."""
    if pdu["kind"] in ABORTS:
        return {"atn_cpdlc_abort": {"by": pdu["kind"], "reason": pdu["data"]}}
    return {"atn_cpdlc": read_message(pdu["data"]["message"], direction)} if "message" in pdu["data"] else {}


def read_message(bits: BitReader, direction: Direction) -> Json:
    header = types.HEADER.read(bits)
    has_routes = bits.read(1)
    read = [_read_element(bits, direction) for _ in range(ELEMENT_COUNT.steps(bits))]
    routes = types.ROUTES.read(bits).get("routes", []) if has_routes else []
    if bits.left >= 8:
        raise BadPayload(f"{bits.left} bits follow its last element")
    elements = [spell(element, values, routes, index > 0) for index, (element, values) in enumerate(read)]
    return message_of(header, elements, direction)


def spell(element: Element, values: list[Any], routes: list[Json], is_additional: bool) -> Json:
    if element.slots[-1:] == ["route_clearance"]:
        if values[-1] > len(routes):
            raise BadPayload(f"an element names route {values[-1]}, and it has {len(routes)}")
        values = [*values[:-1], routes[values[-1] - 1]]
    return element.spell(values, is_additional)


def message_of(header: Json, elements: list[Json], direction: Direction) -> Json:
    message = {"header": header, "elements": elements, "remaining_bits_after_element": 0, "direction": direction}
    return message | {"text": fans.sentences_of(message)}


def _read_element(bits: BitReader, direction: Direction) -> tuple[Element, list[Any]]:
    if not bits.read(1):
        number = bits.read(NUMBER_BITS[direction])
    elif direction == "uplink" and read_addition_index(bits) == 0:
        number, _content = ADDED_UPLINK, Octets().read(bits)
    else:
        raise BadPayload(f"it has a {direction} element from a later edition")
    element = CATALOG[direction].get(number)
    if element is None:
        raise BadPayload(f"there is no {direction} element {number}")
    return element, [argument.type.read(bits) for argument in element.arguments]
