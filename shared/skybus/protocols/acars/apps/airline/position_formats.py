"""The position reports that airlines define, one pattern each. A text that fits none has no position.

A pattern's named groups are the report's values; `positions.py` gives their units. Only the aircraft's present
position is ever named, so the waypoints beside it cannot be mistaken for it. The examples all show one place.

Padding is always bounded, since two open runs of spaces in a row take quadratic time on a long text.
"""

import re
from typing import NamedTuple

from skybus.protocols.acars.apps import coordinates
from skybus.protocols.acars.apps.coordinates import Notation


class Format(NamedTuple):
    pattern: re.Pattern[str]
    notation: Notation


def _format(notation: Notation, pattern: str) -> Format:
    return Format(re.compile(pattern, re.ASCII | re.DOTALL), notation)


def _fixed_point(latitude: str, between: str, longitude: str) -> str:
    """One that more digits may follow at once."""
    return rf"(?P<ns>[NS])(?P<lat>{latitude}){between}(?P<ew>[EW])(?P<lon>{longitude})"


def _point(latitude: str, between: str, longitude: str) -> str:
    return _fixed_point(latitude, between, longitude) + r"(?![\d.])"


DECIMAL_POINT = _point(r" {0,2}\d{1,2}\.\d{3}", "[,/ ]?", r" {0,3}\d{1,3}\.\d{3}")  # N 37.247,W 79.230
PACKED_POINT = _point(r"\d{5}", "", r"\d{6}")  # N37148W079138
PADDED_POINT = _fixed_point(r"[ \d]{4}\d", "", r"[ \d]{5}\d")  # N37148W 79138
MINUTES_POINT = _fixed_point(r"\d{4}\.\d", "[ ,]?", r"\d{5}\.\d")  # N3714.8W07913.8
SECONDS_POINT = _point(r" ?[ \d]{5}\d", " ?", r"[ \d]{6}\d")  # N 371448W 791348
TIME = r"(?P<time>\d{6})"
MINUTE = r"(?P<time>\d{4})"
DAY = r"(?P<day>\d\d)"
ROUTE = r"(?P<departure>[A-Z0-9]{4}),?(?P<destination>[A-Z0-9]{4})"
FIELD = "[^,]*"
ALTITUDE = r" {0,6}(?P<altitude>-?\d{1,6})?"
LEVEL = r"(?:(?P<level>\d{3})|---)"
PADDED_LEVEL = r"(?P<level>[ \d]{2}\d)"
TEMPERATURE = r"(?P<temperature>[-+MNP]? {0,6}\d{1,3})"
WIND = r"(?P<wind_direction>\d{3})(?P<wind_speed>\d{2,3})"
# Some give the direction in hundredths of a degree.
SPACED_WIND = r" {0,6}(?P<wind_direction>\d{1,3})\d\d,? {1,6}(?P<wind_speed>\d{1,3})"

# ARINC 702: position, last waypoint, time, level, next waypoint, its ETA, the one after, temperature, wind.
# The text ends in four check digits with no comma before them, so a field of open width counts only if a comma ends it.
FLIGHT_MANAGEMENT = _format(
    coordinates.tenths_of_minutes,
    rf"(?:/[A-Z0-9]{{0,7}}\.)?POS(?:(?:/[^/]*)*?/PS|/TS\d{{6}},\d{{6}})?{PACKED_POINT}"
    rf"(?:,(?:[^,/]*,)?{TIME}(?:,(?P<level>\d{{1,3}})?(?=,)"
    rf"(?:(?:,[^,/]*){{3,4}},(?P<temperature>[MNP]\d\d?),(?:{WIND},)?)?)?)?",
)
WITH_ROUTE = _format(
    coordinates.decimal_degrees,
    rf"{ROUTE},{DAY}{MINUTE}, {{0,6}}(?P<ns>-?) {{0,6}}(?P<lat>\d\d?\.\d{{2,4}}),"
    rf" {{0,6}}(?P<ew>-?) {{0,6}}(?P<lon>\d{{1,3}}\.\d{{2,4}}),{ALTITUDE},",
)

