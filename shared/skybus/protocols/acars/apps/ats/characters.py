"""The character applications of air traffic services: logons (ARINC 622), ATIS and oceanic clearances (ARINC 623).

/KZWY.AFN/FMHABC123,.N123AB,A061D9,123005/FPON37148W079138,1/FCOADS,01/FCOATC,01
/KBOS.TI2/040KBOSA
/EGGX.OC1/RCL 040 ABC123-MALOT/1400 M082F350 -RMK/MAX F370

Each is followed by its CRC.
"""

import re
from collections.abc import Callable

from skybus.model.events.datalink import Progress
from skybus.protocols.acars.apps import coordinates
from skybus.protocols.acars.apps.airline.values import seconds_past_midnight
from skybus.protocols.acars.apps.result import Decoded, Direction, OwnPosition, Refused, present, tagged
from skybus.protocols.arinc622.frame import CRC_DIGITS, Frame, character_content

_AFN_HEADER = re.compile(r"FMH([A-Z0-9 ]{0,8}),([-.A-Z0-9 ]{0,8})(?:,([0-9A-F]{6})?(?:,(\d{6})?)?)?(?=/|$)", re.ASCII)
_AFN_POSITION = re.compile(r"([NS])(\d{5})([EW])(\d{6}),", re.ASCII)
# The field that makes an AFN message what it is.
AFN_PURPOSES: dict[str, tuple[str, Direction]] = {
    "FPO": ("contact", "downlink"),
    "FAK": ("acknowledgement", "uplink"),
    "FCA": ("contact_advisory", "uplink"),
    "FRP": ("response", "downlink"),
    "FCP": ("complete", "downlink"),
}
AFN_APPLICATION_FIELDS = ("FCO", "FAR")

_ATIS_REQUEST = re.compile(r"(\d{3})([A-Z0-9]{4})([A-Z])\s*", re.ASCII)
_ATIS_DELIVERY = re.compile(r"\s*([A-Z0-9]{4}) +(?:(ARR|DEP|ENR) +)?(?:ATIS(?: +([A-Z])\b)?\s*(\d{4}Z)?)?", re.ASCII)
ATIS_REPORTS = {"A": "arrival", "D": "departure", "C": "arrival_with_updates", "T": "end_updates", "E": "en_route"}

OCEANIC_DIRECTIONS: dict[str, Direction] = {"RCL": "downlink", "CLX": "uplink", "CLA": "downlink"}
_OCEANIC_REQUEST_FIELDS = {
    "clearance_number": r"^RCL (\d{3})\b",
    "flight_id": r"\s([A-Z0-9]{2,8})-\w{2,11}/\d{4}",
    "entry_point": r"-(\w{2,11})/\d{4}",
    "entry_time": r"-\w{2,11}/(\d{4})",
    "mach": r"/\d{4}\s+(M\d{3})",
    "flight_level": r"/\d{4}\s+(?:M\d{3} ?)?(F\d{3})",
    "remarks": r"-RMK/(.*)",
}
_OCEANIC_CLEARANCE_FIELDS = {
    "clearance_number": r"CLRNCE\s{1,3}(\d{1,4})\b",
    "flight_id": r"\b([A-Z0-9]{2,8})\s{1,3}CLRD\b",
    "destination": r"CLRD\s{1,3}TO\s{1,3}([A-Z]{4})\b",
    "route": r"\A(?>.*?\bVIA\s)(.+?)\sFM\s",
    "entry_point": r"\bFM\s{1,3}(\w{2,11})/\d{4}",
    "entry_time": r"\bFM\s{1,3}\w{2,11}/(\d{4})",
    "mach": r"\bMNTN\s{1,3}(?:F\d{3}\s{0,3})?(M\d{3})",
    "flight_level": r"\bMNTN\s{1,3}(?:M\d{3}\s{0,3})?(F\d{3})",
    "remarks": r"\bATC/(.*?)(?:END OF MESSAGE|$)",
}
OCEANIC_REQUEST, OCEANIC_CLEARANCE = (
    {name: re.compile(pattern, re.ASCII | re.DOTALL) for name, pattern in fields.items()}
    for fields in (_OCEANIC_REQUEST_FIELDS, _OCEANIC_CLEARANCE_FIELDS)
)


