"""AVLC, the link layer of VDL Mode 2 (ICAO Doc 9776, after ISO 4335).

    destination 4 | source 4 | control 1 | information | frame check 2

Each address octet gives seven bits, lowest first, after an extension bit. The 28 bits are a status bit, a type (3)
and the address (24). The status bit says "on the ground" in the destination and "response" in the source.
"""

import re

from skybus.model.events.datalink import (
    TOPIC_CPDLC,
    TOPIC_UNKNOWN,
    TOPIC_VDL2,
    TOPIC_X25,
    TOPIC_XID,
    Kinematics,
    Position,
    Progress,
)
from skybus.protocols.acars.apps import Direction
from skybus.protocols.acars.apps.ats.fans import cpdlc_position
from skybus.protocols.acars.blocks import parse_block
from skybus.protocols.atn import x25
from skybus.protocols.checksum import residue
from skybus.protocols.errors import Unreadable
from skybus.protocols.reception import Json, Reception
from skybus.protocols.vdl2 import xid
from skybus.protocols.vdl2.addresses import read_address

HEADER_LENGTH = 9
CHECK_LENGTH = 2
GOOD_RESIDUE = 0x1D0F
ACARS_MARK = b"\xff\xff\x01"

AIRCRAFT, GROUND_STATION, ALL_STATIONS = "aircraft", "ground_station", "all_stations"
# The envelope has no name for the reserved types; like 4 and 5, they are not aircraft.
ADDRESS_TYPES = {1: AIRCRAFT, 7: ALL_STATIONS}
SUPERVISORY_FUNCTIONS = ("ReceiveReady", "ReceiveNotReady", "Reject", "SelectiveReject")
UNNUMBERED_CODES = {"UI": 0x00, "DM": 0x03, "DISC": 0x10, "UA": 0x18, "FRMR": 0x21, "XID": 0x2B, "TEST": 0x38}
UNNUMBERED_NAMES = {code: name for name, code in UNNUMBERED_CODES.items()}
AIRPORT = re.compile("[A-Z][A-Z0-9]{3}")
NOT_REPORTED = "unknown"  # as the name of a frame whose decoder left out the control field


def link_fields(source: Json, destination: Json, response: bool, on_ground: bool | None, control: Json) -> Json:
    """The envelope's `avlc` data, without a payload."""
    link = {"dst": destination, "src": source, "role": "Response" if response else "Command", "lcf": control}
    if on_ground is not None and source["addr_type"] == AIRCRAFT:
        link["ag_status"] = "OnGround" if on_ground else "Airborne"
    return link


def direction_of(link: Json) -> Direction:
    return "downlink" if link["src"]["addr_type"] == AIRCRAFT else "uplink"


def aircraft_of(link: Json) -> str | None:
    source, destination = link["src"], link["dst"]
    end = source if source["addr_type"] == AIRCRAFT else destination
    return end["icao24"] if end["addr_type"] == AIRCRAFT else None


def parse_header(frame: bytes) -> Json:
    if len(frame) < HEADER_LENGTH + CHECK_LENGTH:
        raise Unreadable(f"an AVLC frame has at least {HEADER_LENGTH + CHECK_LENGTH} bytes, not {len(frame)}")
    if residue(frame, 0xFFFF) != GOOD_RESIDUE:
        raise Unreadable("the AVLC frame check fails")
    on_ground, destination = _station(frame[0:4])
    response, source = _station(frame[4:8])
    return link_fields(source, destination, response, on_ground, control_of(frame[8]))


def read_frame(frame: bytes, reception: Reception) -> None:
    """Fill in a reception from a raw frame. A payload that cannot be read is kept as bytes, with the reason."""
    link = reception.link = parse_header(frame)
    control, information = link["lcf"], frame[HEADER_LENGTH:-CHECK_LENGTH]
    try:
        if "I" in control and information.startswith(ACARS_MARK):
            reception.block = parse_block(information[len(ACARS_MARK) :], direction_of(link))
        elif "I" in control and information:
            packet, reception.x25_data = x25.parse_packet(information)
            link["payload"] = {"kind": "x25", "data": packet}
        elif "U" in control and control["U"]["name"] == "XID":
            link["payload"] = {
                "kind": "xid",
                "data": xid.parse(information, link["role"] == "Response", control["U"]["pf"]),
            }
        elif information:
            link["payload"] = {"kind": "unknown", "data": information.hex()}
    except Unreadable as error:
        link["payload"] = {"kind": "unknown", "data": information.hex()}
        reception.error = str(error)
    classify(reception)


