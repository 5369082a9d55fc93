"""XID frames of VDL Mode 2 (ICAO Doc 9776, after ISO 8885): link establishment, handoffs and station information.

0x82 | groups of: identifier 1, length 2, parameters of: identifier 1, length 1, value

The tables' codes and names are those of dumpvdl2 2.6.0 (src/xid.c), so that a raw frame gives the event that its JSON
does. They have not been checked against Doc 9776 itself.
"""

from collections.abc import Callable, Iterator
from typing import Any

from skybus.protocols.errors import Unreadable
from skybus.protocols.reception import Json
from skybus.protocols.vdl2.addresses import read_address

FORMAT_IDENTIFIER = 0x82
PUBLIC_GROUP, PRIVATE_GROUP = 0x80, 0xF0
ADDRESS_LENGTH = 4
MODULATIONS = {2: "VDL-M2", 4: "VDL-M3"}

# By (response, poll or final, handoff bit, refusal bit). Without connection management both bits count as set.
TYPES = {
    (False, False, False, True): ("XID_CMD_LCR", "Link Connection Refused"),
    (False, False, True, False): ("XID_CMD_HO", "Handoff Request"),
    (False, False, True, True): ("GSIF", "Ground Station Information Frame"),
    (False, True, False, False): ("XID_CMD_LE", "Link Establishment"),
    (False, True, True, False): ("XID_CMD_HO", "Handoff Initiation"),
    (False, True, True, True): ("XID_CMD_LPM", "Link Parameter Modification"),
    (True, True, False, False): ("XID_RSP_LE", "Link Establishment Response"),
    (True, True, False, True): ("XID_RSP_LCR", "Link Connection Refused Response"),
    (True, True, True, False): ("XID_RSP_HO", "Handoff Response"),
    (True, True, True, True): ("XID_RSP_LPM", "Link Parameter Modification Response"),
}


def _text(value: bytes) -> str:
    return value.decode("ascii", "replace")


def _addresses(value: bytes) -> list[str]:
    starts = range(0, len(value) - ADDRESS_LENGTH + 1, ADDRESS_LENGTH)
    return [f"{read_address(value[start : start + ADDRESS_LENGTH])[2]:06X}" for start in starts]


def _frequency(value: bytes) -> Json:
    # Twelve bits count 10 kHz above 100 MHz, with the last digit of the 25 kHz channel cut off.
    khz = 100_000 + 10 * ((value[0] & 0x0F) << 8 | value[1])
    modulation = ", ".join(name for bit, name in MODULATIONS.items() if value[0] >> 4 & bit)
    return {"freq_mhz": (khz + -khz % 25) / 1000, "modulation": modulation}


def _frequency_support(value: bytes) -> list[Json]:
    entries = [value[start : start + 6] for start in range(0, len(value) - 5, 6)]
    return [{"gs_addr": _addresses(entry[2:])[0], **_frequency(entry)} for entry in entries]


def _location(value: bytes) -> Json:
    """Two signed twelve-bit counts of a tenth of a degree."""
    latitude, longitude = value[0] << 4 | value[1] >> 4, (value[1] & 0x0F) << 8 | value[2]
    return {"lat": ((latitude ^ 0x800) - 0x800) / 10, "lon": ((longitude ^ 0x800) - 0x800) / 10}


Parameters = dict[int, tuple[str, Callable[[bytes], Any]]]
PUBLIC_PARAMETERS: Parameters = {
    0x01: ("param_set_id", _text),
    0x02: ("procedure_classes", bytes.hex),
    0x03: ("hdlc_options", bytes.hex),
    0x05: ("n1_downlink", bytes.hex),
    0x06: ("n1_uplink", bytes.hex),
    0x07: ("k_downlink", bytes.hex),
    0x08: ("k_uplink", bytes.hex),
    0x09: ("timer_t1_downlink", bytes.hex),
    0x0A: ("counter_n2", bytes.hex),
    0x0B: ("timer_t2", bytes.hex),
}
PRIVATE_PARAMETERS: Parameters = {
    0x00: ("param_set_id", _text),
    0x01: ("conn_mgmt", lambda value: value[0]),
    0x02: ("sqp", bytes.hex),
    0x03: ("xid_sequencing", lambda value: {"seq": value[0] & 7, "retry": value[0] >> 4}),
    0x04: ("avlc_specific_options", bytes.hex),
    0x05: ("expedited_sn_connection", bytes.hex),
    0x06: ("lcr_cause", lambda value: {"cause_code": value[0], "delay": value[1] << 8 | value[2]}),
    0x40: ("autotune_freq", _frequency),
    0x41: ("replacement_ground_stations", _addresses),
    0x42: ("timer_t4", bytes.hex),
    0x43: ("mac_persistence", bytes.hex),
    0x44: ("counter_m1", bytes.hex),
    0x45: ("timer_tm2", bytes.hex),
    0x46: ("timer_tg5", bytes.hex),
    0x47: ("timer_t3min", bytes.hex),
    0x48: ("gs_addr_filter", _addresses),
    0x49: ("broadcast_connection", bytes.hex),
    0x81: ("modulation_support", lambda value: [name for bit, name in MODULATIONS.items() if value[0] & bit]),
    0x82: ("alternate_ground_stations", _addresses),
    0x83: ("dst_airport", _text),
    0x84: ("ac_location", lambda value: {**_location(value), "altitude_ft": value[3] * 1000}),
    0xC0: ("freq_support_list", _frequency_support),
    0xC1: ("airport_coverage", _text),
    0xC3: ("nearest_airport_id", _text),
    0xC4: ("atn_router_nets", bytes.hex),
    0xC5: ("system_mask", _addresses),
    0xC6: ("timer_tg3", bytes.hex),
    0xC7: ("timer_tg4", bytes.hex),
    0xC8: ("gs_location", _location),
}
BYTE_PARAMETERS = frozenset(
    name for name, read in (*PUBLIC_PARAMETERS.values(), *PRIVATE_PARAMETERS.values()) if read is bytes.hex
)


def parse(information: bytes, response: bool, poll: bool) -> Json:
    """The envelope's `xid` data."""
    if information[:1] != bytes([FORMAT_IDENTIFIER]):
        raise Unreadable("the XID frame does not open with the format identifier 0x82")
    groups = dict(_fields(information[1:], length_octets=2))
    private = _parameters(groups.get(PRIVATE_GROUP, b""), PRIVATE_PARAMETERS)
    management = private.get("conn_mgmt", 0xFF)
    name, description = TYPES.get((response, poll, bool(management & 1), bool(management & 2)), ("", ""))
    fields: Json = {"xid_type": name, "description": description}
    if PUBLIC_GROUP in groups:
        fields["pub_params"] = _parameters(groups[PUBLIC_GROUP], PUBLIC_PARAMETERS)
    fields["vdl_params"] = private
    return fields


def _fields(data: bytes, length_octets: int) -> Iterator[tuple[int, bytes]]:
    offset = 0
    while offset < len(data):
        start = offset + 1 + length_octets
        end = start + int.from_bytes(data[offset + 1 : start])
        if end > len(data):
            raise Unreadable(f"XID field 0x{data[offset]:02X} runs past the end of the frame")
        yield data[offset], data[start:end]
        offset = end


def _parameters(group: bytes, known: Parameters) -> Json:
    parameters: Json = {}
    for code, value in _fields(group, length_octets=1):
        try:
            name, read = known[code]
            parameters[name] = read(value)
        except LookupError:  # an unknown parameter, or a value too short for its kind
            parameters.setdefault("other", []).append({"typecode": code, "data": value.hex()})
    return parameters
