"""Writes a few common ADS-C and CPDLC messages as ACARS text, for simulated traffic.

Send ADS-C reports on label B6, CPDLC uplinks on AA and CPDLC downlinks on BA.
"""

from typing import NamedTuple

from skybus.protocols.arinc622 import adsc, cpdlc
from skybus.protocols.arinc622 import cpdlc_types as types
from skybus.protocols.arinc622.frame import REGISTRATION_LENGTH, Direction, crc_of
from skybus.protocols.bits import BitWriter
from skybus.protocols.uper import Choice, Number, Text

# A value and its width in bits.
Fields = list[tuple[int, int]]


def frame_text(address: str, imi: str, registration: str, payload: bytes) -> str:
    head = imi + registration.rjust(REGISTRATION_LENGTH, ".")
    return f"/{address}.{head}{payload.hex().upper()}{crc_of(head.encode() + payload)}"


def _pack(fields: Fields) -> bytes:
    bits = BitWriter()
    for value, width in fields:
        bits.write(value, width)
    return bits.to_bytes()


def adsc_report(
    address: str,
    registration: str,
    *,
    flight_id: str,
    latitude: float,
    longitude: float,
    altitude_ft: float,
    seconds_past_hour: float,
    track_deg: float,
    ground_speed_kt: float,
    vertical_rate_fpm: float = 0,
) -> str:
    """A basic report with its flight id and earth reference groups."""
    packed_id = sum((ord(letter) & 0x3F) << 6 * (7 - index) for index, letter in enumerate(flight_id[:8].ljust(8)))
    fields = _group(
        7,
        adsc.BASIC_REPORT,
        latitude=latitude,
        longitude=longitude,
        altitude_ft=altitude_ft,
        timestamp_seconds_past_hour=min(seconds_past_hour % 3600, 3599.875),
        tcas_ok=True,
        position_accuracy_code=7,
        nav_redundancy_ok=True,
    )
    fields += [(12, 8), (packed_id, 48)]
    fields += _group(
        14,
        adsc.EARTH_REFERENCE,
        heading_or_track_degrees=track_deg,
        speed=ground_speed_kt,
        vertical_speed_ft_per_min=vertical_rate_fpm,
    )
    return frame_text(address, "ADS", registration, _pack(fields))


def _group(tag: int, layout: adsc.Layout, **values: float) -> Fields:
    return [(tag, 8)] + [
        (round(values.get(name, 0) / field.step) % (1 << field.width), field.width)
        for name, field in layout.fields.items()
    ]


class Element(NamedTuple):
    number: int
    arguments: Fields


def cpdlc_message(
    address: str,
    registration: str,
    *elements: Element,
    msg_id: int,
    msg_ref: int | None = None,
    seconds_past_midnight: float | None = None,
) -> str:
    """One to five elements, all of one direction. Message numbers wrap at 64."""
    first, *more = elements
    fields: Fields = [(bool(more), 1), (msg_ref is not None, 1), (seconds_past_midnight is not None, 1)]
    fields.append((msg_id % 64, 6))
    if msg_ref is not None:
        fields.append((msg_ref % 64, 6))
    if seconds_past_midnight is not None:
        minutes, second = divmod(int(seconds_past_midnight) % 86400, 60)
        fields += [(minutes // 60, 5), (minutes % 60, 6), (second, 6)]
    fields += [(first.number, cpdlc.ELEMENT_NUMBER_BITS), *first.arguments]
    if more:
        fields += _number(cpdlc.MORE_ELEMENTS, len(more))
    for element in more:
        fields += [(element.number, cpdlc.ELEMENT_NUMBER_BITS), *element.arguments]
    return frame_text(address, "AT1", registration, _pack(fields))


def _number(number: Number, steps: int) -> Fields:
    if not number.low <= steps <= number.high:
        raise ValueError(f"{steps} is outside {number.low} to {number.high}")
    return [(steps - number.low, number.width)]


def _text(text: Text, value: str) -> Fields:
    return _number(text.length, len(value)) + [(code, 7) for code in value.encode("ascii")]


def _option(choice: Choice, kind: str) -> Fields:
    return _number(choice.index, [name for name, _ in choice.options].index(kind))


def _level(flight_level: int) -> Fields:
    return _option(types.ALTITUDE, "flight_level") + _number(types.FLIGHT_LEVEL, flight_level)


WILCO = Element(0, [])  # downlink
ROGER = Element(3, [])  # either direction


def request_level(flight_level: int) -> Element:
    """Downlink: REQUEST FL380."""
    return Element(6, _level(flight_level))


def report_level(flight_level: int) -> Element:
    """Downlink: LEVEL FL380."""
    return Element(37, _level(flight_level))


def climb_to(flight_level: int) -> Element:
    """Uplink: CLIMB TO AND MAINTAIN FL380."""
    return Element(20, _level(flight_level))


def contact(facility_name: str, vhf_khz: int, function: str = "Center") -> Element:
    """Uplink: CONTACT SHANNON CENTER 135.600 MHZ."""
    named, functions = (1, 1), types.FACILITY_FUNCTION
    unit = [named, *_text(types.FACILITY_NAME, facility_name)]
    unit += _number(functions.index, functions.values.index(function))
    return Element(117, unit + _option(types.FREQUENCY, "vhf_khz") + _number(types.VHF_KHZ, vhf_khz))


def free_text(text: str, direction: Direction) -> Element:
    return Element(169 if direction == "uplink" else 67, _text(types.FREE_TEXT, text))
