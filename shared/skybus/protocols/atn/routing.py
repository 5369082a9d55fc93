"""The routing protocols, by name and header: ES-IS (ISO 9542) and IDRP (ISO 10747).

ES-IS   0x82 | length | version | 0 | type | holding time 2 | checksum 2 | [count] | address length | address
IDRP    0x85 | length 2 | type | sequence 4 | acknowledgement 4 | credit offered | credit available | check 16
"""

from skybus.protocols.atn.layers import field, number
from skybus.protocols.reception import Json

ESIS_PROTOCOL, IDRP_PROTOCOL = 0x82, 0x85
END_SYSTEM_HELLO, ROUTER_HELLO = 2, 4
ESIS_TYPES = {END_SYSTEM_HELLO: "ES Hello", ROUTER_HELLO: "IS Hello", 6: "Redirect"}
ESIS_HEADER_LENGTH = 9
BISPDU_TYPES = {1: "Open", 2: "Update", 3: "Error", 4: "Keepalive", 5: "Cease", 6: "RIB Refresh"}


def read_esis(data: bytes) -> Json:
    kind = data[4] & 0x1F
    if data[2] != 1 or kind not in ESIS_TYPES:
        raise ValueError(f"it has version {data[2]} and type {kind}")
    fields: Json = {"pdu_type": ESIS_TYPES[kind], "hold_time_sec": number(data, 5, 2)}
    if kind == ROUTER_HELLO:  # the only one that is sent over the air
        fields["net"] = field(data, ESIS_HEADER_LENGTH + 1, data[ESIS_HEADER_LENGTH]).hex()
    return fields


def read_idrp(data: bytes) -> Json:
    field(data, 0, number(data, 1, 2))
    return {
        "bispdu_type": BISPDU_TYPES.get(data[3], "Unknown"),
        "seq": number(data, 4, 4),
        "ack": number(data, 8, 4),
        "credit_offered": data[12],
        "credit_avail": data[13],
    }
