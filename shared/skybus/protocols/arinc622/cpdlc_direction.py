"""Which way a CPDLC message went, when only its bits are known.

The two directions number their elements alike but mean different things by them: 0 is WILCO from an aircraft and
UNABLE from the ground. Most payloads fit one catalog only. The rest are told apart by the rules of the dialogue.
"""

from skybus.protocols.arinc622.cpdlc import CATALOG, read_message
from skybus.protocols.arinc622.cpdlc_types import Json
from skybus.protocols.arinc622.frame import Direction
from skybus.protocols.bits import BadPayload

# Responses refer to the message that they answer, and an aircraft's requests open a dialogue.
RESPONSES = range(6)
DOWNLINK_REQUESTS = frozenset({*range(6, 28), *range(49, 55), 69, 70, 71})
# Where both readings are sound, an aircraft's is the likelier: aircraft answer and request far more often than the
# ground refuses or says EXPECT. These clearances are the exception, being everyday ones whose twins are not.
EVERYDAY_UPLINKS = frozenset({19, 20, 23, 26, 28, 29, 30, 37, 38, 67, 72, 74, 75, 82})


def likeliest_readings(payload: bytes) -> list[tuple[Direction, Json]]:
    """One reading, or two that are equally sound, the likelier first."""
    readings: list[tuple[int, Direction, Json]] = []
    failures = []
    for direction in CATALOG:
        try:
            message = read_message(payload, direction)
        except BadPayload as error:
            failures.append(f"as {direction}, {error}")
        else:
            readings.append((_oddities(payload, direction, message), direction, message))
    if not readings:
        raise BadPayload("; ".join(failures))
    fewest = min(oddities for oddities, _, _ in readings)
    likelier = "uplink" if readings[0][2]["elements"][0]["id"] in EVERYDAY_UPLINKS else "downlink"
    best = [(direction, message) for oddities, direction, message in readings if oddities == fewest]
    return sorted(best, key=lambda reading: reading[0] != likelier)


def _oddities(payload: bytes, direction: Direction, message: Json) -> int:
    """How many things in this reading no working system would send."""
    spare_bits, first = message["remaining_bits_after_element"], message["elements"][0]["id"]
    refers = "msg_ref" in message["header"]
    return sum(
        (
            payload[-1] & ((1 << spare_bits) - 1) != 0,  # padding is zeros
            any(CATALOG[direction][element["id"]].reserved for element in message["elements"]),
            first in RESPONSES and not refers,
            direction == "downlink" and first in DOWNLINK_REQUESTS and refers,
        )
    )
