"""What the network says of itself (ARINC 620): ground stations' squitters, and aircraft's media advisories.

02XABOSKBOS14222N07101WV136975/ARINC    version, provider, IATA and ICAO airport, station number; from version 2,
                                        latitude and longitude in degrees and minutes, link and kHz
0EV123005VS/TEXT                        version, established or lost, the link, when, the links now available
"""

import functools
import re

from skybus.protocols.acars.apps import coordinates
from skybus.protocols.acars.apps.result import Decoded, Json, Refused, tagged

_SQUITTER = re.compile(
    r"(?P<version>0[0-2])(?P<kind>[A-Z])(?P<station>[A-Z0-9 ]{1,4})(?:(?P<airport>[A-Z0-9 ]{4})(?P<status>[0-9A-Z])?"
    r"(?:(?P<lat>\d{4})(?P<ns>[NS])(?P<lon>\d{5})(?P<ew>[EW]))?(?:(?P<link>[A-Z])(?P<khz>\d{6}))?)?(?P<rest>.*)",
    re.ASCII | re.DOTALL,
)
# A station repeats one text for ever, and squitters are a sixth of a VHF site's messages.
REMEMBERED_SQUITTERS = 256
SQUITTER_LINKS = {"V": "VHF", "B": "SAT"}

LINKS = {
    "V": "VhfAcars",
    "S": "Satcom",
    "H": "Hf",
    "G": "GlobalStar",
    "C": "IcoSatcom",
    "2": "Vdl2",
    "X": "Inmarsat",
    "I": "Iridium",
}
_LINK = f"[{''.join(LINKS)}]"
_TIME = r"(?:[01]\d|2[0-3])[0-5]\d[0-5]\d"
_ADVISORY = re.compile(rf"(\d)([EL])({_LINK})({_TIME})({_LINK}*)\s*(?:/(.*))?", re.ASCII | re.DOTALL)


def decode_squitter(_label: str, text: str) -> Decoded:
    return Decoded({"kind": "squitter", "data": _read_squitter(text).copy()}, "sq", "uplink")


@functools.lru_cache(REMEMBERED_SQUITTERS)
def _read_squitter(text: str) -> Json:
    match = _SQUITTER.match(text)
    if match is None:
        raise Refused("a squitter opens with its version, 00 to 02, and its provider")
    version, kind, station, airport, status, lat, ns, lon, ew, link, khz, rest = match.groups()
    data: Json = {"version": int(version), "kind": kind, "station": station.strip()}
    if version == "00":
        data["station"] = text[3:].strip()
    elif airport:
        if airport := airport.strip():
            data["airport"] = airport
        if status and status.isdigit():
            data["status"] = int(status)
        if lat:
            data["latitude"], data["longitude"] = coordinates.point(coordinates.minutes, ns, lat, ew, lon)
        if link:
            data["link"], data["frequency_mhz"] = SQUITTER_LINKS.get(link) or {"Other": link}, int(khz) / 1000
        if provider := (rest if version == "01" else rest.partition("/")[2]).strip():
            data["provider"] = provider
    data["raw"] = text
    return data


def decode_media_advisory(_label: str, text: str) -> Decoded:
    match = _ADVISORY.fullmatch(text)
    if match is None:
        raise Refused("a media advisory is a version, E or L, a link, a time and the links available")
    version, state, link, time, available, remark = match.groups()
    data = {
        "version": int(version),
        "state": "Established" if state == "E" else "Lost",
        "current_link": LINKS[link],
        "time_utc": time,
        "available_links": [LINKS[letter] for letter in available],
    }
    if remark and not remark.isspace():
        data["text"] = remark
    return Decoded(tagged("media_advisory", data), direction="downlink")
