"""The ATN headers inside X.25 (ICAO Doc 9705): compressed CLNP, then IDRP (ISO 10747) or transport (ISO 8073).

    compressed CLNP: type 4 bits, priority 4 bits | lifetime | flags | local reference 1-2 | [PDU id 2] | [segment 4]

What is not understood stays as bytes under `unknown`, and the headers above it are kept.
"""

import struct

from skybus.protocols.reception import Json

WHOLE_TYPES = {0x0: False, 0x1: True, 0x2: False, 0x3: True}  # and whether they have a PDU identifier
SEGMENT_TYPES = (0x6, 0x7, 0x9, 0xA)
IDRP_PROTOCOL = 0x85
IDRP_HEADER = struct.Struct(">3xBIIBB")
BISPDU_TYPES = {1: "Open", 2: "Update", 3: "Error", 4: "Keepalive", 5: "Cease", 6: "RIB Refresh"}

CONNECT_REQUEST, CONNECT_CONFIRM, DISCONNECT_REQUEST, DISCONNECT_CONFIRM = 0xE0, 0xD0, 0x80, 0xC0
DATA, EXPEDITED_DATA, DATA_ACK, EXPEDITED_ACK, REJECT, ERROR = 0xF0, 0x10, 0x60, 0x20, 0x50, 0x70
TPDU_TYPES = {
    CONNECT_REQUEST: "Connect Request",
    CONNECT_CONFIRM: "Connect Confirm",
    DISCONNECT_REQUEST: "Disconnect Request",
    DISCONNECT_CONFIRM: "Disconnect Confirm",
    DATA: "Data",
    EXPEDITED_DATA: "Expedited Data",
    DATA_ACK: "Data Ack",
    EXPEDITED_ACK: "Expedited Data Ack",
    REJECT: "Reject",
    ERROR: "Error",
}
# These end a chain of TPDUs: whatever follows their header is user data.
TPDUS_WITH_USER_DATA = (CONNECT_REQUEST, CONNECT_CONFIRM, DISCONNECT_REQUEST, DATA, EXPEDITED_DATA)


def parse_network_data(data: bytes) -> Json:
    """The `inner` of an X.25 data packet."""
    kind = data[0] >> 4
    if len(data) < 4 or (kind not in WHOLE_TYPES and kind not in SEGMENT_TYPES):
        return _unknown(data)
    reference, offset = (int.from_bytes(data[3:5]) & 0x7FFF, 5) if data[3] & 0x80 else (data[3], 4)
    header: Json = {"lref": reference, "priority": data[0] & 0x0F, "flags": data[2], "lifetime_sec": data[1] / 2}
    if WHOLE_TYPES.get(kind, True):
        header["pdu_id"] = int.from_bytes(data[offset : offset + 2])
        offset += 2
    if kind in SEGMENT_TYPES:
        header["offset"] = int.from_bytes(data[offset : offset + 2])
        header["pdu_total_len"] = int.from_bytes(data[offset + 2 : offset + 4])
        offset += 4
    if offset > len(data):
        return _unknown(data)
    if payload := data[offset:]:
        header["inner"] = _unknown(payload) if kind in SEGMENT_TYPES else _parse_payload(payload)
    return {"kind": "clnp_compressed", "data": header}


def _unknown(data: bytes) -> Json:
    return {"kind": "unknown", "data": data.hex()}


def _parse_payload(data: bytes) -> Json:
    try:
        if data[0] != IDRP_PROTOCOL:
            return {"kind": "cotp", "data": _parse_tpdus(data)}
        kind, sequence, acknowledged, offered, available = IDRP_HEADER.unpack_from(data)
    except (LookupError, struct.error):
        return _unknown(data)
    fields = {"seq": sequence, "ack": acknowledged, "credit_offered": offered, "credit_avail": available}
    return {"kind": "idrp", "data": {"bispdu_type": BISPDU_TYPES.get(kind, "Unknown"), **fields}}


def _parse_tpdus(data: bytes) -> list[Json]:
    tpdus = []
    while data:
        length = data[0]
        header, data = data[1 : 1 + length], data[1 + length :]
        if len(header) < length:
            raise IndexError("the TPDU header runs past the end of the packet")
        tpdus.append(_parse_tpdu_header(header))
        if header[0] & 0xF0 in TPDUS_WITH_USER_DATA and data:
            tpdus[-1]["user_data"] = data.hex()
            break
    return tpdus


def _parse_tpdu_header(header: bytes) -> Json:
    code, low_bits = header[0] & 0xF0, header[0] & 0x0F
    tpdu: Json = {"tpdu_type": TPDU_TYPES[code], "dst_ref": header[1] << 8 | header[2]}
    if code in (CONNECT_REQUEST, CONNECT_CONFIRM, DISCONNECT_REQUEST, DISCONNECT_CONFIRM):
        tpdu["src_ref"] = header[3] << 8 | header[4]
        if code == DISCONNECT_REQUEST:
            tpdu["disc_reason"] = header[5]
        elif code != DISCONNECT_CONFIRM:
            tpdu.update(credit=low_bits, proto_class=header[5] >> 4, options=header[5] & 0x0F)
    elif code != ERROR:
        # The format is agreed at connection time. The ATN's parameters all have even lengths, so the header's tells.
        extended = len(header) % 2 == 1
        sequence = (header[3] & 0x7F) << 24 | int.from_bytes(header[4:7]) if extended else header[3] & 0x7F
        if code in (DATA, EXPEDITED_DATA):
            tpdu.update(sseq=sequence, eot=bool(header[3] & 0x80), roa=low_bits & 1)
        else:
            tpdu["rseq"] = sequence
            if code != EXPEDITED_ACK:
                tpdu["credit"] = header[7] << 8 | header[8] if extended else low_bits
    return tpdu
