"""FANS-1/A CPDLC messages.

1 bit     more elements follow the first
header    message number, optional reference, optional time
element   its number in 8 bits, then its arguments
2 bits    how many more elements, less one; then those elements
"""

import re
from collections.abc import Collection
from typing import Any, NamedTuple

from skybus.protocols.arinc622 import cpdlc_phrases as phrases
from skybus.protocols.arinc622 import cpdlc_text as say
from skybus.protocols.arinc622 import cpdlc_types as types
from skybus.protocols.arinc622.cpdlc_types import Json
from skybus.protocols.arinc622.frame import Direction
from skybus.protocols.bits import BadPayload, BitReader
from skybus.protocols.uper import Choice, Number, OneOf, Text, Type

ELEMENT_NUMBER_BITS = 8
MORE_ELEMENTS = Number(1, 4)


class Argument(NamedTuple):
    catalog_spelling: str
    type: Type
    say: say.Say


ARGUMENTS = {
    "altimeter": Argument("Altimeter", types.ALTIMETER, say.quantity),
    "altitude": Argument("Altitude", types.ALTITUDE, say.quantity),
    "altitude2": Argument("Altitude", types.ALTITUDE, say.quantity),
    "atis_code": Argument("ATISCode", Text(1, 1), str),
    "beacon_code": Argument("BeaconCode", types.BEACON_CODE, str),
    "degrees": Argument("Degrees", types.DEGREES, say.quantity),
    "direction": Argument("Direction", types.DIRECTION, say.words),
    "distance": Argument("Distance", types.DISTANCE, say.quantity),
    "distance_offset": Argument("DistanceOffset", types.DISTANCE_OFFSET, say.quantity),
    "error_information": Argument("ErrorInformation", types.ERROR_INFORMATION, say.words),
    "free_text": Argument("FreeText", types.FREE_TEXT, str),
    "frequency": Argument("Frequency", types.FREQUENCY, say.quantity),
    "hold_clearance": Argument("HoldClearance", types.HOLD_CLEARANCE, say.hold),
    "icao_facility_designation": Argument("ICAOfacilitydesignation", Choice(icao=types.DESIGNATION), say.quantity),
    "icao_unit_name": Argument("ICAOunitname", types.UNIT_NAME, say.unit_name),
    "position": Argument("Position", types.POSITION, say.place),
    "position_report": Argument("PositionReport", types.POSITION_REPORT, say.position_report),
    "predeparture_clearance": Argument(
        "Predepartureclearance", types.PREDEPARTURE_CLEARANCE, say.predeparture_clearance
    ),
    "procedure_name": Argument("ProcedureName", types.PROCEDURE_NAME, say.procedure),
    "remaining_fuel": Argument("RemainingFuel", types.TIME, say.duration),
    "remaining_souls": Argument("RemainingSouls", Number(1, 1024), str),
    "route_clearance": Argument("RouteClearance", types.ROUTE_CLEARANCE, say.route),
    "speed": Argument("Speed", types.SPEED, say.quantity),
    "time": Argument("Time", types.TIME, say.clock),
    "to_from": Argument("ToFrom", OneOf("To", "From"), say.words),
    "tp4_table": Argument("Tp4table", OneOf("label_a", "label_b"), say.words),
    "version_number": Argument("VersionNumber", Number(0, 15), str),
    "vertical_rate": Argument("VerticalRate", types.VERTICAL_RATE, say.quantity),
}

# Consumers refuse a whole event over one body kind outside this set.
BODY_KINDS = frozenset(
    """
    altimeter altitude atis_code beacon_code degrees error_information free_text frequency icao_facility_designation
    position position_report procedure_name route_clearance speed time version_number
    altitude_altitude altitude_position altitude_speed_speed altitude_time direction_degrees distance_offset_direction
    icao_facility_designation_tp4_table icao_unit_name_frequency position_altitude position_altitude_speed
    position_distance_offset_direction position_icao_unit_name_frequency position_position position_speed_speed
    position_time position_time_altitude position_time_time time_altitude time_distance_offset_direction
    time_icao_unit_name_frequency time_position_altitude time_position_altitude_speed time_speed
    """.split()  # noqa: SIM905
)
_SLOT = re.compile(r"\{(\w+)\}")


