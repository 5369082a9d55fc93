"""X.25 packets (ISO 8208) as VDL Mode 2 carries the ATN, and the joining of their fragments.

    format 4 bits, channel group 4 bits | channel | type | ...

A type with its lowest bit clear is data: received sequence (3), more (1), sent sequence (3), 0.
"""

import msgspec

from skybus.protocols.atn import headers
from skybus.protocols.errors import Unreadable
from skybus.protocols.reception import Json, Reception
from skybus.protocols.tables import Table

HEADER_LENGTH = 3
MODULO_8_FORMAT = 1
SEQUENCE_MODULUS = 8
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
CALL_TYPES = (0x0B, 0x0F)
TYPES_WITH_CAUSE = (0x13, 0x1B, 0xFB)

# Fragments follow each other within a window of frames; a retransmission takes a few seconds more.
FRAGMENT_TIMEOUT_S = 30.0
MAX_JOINED_BYTES = 16_384  # ATN network packets are about a tenth of this
MAX_OPEN_PACKETS = 1024


def type_name(code: int) -> str:
    if not code & 1:
        return "Data"
    return FLOW_CONTROL_TYPES.get(code & 0x1F) or CONTROL_TYPES.get(code, f"Unknown(0x{code:02x})")


def parse_packet(data: bytes) -> tuple[Json, bytes | None]:
    """The envelope's `x25` data, and the user data if it is a data packet."""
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
    elif body:
        if code in CALL_TYPES:
            called, calling = body[0] & 0x0F, body[0] >> 4
            digits = body[1:].hex()
            if called:
                packet["called_addr"] = digits[:called]
            if calling:
                packet["calling_addr"] = digits[called : called + calling]
        packet["inner"] = {"kind": "unknown", "data": body.hex()}
    return packet, None


def cpdlc_text(packet: Json) -> str | None:
    """The text of the ATN CPDLC message in a packet, if it holds a decoded one."""
    inner = packet.get("inner")
    if inner is None or inner["kind"] != "clnp_compressed":
        return None
    inner = inner["data"].get("inner")
    if inner is None or inner["kind"] != "cotp":
        return None
    return next((str(tpdu["atn_cpdlc"].get("text", "")) for tpdu in inner["data"] if tpdu.get("atn_cpdlc")), None)


class Fragments(msgspec.Struct):
    time_s: float
    last_sequence: int
    data: bytes


class PacketJoiner:
    """Every packet is an event of its own. The last of a sequence also carries what the whole sequence holds."""

    def __init__(self) -> None:
        self.open = Table("x25", Fragments, FRAGMENT_TIMEOUT_S, MAX_OPEN_PACKETS)

    def add(self, reception: Reception, data: bytes, now_s: float) -> None:
        link = reception.link
        packet = link["payload"]["data"]
        key = f"{link['src']['icao24']}{link['dst']['icao24']}/{packet['chan_group']}/{packet['chan_num']}"
        held = self.open.get(key)
        if held is not None and abs(reception.time_s - held.time_s) > FRAGMENT_TIMEOUT_S:
            self.open.remove(key)
            held = None

        whole = data
        if held is None:
            status = "in progress" if packet["more"] else "skipped"
        elif packet["sseq"] == held.last_sequence:
            status = "duplicate"
        elif packet["sseq"] != (held.last_sequence + 1) % SEQUENCE_MODULUS:
            status = "out of sequence"
        elif len(held.data) + len(data) > MAX_JOINED_BYTES:
            status, reception.error = "out of sequence", f"the X.25 fragments pass {MAX_JOINED_BYTES} bytes"
        else:
            status, whole = "in progress" if packet["more"] else "complete", held.data + data

        if status == "in progress":
            self.open.put(key, Fragments(reception.time_s, packet["sseq"], whole), now_s)
        elif status != "duplicate":
            self.open.remove(key)
        packet["reasm_status"] = status
        if status in ("skipped", "complete") and whole:
            packet["inner"] = headers.parse_network_data(whole)
        elif data:
            packet["inner"] = {"kind": "unknown", "data": data.hex()}
