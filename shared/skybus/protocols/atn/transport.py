"""The transport layer (ISO 8073, class 4). A network packet holds a chain of TPDUs, of which the last may have data.

header length | code 4 bits, credit 4 | destination reference 2 | what the code needs | parameters | user data
"""

from skybus.protocols.atn.layers import Frame, field, number
from skybus.protocols.reception import Json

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
TPDUS_WITH_USER_DATA = (CONNECT_REQUEST, CONNECT_CONFIRM, DISCONNECT_REQUEST, DATA, EXPEDITED_DATA)
LAST_SESSION_REASON = 2


def read_tpdus(data: bytes, frame: Frame) -> list[Json]:
    """Raises if the first cannot be read. Those before a later failure are kept."""
    tpdus: list[Json] = []
    while data:
        try:
            header = field(data, 1, data[0])
            tpdus.append(_read_header(header))
        except (IndexError, ValueError) as error:
            if not tpdus:
                raise
            frame.fail({}, "transport", error, b"")
            tpdus[-1]["user_data"] = data.hex()
            break
        data = data[1 + len(header) :]
        if header[0] & 0xF0 in TPDUS_WITH_USER_DATA and data:
            _read_user_data(tpdus[-1], header, data, frame)
            break
    return tpdus


def _is_extended(header: bytes) -> bool:
    """The format is agreed at connection time. The ATN's parameters all have even lengths, so the header's tells."""
    return len(header) % 2 == 1


def _read_header(header: bytes) -> Json:
    code, low_bits = header[0] & 0xF0, header[0] & 0x0F
    if code not in TPDU_TYPES:
        raise ValueError(f"there is no TPDU of code 0x{code:02x}")
    tpdu: Json = {"tpdu_type": TPDU_TYPES[code], "dst_ref": header[1] << 8 | header[2]}
    if code in (CONNECT_REQUEST, CONNECT_CONFIRM, DISCONNECT_REQUEST, DISCONNECT_CONFIRM):
        tpdu["src_ref"] = header[3] << 8 | header[4]
        if code == DISCONNECT_REQUEST:
            tpdu["disc_reason"] = header[5]
        elif code != DISCONNECT_CONFIRM:
            tpdu.update(credit=low_bits, proto_class=header[5] >> 4, options=header[5] & 0x0F)
    elif code != ERROR:
        extended = _is_extended(header)
        sequence = number(header, 3, 4) & 0x7FFFFFFF if extended else header[3] & 0x7F
        if code in (DATA, EXPEDITED_DATA):
            tpdu.update(sseq=sequence, eot=bool(header[3] & 0x80), roa=low_bits & 1)
        else:
            tpdu["rseq"] = sequence
            if code != EXPEDITED_ACK:
                tpdu["credit"] = header[7] << 8 | header[8] if extended else low_bits
    return tpdu


def _read_user_data(tpdu: Json, header: bytes, data: bytes, frame: Frame) -> None:
    # Imported here, since most sites never hear the ATN and its catalog is large.
    from skybus.protocols.atn.upper_layers import read_user_data

    code = header[0] & 0xF0
    if code == DISCONNECT_REQUEST and len(data) == 1 and data[0] <= LAST_SESSION_REASON:
        return  # the session layer's reason, which adds nothing to the TPDU's
    whole: bytes | None = data
    if code in (DATA, EXPEDITED_DATA):
        key, modulus = f"{frame.key}/{tpdu['dst_ref']}/{code}", 1 << (31 if _is_extended(header) else 7)
        tpdu["reasm_status"], whole = frame.joiner.add_tpdu(key, tpdu["sseq"], modulus, not tpdu["eot"], data)
    if whole is None:
        tpdu["user_data"] = data.hex()
    else:
        read_user_data(tpdu, whole, frame)
