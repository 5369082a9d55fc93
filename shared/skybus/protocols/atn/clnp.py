"""CLNP (ISO 8473), with its whole header or with the local reference compression of Doc 9705.

    whole        0x81 | header length | version | lifetime | flags 3 bits, type 5 | length 2 | checksum 2
                 | destination | source | [PDU id 2 | offset 2 | total length 2] | options
    compressed   type 4 bits, priority 4 | lifetime | flags | local reference 1-2 | [PDU id 2] | [offset 2 | total 2]

The envelope knows only the compressed header, so a whole one is given in that shape and marked.
"""

from skybus.protocols.atn import routing, transport
from skybus.protocols.atn.layers import Frame, field, keep_bytes, number
from skybus.protocols.reception import Json

PROTOCOL, SNDCF_ERROR = 0x81, 0xE0
MAY_BE_SEGMENTED, MORE_SEGMENTS = 0x80, 0x40
DATA_TYPES = (0x1C, 0x1D)
PDU_TYPES = {0x1C: "Data", 0x1D: "Multicast Data", 0x01: "Error Report", 0x1E: "Echo Request", 0x1F: "Echo Reply"}
# The compressed types: whether a whole PDU has an identifier, and whether more follow a segment.
WHOLE_TYPES = {0x0: False, 0x1: True, 0x2: False, 0x3: True}
SEGMENT_TYPES = {0x6: False, 0x7: True, 0x9: False, 0xA: True}


def read_network_data(packet: Json, data: bytes, frame: Frame) -> None:
    """Add what the user data of an X.25 packet holds."""
    layer = "CLNP"
    try:
        if data[0] == routing.ESIS_PROTOCOL:
            layer = "ES-IS"
            packet["esis"] = routing.read_esis(data)
        elif data[0] == SNDCF_ERROR:  # what follows is a copy of a refused PDU, and no message of its own
            layer = "SNDCF error report"
            packet["sndcf_error"] = {"cause": data[1], "lref": data[2]}
        elif data[0] == PROTOCOL:
            packet["inner"] = {"kind": "clnp_compressed", "data": _read_whole(data, frame)}
        elif data[0] >> 4 in WHOLE_TYPES or data[0] >> 4 in SEGMENT_TYPES:
            packet["inner"] = {"kind": "clnp_compressed", "data": _read_compressed(data, frame)}
        else:
            keep_bytes(packet, data)
    except (IndexError, ValueError) as error:
        frame.fail(packet, layer, error, data)


def _read_compressed(data: bytes, frame: Frame) -> Json:
    kind = data[0] >> 4
    reference, offset = (number(data, 3, 2) & 0x7FFF, 5) if data[3] & 0x80 else (data[3], 4)
    header: Json = {"lref": reference, "priority": data[0] & 0x0F, "flags": data[2], "lifetime_sec": data[1] / 2}
    if kind in SEGMENT_TYPES:
        _read_segment(header, field(data, offset, 6), SEGMENT_TYPES[kind], data[offset + 6 :], frame)
        return header
    if WHOLE_TYPES[kind]:
        header["pdu_id"] = number(data, offset, 2)
        offset += 2
    _read_payload(header, data[offset:], frame)
    return header


def _read_whole(data: bytes, frame: Frame) -> Json:
    head, payload = field(data, 0, data[1]), data[data[1] :]
    if head[2] != 1:
        raise ValueError(f"it has version {head[2]}")
    kind, destination = head[4] & 0x1F, field(head, 10, head[9])
    offset = 10 + len(destination)
    source = field(head, offset + 1, head[offset])
    header: Json = {"lref": 0, "priority": 0, "flags": 0, "lifetime_sec": head[3] / 2, "compressed": False}
    header |= {"pdu_type": PDU_TYPES.get(kind, "Unknown"), "src_nsap": source.hex(), "dst_nsap": destination.hex()}
    if kind not in DATA_TYPES:  # these carry a copy of another PDU
        return header
    if head[4] & MAY_BE_SEGMENTED:
        segmentation = field(head, offset + 1 + len(source), 6)
        _read_segment(header, segmentation, bool(head[4] & MORE_SEGMENTS), payload, frame)
    else:
        _read_payload(header, payload, frame)
    return header


def _read_segment(header: Json, segmentation: bytes, more: bool, payload: bytes, frame: Frame) -> None:
    identifier, offset, total = (number(segmentation, start, 2) for start in (0, 2, 4))
    if offset + len(payload) > total:
        raise ValueError(f"a segment ends at byte {offset + len(payload)} of {total}")
    # The first segment may have a whole header and the next a compressed one, so the key has no part of the address.
    status, whole = frame.joiner.add_segment(f"{frame.key}/{identifier}", offset, more, payload)
    header.update(pdu_id=identifier, offset=offset, pdu_total_len=total, more=more, reasm_status=status)
    if whole is None:
        keep_bytes(header, payload)
    else:
        _read_payload(header, whole, frame)


def _read_payload(header: Json, data: bytes, frame: Frame) -> None:
    if not data:
        return
    layer = "transport"
    try:
        if data[0] == routing.IDRP_PROTOCOL:
            layer = "IDRP"
            header["inner"] = {"kind": "idrp", "data": routing.read_idrp(data)}
        elif data[0] == routing.ESIS_PROTOCOL:
            layer = "ES-IS"
            header["esis"] = routing.read_esis(data)
        else:
            header["inner"] = {"kind": "cotp", "data": transport.read_tpdus(data, frame)}
    except (IndexError, ValueError) as error:
        frame.fail(header, layer, error, data)
