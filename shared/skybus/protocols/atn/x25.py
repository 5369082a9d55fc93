"""X.25 packets (ISO 8208) as VDL Mode 2 carries the ATN.

    format 4 bits, channel group 4 bits | channel | type | ...

A type with its lowest bit clear is data: received sequence (3), more (1), sent sequence (3), 0.
"""

from skybus.protocols.atn import clnp
from skybus.protocols.atn.joining import Joiner, TooLong
from skybus.protocols.atn.layers import Frame, field, keep_bytes
from skybus.protocols.errors import Unreadable
from skybus.protocols.reception import Json, Reception

HEADER_LENGTH = 3
MODULO_8_FORMAT = 1
FLOW_CONTROL_TYPES = {0x01: "Receive Ready", 0x05: "Receive Not Ready", 0x09: "Receive Reject"}
CONTROL_TYPES = {
    0x0B: "Call Request",
    0x0F: "Call Accepted",
    0x13: "Clear Request",
    0x17: "Clear Confirm",
    0x1B: "Reset Request",
    0x1F: "Reset Confirm",
    0xF1: "Diagnostics",
    0xFB: "Restart Request",
    0xFF: "Restart Confirm",
}
CALL_REQUEST, DIAGNOSTICS = 0x0B, 0xF1
CALL_TYPES = (CALL_REQUEST, 0x0F)
TYPES_WITH_CAUSE = (0x13, 0x1B, 0xFB)
COMPRESSIONS = {0x40: "ACA", 0x20: "DEFLATE", 0x02: "LREF", 0x01: "LREF-CAN"}


def type_name(code: int) -> str:
    if not code & 1:
        return "Data"
    return FLOW_CONTROL_TYPES.get(code & 0x1F) or CONTROL_TYPES.get(code, f"Unknown(0x{code:02x})")


def parse_packet(data: bytes) -> tuple[Json, bytes | None]:
    """The envelope's `x25` data, and the user data if it has any to read."""
    if len(data) < HEADER_LENGTH or data[0] >> 4 != MODULO_8_FORMAT:
        raise Unreadable("the AVLC information field is neither ACARS nor an X.25 packet")
    code, body = data[2], data[HEADER_LENGTH:]
    packet: Json = {
        "packet_type": type_name(code),
        "chan_group": data[0] & 0x0F,
        "chan_num": data[1],
        "reasm_status": "skipped",
    }
    if not code & 1:
        packet.update(sseq=code >> 1 & 7, rseq=code >> 5, more=bool(code & 0x10))
        return packet, body
    if code & 0x1F in FLOW_CONTROL_TYPES:
        packet["rseq"] = code >> 5
    elif code in TYPES_WITH_CAUSE:
        packet.update(zip(("clear_cause", "diag_code"), body, strict=False))
    elif code == DIAGNOSTICS and body:
        packet["diag_code"] = body[0]
    elif code in CALL_TYPES:
        try:
            return packet, _read_call(packet, body, code == CALL_REQUEST) or None
        except IndexError:
            keep_bytes(packet, body)
    else:
        keep_bytes(packet, body)
    return packet, None


def _read_call(packet: Json, body: bytes, is_request: bool) -> bytes:
    """Addresses, facilities, and the compressions on offer. What follows is network data, most often a hello."""
    called, calling = body[0] & 0x0F, body[0] >> 4
    digits = field(body, 1, (called + calling + 1) // 2)
    if called:
        packet["called_addr"] = digits.hex()[:called]
    if calling:
        packet["calling_addr"] = digits.hex()[called : called + calling]
    offset = 1 + len(digits)
    offset += 1 + body[offset]
    if is_request:  # an identifier, a length, and a version and a count of calls before the compressions
        block = field(body, offset + 2, body[offset + 1])
        offered, offset = block[3], offset + 2 + len(block)
    else:
        offered, offset = body[offset], offset + 1
    packet["compression"] = compressions_of(offered)
    return body[offset:]


def compressions_of(octet: int) -> list[str]:
    return [name for bit, name in COMPRESSIONS.items() if octet & bit]


def read_user_data(reception: Reception, data: bytes, joiner: Joiner, now_s: float) -> None:
    """Every packet is an event of its own. The last of a sequence also carries what the whole sequence holds."""
    link = reception.link
    packet, ends = link["payload"]["data"], f"{link['src']['icao24']}{link['dst']['icao24']}"
    frame = Frame(joiner, reception.direction or "uplink", f"{reception.icao24 or ends}/{reception.direction}")
    joiner.begin(reception.time_s, now_s)
    whole: bytes | None = data
    try:
        if "sseq" in packet:
            key = f"{ends}/{packet['chan_group']}/{packet['chan_num']}"
            packet["reasm_status"], whole = joiner.add_packet(key, packet["sseq"], packet["more"], data)
    except TooLong as error:
        packet["reasm_status"], frame.error, whole = "out of sequence", f"X.25: {error}", None
    if whole:
        clnp.read_network_data(packet, whole, frame)
    # After a lost packet this may be the middle of a message, in which any header is an accident.
    if not whole or (frame.error and packet["reasm_status"] == "out of sequence"):
        keep_bytes(packet, data)
    reception.error = reception.error or frame.error


def last_tpdu(packet: Json) -> Json:
    """The only one of a packet that can hold an application's message; empty if there is none."""
    inner = packet.get("inner")
    if inner is None or inner["kind"] != "clnp_compressed":
        return {}
    inner = inner["data"].get("inner")
    return inner["data"][-1] if inner is not None and inner["kind"] == "cotp" and inner["data"] else {}