def _afn(frame: Frame, text: str) -> Decoded:
    content = character_content(frame)
    header = _AFN_HEADER.match(content)
    if header is None:
        raise Refused("it does not open with FMH, a flight and a registration")
    flight_id, registration, icao24, time = (
        header[1].strip() or None,
        header[2].strip(". ") or None,
        header[3],
        header[4],
    )
    fields = [(field[:3], field[3:]) for field in content[header.end() :].split("/") if field]
    purpose, direction = next((AFN_PURPOSES[code] for code, _ in fields if code in AFN_PURPOSES), (None, None))
    applications = [value.partition(",") for code, value in fields if code in AFN_APPLICATION_FIELDS]
    data = present(
        facility=frame.address,
        message_type="FMH",
        flight_id=flight_id,
        registration=registration,
        icao24=icao24,
        timestamp=time,
        applications=[{"code": code, "value": value} for code, _, value in applications],
        purpose=purpose,
        fields=[{"code": code, "value": value} for code, value in fields if code not in AFN_APPLICATION_FIELDS],
        raw=text,
    )
    position = _logon_position(dict(fields).get("FPO", ""), time)
    return Decoded(
        tagged("afn", data), "other", direction, registration, icao24 and icao24.lower(), flight_id, position
    )


def _logon_position(field: str, time: str | None) -> OwnPosition | None:
    match = _AFN_POSITION.match(field)
    if match is None:
        return None
    try:
        latitude, longitude = coordinates.point(coordinates.tenths_of_minutes, match[1], match[2], match[3], match[4])
        seconds = seconds_past_midnight(time) if time else None
    except Refused:  # the logon stands without it
        return None
    if latitude == longitude == 0:
        return None
    return OwnPosition(derived_from="afn", latitude=latitude, longitude=longitude, seconds_past_midnight=seconds)


def _atis(frame: Frame, _text: str) -> Decoded:
    content, crc = character_content(frame), frame.body[-CRC_DIGITS:]
    if request := _ATIS_REQUEST.fullmatch(content):
        # The output format's names mislead: the number is the display's width, and the letter the report wanted.
        width, airport, letter = request.groups()
        data = present(
            airport=airport, current_atis=letter, offset=int(width), crc=crc, report=ATIS_REPORTS.get(letter)
        )
        return Decoded(tagged("atis_request", data), direction="downlink")
    delivery = _ATIS_DELIVERY.match(content)
    if delivery is None:
        raise Refused("it names no airport")
    airport, kind, letter, time = delivery.groups()
    data = present(airport=airport, kind=kind, atis_letter=letter, issued_time=time, text=content.strip(), crc=crc)
    return Decoded(tagged("atis_delivery", data), direction="uplink")


def _oceanic(frame: Frame, text: str) -> Decoded:
    # Some centres send the message straight after their address, with neither IMI nor CRC.
    is_bare = frame.imi in OCEANIC_DIRECTIONS and frame.body.startswith(" ")
    content = frame.imi + frame.body if is_bare else character_content(frame)
    kind = content[:3]
    if kind not in OCEANIC_DIRECTIONS:
        raise Refused(f"it is none of {', '.join(OCEANIC_DIRECTIONS)}")
    data = {"facility": frame.address, "protocol": "OC1", "clearance_type": kind}
    for name, pattern in (OCEANIC_REQUEST if kind == "RCL" else OCEANIC_CLEARANCE).items():
        if (match := pattern.search(content)) and (words := match[1].split()):
            data[name] = " ".join(words)
    data["raw"] = text
    return Decoded(
        tagged("oceanic_clearance", data),
        direction=OCEANIC_DIRECTIONS[kind],
        flight_id=data.get("flight_id"),
        progress=Progress(destination=data["destination"]) if "destination" in data else None,
    )


DECODERS: dict[str, Callable[[Frame, str], Decoded]] = {
    "AFN": _afn,
    "TI2": _atis,
    "OC1": _oceanic,
    **dict.fromkeys(OCEANIC_DIRECTIONS, _oceanic),
}