FORMATS: dict[str, tuple[Format, ...]] = {
    "H1": (
        FLIGHT_MANAGEMENT,
        # *POS07041230N3714W07913350270045780M5200150
        _format(
            coordinates.minutes,
            rf"\*POS\s*\d\d{DAY}{MINUTE}{_fixed_point('[0-9]{4}', '', '[0-9]{5}')}{LEVEL}"
            r"(?P<wind_direction>\d{3})(?P<wind_speed>\d{3})(?P<mach>\d{3})[MP]\d{3}",
        ),
        # (POS-ABC123  -3714N07913W/123005 F350
        _format(
            coordinates.minutes,
            rf"\(POS-[A-Z0-9 ]{{2,8}}-(?P<lat>\d{{4}})(?P<ns>[NS])(?P<lon>\d{{5}})(?P<ew>[EW])/{TIME} F{LEVEL}",
        ),
        WITH_ROUTE,
    ),
    "12": (
        # N 37.247,W 79.230,35000,123005, 150,.C-GABC,1400
        _format(coordinates.decimal_degrees, rf"{DECIMAL_POINT},{ALTITUDE},{TIME},"),
        # POSN 371448W 791348,-------,1230,3500,,- 52,27000  45,FOB  150,ETA 1400,KATL,KBOS,
        _format(coordinates.seconds, rf"POS{SECONDS_POINT},{FIELD},{MINUTE},"),
    ),
    "15": (
        # (2N37148W 79138270 45350-52(Z
        _format(
            coordinates.tenths_of_minutes,
            rf"\([12]{PADDED_POINT}[- \d]{{6}}(?:{PADDED_LEVEL}|---)(?:{TEMPERATURE}|...)\(Z",
        ),
        # (2N37148W 79138OFF04072612300707--------(Z
        _format(coordinates.tenths_of_minutes, rf"\(2{PADDED_POINT}OFF(?:{DAY}\d{{4}}|-{{6}}){MINUTE}"),
        # FST01EGLLKMIAN372467W0792300350 150 400 M52C
        _format(
            coordinates.ten_thousandths,
            rf"FST01{ROUTE}{_fixed_point('[0-9]{6}', '', '[0-9]{7}')}{PADDED_LEVEL}(?!\d)",
        ),
    ),
    "16": (
        # 123005,35000,1400, 150,N 37.247,W 79.230
        _format(coordinates.decimal_degrees, rf"{TIME},{ALTITUDE},{FIELD},{FIELD},{DECIMAL_POINT}"),
        # AB0123/04JUL26 12:30:05,35000,1400, 150,N 37.247 W 79.230
        _format(
            coordinates.decimal_degrees,
            rf"\w{{3,8}}/{DAY}[A-Z]{{3}}\d\d (?P<time>\d\d:\d\d:\d\d),{ALTITUDE},{FIELD},{FIELD},{DECIMAL_POINT}",
        ),
        # 123005,35000,1400, 1500,N3714.80 W07913.80
        _format(
            coordinates.minutes, rf"{TIME},{ALTITUDE},{FIELD},{FIELD}," + _point(r"\d{4}\.\d\d", " ", r"\d{5}\.\d\d")
        ),
        # N 37.247,W 79.230,35000,6, 150        N 37.247/W 79.230
        _format(coordinates.decimal_degrees, rf"{DECIMAL_POINT}(?:,{ALTITUDE},|\s*$)"),
        # LYH    ,N 37.247,W  79.230,35000,0450,1400,015\TS123005,040726
        _format(coordinates.decimal_degrees, rf"[-\w ]{{0,8}},{DECIMAL_POINT},{ALTITUDE},[^\\]*\\TS{TIME},{DAY}"),
        # POSA1N37247W 79230,LYH    ,123005,350,GVE    ,123900,,-52, 45, 150,780
        _format(
            coordinates.thousandths,
            rf"POSA\d{PADDED_POINT},{FIELD},{TIME}, {{0,6}}(?P<level>\d{{1,3}}),"
            rf"(?:{FIELD},{FIELD},{FIELD}, {{0,6}}{TEMPERATURE},)?",
        ),
        # 000123/AUTPOS/LLD N371448 W0791348 /ALT 35000/SAT -052 /WND 270045/... /DAT 260704/TIM 123005
        # Avionics that have no air data (SAT ****) send a wrong altitude: 04996 at 34,000 ft.
        _format(
            coordinates.seconds,
            rf"\d{{6}}/AUTPOS/LLD {SECONDS_POINT}\s*+"
            rf"(?:/ALT (?P<altitude>\d{{5}})/SAT {TEMPERATURE}\s*+(?:/WND {WIND})?)?"
            rf".{{0,120}}/DAT \d{{4}}{DAY}/TIM {TIME}",
        ),
        # POS02    ABC123/04041231KATLKBOS /P1 1228,N 37.100/W 79.500,  35000,  151/P2 1230,...  (the last counts)
        _format(coordinates.decimal_degrees, rf"POS02 .*/P\d {MINUTE},{DECIMAL_POINT},{ALTITUDE},"),
        # (2AAABN37148W 79138KATLKBOS-/A(Z
        _format(coordinates.tenths_of_minutes, rf"\(2[A-Z]{{4}}{PADDED_POINT}\D.{{0,40}}\(Z"),
    ),
    # POSN37148W079138,,123005,350,GVE,123900,,N52,27045,150,450
    "20": (FLIGHT_MANAGEMENT,),
    "21": (
        # POSN 37.247W 79.230, 150,123005,35000,27000,  45,-52,140000,KBOS
        _format(
            coordinates.decimal_degrees,
            rf"POS(?:N (?=[NS]))?{DECIMAL_POINT},{FIELD},{TIME},{ALTITUDE},"
            rf"(?:{SPACED_WIND}, {{0,6}}{TEMPERATURE},)?(?:(?:{FIELD},){{1,4}}(?P<destination>[A-Z]{{4}})\b)?",
        ),
    ),
    "22": (
        # N 371448W 791348,-------,123005,35000, ,      , ,M 52,27000  45, 150,
        _format(
            coordinates.seconds,
            rf"{SECONDS_POINT},{FIELD},{TIME},{ALTITUDE},(?:{FIELD},{FIELD},{FIELD},{TEMPERATURE},{SPACED_WIND},)?",
        ),
        # OFF02AB0123/N37148 W079138041230KLYHKBOS1230****1400
        _format(
            coordinates.tenths_of_minutes,
            rf"OFF02\w{{6}}/{_fixed_point('[0-9]{5}', ' ', '[0-9]{6}')}{DAY}{MINUTE}{ROUTE}",
        ),
    ),
    "32": (
        # P,R,2026-07-04 12:30:05,1500,68000,N37.247 W079.230,35000,270,45,-52,450,440,780,,
        _format(
            coordinates.decimal_degrees,
            rf"[A-Z],[A-Z],\d{{4}}-\d\d-{DAY} (?P<time>\d\d:\d\d:\d\d),{FIELD},{FIELD},{DECIMAL_POINT},{ALTITUDE},",
        ),
    ),
    "36": (
        # 28,E,04JUL26,123005,N 37.247,W 79.230,35000, 15000,KATL,KBOS,KBOS,04R/
        _format(
            coordinates.decimal_degrees,
            rf"\d\d,[A-Z],{DAY}[A-Z]{{3}}\d\d,{TIME},{DECIMAL_POINT},{ALTITUDE},{FIELD},{ROUTE},",
        ),
    ),
    "44": (
        # POS02,N37148W079138,350,KATL,KBOS,0704,1230,1400,015.0      ON, OFF and IN have no level
        _format(
            coordinates.tenths_of_minutes,
            rf"(?:00)?(?:POS|ETA|OUT|OFF|ON|IN)0\d,{_point('0?[0-9]{5}', '', '[0-9]{6}')},"
            rf"(?:(?:(?P<level>\d{{1,3}})|---|\*\*\*|GRD),)?{ROUTE},\d\d{DAY},(?P<time>\d{{4}}(?:\d\d)?),",
        ),
        # /FB 0150/AD KBOS/N 37.247,W 79.230,ABC123,INA03,KBOS,1400
        _format(coordinates.decimal_degrees, rf"/FB .{{4}}/AD (?P<destination>\w{{4}})/{DECIMAL_POINT},"),
    ),
    "2P": (FLIGHT_MANAGEMENT,),
    "4J": (FLIGHT_MANAGEMENT,),
    "4T": (
        # AGFSR AB0123/04/04/ATLBOS/1230Z/101/3714.8N07913.8W/350/CRUISE/0150/0050/M52/270045/0280/045/450/
        _format(
            coordinates.minutes,
            rf"AGFSR \w{{3,8}}/\d\d/\d\d/(?P<departure>[A-Z]{{3}})(?P<destination>[A-Z]{{3}})/{MINUTE}Z/[^/]*/"
            rf"(?P<lat>\d{{4}}\.\d)(?P<ns>[NS])(?P<lon>\d{{5}}\.\d)(?P<ew>[EW])/(?:{LEVEL}|[^/]*)/"
            rf"(?:(?:[^/]*/){{3}}(?:{TEMPERATURE}|[^/]*)/(?:{WIND}|[^/]*)/(?:[^/]*/){{2}}(?P<ground_speed>\d{{3}})/)?",
        ),
    ),
    "83": (
        # KATL,KBOS,041230, 37.25,- 79.23,35000,280,  45.0, 15000
        WITH_ROUTE,
        # 001PR04123005N3714.8W07913.83504500150
        _format(coordinates.minutes, rf"\d{{3}}PR{DAY}{TIME}{MINUTES_POINT}{LEVEL}?"),
    ),
    "QQ": (
        # KLYHKBOS1230 001FE04123005N3714.8W07913.80201500150
        _format(coordinates.minutes, rf"\w{{12}}\s*\d{{3}}FE{DAY}{TIME}{MINUTES_POINT}{LEVEL}?"),
    ),
}