class Element:
    """One entry of the catalog, with all that its phrase implies worked out once."""

    def __init__(
        self,
        prefix: str,
        number: int,
        phrase: str,
        arguments: dict[str, Argument] = ARGUMENTS,
        body_kinds: Collection[str] = BODY_KINDS,
    ) -> None:
        pieces = _SLOT.split(phrase)
        self.number = number
        self.reserved = phrase == phrases.RESERVED
        self.slots = pieces[1::2]
        self.arguments = [arguments[slot] for slot in self.slots]
        self.catalog_name = f"{prefix}{number}" + ("".join(a.catalog_spelling for a in self.arguments) or "NULL")
        self._pattern = _SLOT.sub("{}", phrase)
        self._kind = "_".join(slot.removesuffix("2") for slot in self.slots)
        self._has_body = self._kind in body_kinds
        self._is_routed = self._kind == "position_route_clearance" and "route_clearance" in body_kinds
        self._may_have_gaps = any(slot.endswith("_type") for slot in self.slots)  # a type may be left unspecified
        self._fragments = [
            {"kind": "value" if index % 2 else "text", "data": piece} for index, piece in enumerate(pieces) if piece
        ]

    def read(self, bits: BitReader, is_additional: bool) -> Json:
        return self.spell([argument.type.read(bits) for argument in self.arguments], is_additional)

    def spell(self, values: list[Any], is_additional: bool) -> Json:
        text = self._pattern.format(*[a.say(value) for a, value in zip(self.arguments, values, strict=True)]).rstrip()
        if self._may_have_gaps:
            text = " ".join(text.split())
        element: Json = {"id": self.number, "catalog_name": self.catalog_name, "fragments": self._fragments}
        if self._has_body:
            element["body"] = {"kind": self._kind, "data": values[0] if len(values) == 1 else self._by_slot(values)}
        elif self._is_routed:
            # Under this key the `position` slot resolves as any other does.
            element["body"] = {"kind": "route_clearance", "data": values[1] | {"position": values[0]}}
        elif values:
            element["fragments"] = [{"kind": "text", "data": text}]
            element["body"] = {"kind": "unsupported"}
            element["arguments"] = self._by_slot(values)
        element["is_additional"] = is_additional
        element["text"] = text
        return element

    def _by_slot(self, values: list[Any]) -> Json:
        named: dict[str, list[Any]] = {}
        for slot, value in zip(self.slots, values, strict=True):
            named.setdefault(slot, []).append(value)
        return {slot: found[0] if len(found) == 1 else found for slot, found in named.items()}


CATALOG: dict[Direction, dict[int, Element]] = {
    "uplink": {number: Element("uM", number, phrase) for number, phrase in phrases.UPLINK.items()},
    "downlink": {number: Element("dM", number, phrase) for number, phrase in phrases.DOWNLINK.items()},
}


def read_message(payload: bytes, direction: Direction) -> Json:
    bits = BitReader(payload)
    has_more = bits.read(1)
    header = types.HEADER.read(bits)
    elements = [_read_element(bits, direction, is_additional=False)]
    if has_more:
        elements += [_read_element(bits, direction, is_additional=True) for _ in range(MORE_ELEMENTS.steps(bits))]
    spare_bits = bits.left
    if spare_bits >= 8:  # an encoder pads to the next byte and no further
        raise BadPayload(f"{spare_bits} bits follow its last element")
    return {"header": header, "elements": elements, "remaining_bits_after_element": spare_bits}


def sentences_of(message: Json) -> str:
    return "\n".join([element["text"] for element in message["elements"]])


def _read_element(bits: BitReader, direction: Direction, is_additional: bool) -> Json:
    number = bits.read(ELEMENT_NUMBER_BITS)
    element = CATALOG[direction].get(number)
    if element is None:
        raise BadPayload(f"there is no {direction} element {number}")
    return element.read(bits, is_additional)