def classify(reception: Reception) -> None:
    """Set what follows from a finished `link`: the aircraft, and without ACARS the topic and the fingerprint."""
    link = reception.link
    reception.icao24, reception.direction = aircraft_of(link), direction_of(link)
    if reception.block is not None:
        return
    payload = link.get("payload")
    # Only what every decoder reports goes into the fingerprint.
    if payload is None:
        reception.topic, detail = TOPIC_VDL2, _control_text(link["lcf"])
    elif payload["kind"] == "xid":
        reception.topic, detail = TOPIC_XID, "XID"
        location = payload["data"]["vdl_params"].get("ac_location")
        if AIRPORT.fullmatch(airport := payload["data"]["vdl_params"].get("dst_airport") or ""):
            reception.progress = Progress(destination=airport)
        if location and direction_of(link) == "downlink" and _is_a_place(location["lat"], location["lon"]):
            detail = f"XID{location['lat']:.1f},{location['lon']:.1f}"
            reception.kinematics = Kinematics(
                position=Position(location["lat"], location["lon"]),
                altitude_ft=location.get("altitude_ft"),
                derived_from="vdl2_xid_aircraft_location",
            )
    elif payload["kind"] == "x25":
        packet = payload["data"]
        _take_atn_facts(x25.last_tpdu(packet), reception)
        reception.topic = TOPIC_X25 if reception.sentences is None else TOPIC_CPDLC
        # With the sentences in it, a copy from a receiver that had every fragment is not lost to one that had not.
        numbers = f"{packet['packet_type']}{packet.get('sseq')}{packet.get('rseq')}"
        detail = f"{_control_text(link['lcf'])}{numbers}{reception.sentences}"
    else:
        reception.topic, detail = TOPIC_UNKNOWN, f"{_control_text(link['lcf'])}{payload['data']}"
    reception.fingerprint = f"{link['src']['icao24']}{link['dst']['icao24']}{detail}"


def _take_atn_facts(tpdu: Json, reception: Reception) -> None:
    if message := tpdu.get("atn_cpdlc"):
        reception.sentences = str(message.get("text", ""))
        if reception.direction == "downlink":
            reception.position = cpdlc_position(message)
    elif (logon := tpdu.get("context_management")) and "flight_id" in logon:
        reception.callsign = logon["flight_id"] or None
        if "airport_departure" in logon or "airport_destination" in logon:
            reception.progress = Progress(logon.get("airport_departure"), logon.get("airport_destination"))


def _is_a_place(latitude: float, longitude: float) -> bool:
    return abs(latitude) <= 90 and abs(longitude) <= 180 and bool(latitude or longitude)


def _control_text(control: Json) -> str:
    if fields := control.get("S"):
        return f"{fields['sfunc']}{fields['recv_seq']}{fields['pf']}"
    if fields := control.get("I"):
        return f"I{fields['send_seq']}{fields['recv_seq']}"
    return str(control["U"]["name"])


def _station(octets: bytes) -> tuple[bool, Json]:
    status, kind, address = read_address(octets)
    return status, {"icao24": f"{address:06x}", "addr_type": ADDRESS_TYPES.get(kind, GROUND_STATION)}


def unnumbered(name: str, poll: bool) -> Json:
    return {"U": {"name": name, "mfunc": UNNUMBERED_CODES.get(name, 0), "pf": poll}}


def control_of(octet: int) -> Json:
    poll = bool(octet & 0x10)
    if not octet & 1:
        return {"I": {"send_seq": octet >> 1 & 7, "poll": poll, "recv_seq": octet >> 5}}
    if not octet & 2:
        return {"S": {"sfunc": SUPERVISORY_FUNCTIONS[octet >> 2 & 3], "pf": poll, "recv_seq": octet >> 5}}
    code = octet >> 2 & 0x3B
    return {"U": {"name": UNNUMBERED_NAMES.get(code, f"0x{code:02X}"), "mfunc": code, "pf": poll}}
