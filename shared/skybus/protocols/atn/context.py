"""Context management (Doc 9705, sub-volume II): an aircraft's logon, in which each side lists its applications."""

from skybus.protocols.acars.apps import Direction
from skybus.protocols.atn.cpdlc_types import AIRPORT, DATE, DESIGNATION, FLIGHT_ID, TIME
from skybus.protocols.reception import Json
from skybus.protocols.uper import Choice, Extensible, ListOf, Maybe, Number, Octets, OneOf, Record, Type

# By the qualifier of the application's entity.
APPLICATIONS = {0: "ADS-C", 1: "CM", 2: "CPDLC", 3: "ATIS", 22: "CPDLC"}

SHORT_ADDRESS = Record(ars=Maybe(Octets(3, 3)), loc_sys_nsel_tsel=Octets(10, 11))
LONG_ADDRESS = Record(rdp=Octets(5, 5), short=SHORT_ADDRESS)
QUALIFIER, VERSION = Number(0, 255), Number(1, 255)
_ADDRESS = Choice(long=LONG_ADDRESS, short=SHORT_ADDRESS)
_ADDRESSED = Maybe(ListOf(Record(qualifier=QUALIFIER, version=VERSION, address=_ADDRESS), 1, 256))
_UNADDRESSED = Maybe(ListOf(Record(qualifier=QUALIFIER, version=VERSION), 1, 256))
DEPARTURE_TIME = Record(date=DATE, time=TIME)
_LOGON = Record(
    flight_id=FLIGHT_ID,
    address=LONG_ADDRESS,
    ground_initiated=_ADDRESSED,
    air_only_initiated=_UNADDRESSED,
    facility_designation=Maybe(DESIGNATION),
    airport_departure=Maybe(AIRPORT),
    airport_destination=Maybe(AIRPORT),
    departure_time=Maybe(DEPARTURE_TIME),
)
_RESPONSE = Record(air_initiated=_ADDRESSED, ground_only_initiated=_UNADDRESSED)
_ABORT = Extensible(
    OneOf(
        "TimerExpired",
        "UndefinedError",
        "InvalidPdu",
        "ProtocolError",
        "DialogueAcceptanceNotPermitted",
        "DialogueEndNotAccepted",
        "CommunicationServiceError",
        "CommunicationServiceFailure",
        "InvalidQosParameter",
        "ExpectedPduMissing",
    )
)
MESSAGES: dict[Direction, Type] = {
    "downlink": Extensible(
        Choice(logon_request=_LOGON, contact_response=OneOf("ContactSuccess", "ContactNotSuccessful"), abort=_ABORT)
    ),
    "uplink": Extensible(
        Choice(
            logon_response=_RESPONSE,
            update=_RESPONSE,
            contact_request=Record(facility_designation=DESIGNATION, address=LONG_ADDRESS),
            forward_request=_LOGON,
            abort=_ABORT,
            forward_response=OneOf("Success", "IncompatibleVersion", "ServiceNotSupported"),
        )
    ),
}


def summary_of(message: Json) -> Json:
    """The envelope's `context_management`. Addresses are in hex, from the routing domain on."""
    summary: Json = {"message": message["kind"]}
    if isinstance(message["data"], str):
        return summary | {"reason": message["data"]}
    for name, value in message["data"].items():
        if isinstance(value, list):
            summary.setdefault("applications", []).extend(map(_application, value))
        elif name == "address":
            summary[name] = _hex(value)
        elif name == "departure_time":
            summary[name] = "{} {hour:02}:{minute:02}".format(value["date"], **value["time"])
        else:
            summary[name] = value.strip()
    return summary


def _application(listed: Json) -> Json:
    application = {"name": APPLICATIONS.get(listed["qualifier"], "unknown"), **listed}
    if "address" in listed:
        application["address"] = _hex(listed["address"]["data"])
    return application


def _hex(address: Json) -> str:
    return "".join(part if isinstance(part, str) else _hex(part) for part in address.values())