# Label 80 writes its values as `/KEY value` in any order, and only its POSRPT has the aircraft's own under POS.
_KEYED_VALUES = (
    r"(?=.{0,40}?POSRPT )(?=(?:.*?/UTC (?P<time>\d{6})\b)?)(?=(?:.*?/MCH (?P<mach>\d{3})\b)?)"
    r"(?=(?:.*?/(?:ALT {1,6}\+?(?P<altitude>-?\d{5}|-?\d{1,4}(?=[/\s]))|FL (?P<level>\d{3}))\b)?)"
    r"(?=(?:.*?/SAT (?P<temperature>[-+]?\d{3})\b)?).*?/POS "
)
FORMATS["80"] = (
    # 3N01 POSRPT 0123/04 KATL/KBOS .N123AB /POS N37148W079138/ALT +35000/MCH 780/FOB 0150/ETA 1400
    _format(coordinates.tenths_of_minutes, _KEYED_VALUES + PACKED_POINT),
    # 3P01 POSRPT  0123/04 KATL/KBOS .N123AB /UTC 123005/POS N3714.8 W07913.8/ALT 35000
    _format(coordinates.minutes, _KEYED_VALUES + MINUTES_POINT),
    # 3C01 POS N37148W079138  ,,123005,
    _format(coordinates.unknown_scale, rf"\w{{4}} POS {PACKED_POINT}"),
)
