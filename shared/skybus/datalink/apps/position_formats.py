"""The position reports that airlines define, one pattern each. A text that fits none has no position.

A pattern's named groups are the report's values; `positions.py` gives their units. Only the aircraft's present
position is ever named, so the waypoints beside it cannot be mistaken for it.
"""

import re
from typing import NamedTuple

from skybus.datalink.apps import coordinates
from skybus.datalink.apps.coordinates import Notation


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


DECIMAL_POINT = _point(r" {0,2}\d{1,2}\.\d{3}", "[,/ ]?", r" {0,3}\d{1,3}\.\d{3}")  # N 34.764,W106.276
PACKED_POINT = _point(r"\d{5}", "", r"\d{6}")  # N37148W079138
PADDED_POINT = _fixed_point(r"[ \d]{4}\d", "", r"[ \d]{5}\d")  # N37148W 79138
MINUTES_POINT = _fixed_point(r"\d{4}\.\d", "[ ,]?", r"\d{5}\.\d")  # N3714.8W07913.8
SECONDS_POINT = _point(r" ?[ \d]{5}\d", " ?", r"[ \d]{6}\d")  # N 371448W 791348
TIME = r"(?P<time>\d{6})"
MINUTE = r"(?P<time>\d{4})"
DAY = r"(?P<day>\d\d)"
ROUTE = r"(?P<departure>[A-Z0-9]{4}),?(?P<destination>[A-Z0-9]{4})"
FIELD = "[^,]*"
ALTITUDE = r" *(?P<altitude>-?\d{1,6})?"
LEVEL = r"(?:(?P<level>\d{3})|---)"
PADDED_LEVEL = r"(?P<level>[ \d]{2}\d)"
TEMPERATURE = r"(?P<temperature>[-+MNP]? *\d{1,3})"
WIND = r"(?P<wind_direction>\d{3})(?P<wind_speed>\d{2,3})"
# Some give the direction in hundredths of a degree.
SPACED_WIND = r" *(?P<wind_direction>\d{1,3})\d\d,? +(?P<wind_speed>\d{1,3})"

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
    rf"{ROUTE},{DAY}{MINUTE}, *(?P<ns>-?) *(?P<lat>\d\d?\.\d{{2,4}}),"
    rf" *(?P<ew>-?) *(?P<lon>\d{{1,3}}\.\d{{2,4}}),{ALTITUDE},",
)

FORMATS: dict[str, tuple[Format, ...]] = {
    "H1": (
        FLIGHT_MANAGEMENT,
        # *POS10300950N3954W07759363312045802M5230175
        _format(
            coordinates.minutes,
            rf"\*POS\s*\d\d{DAY}{MINUTE}{_fixed_point('[0-9]{4}', '', '[0-9]{5}')}{LEVEL}"
            r"(?P<wind_direction>\d{3})(?P<wind_speed>\d{3})(?P<mach>\d{3})[MP]\d{3}",
        ),
        # (POS-KLM296  -3911N07600W/234212 F250
        _format(
            coordinates.minutes,
            rf"\(POS-[A-Z0-9 ]{{2,8}}-(?P<lat>\d{{4}})(?P<ns>[NS])(?P<lon>\d{{5}})(?P<ew>[EW])/{TIME} F{LEVEL}",
        ),
        WITH_ROUTE,
    ),
    "12": (
        # N 33.763,W107.425,38000,003900, 192,.C-FWSX,0315
        _format(coordinates.decimal_degrees, rf"{DECIMAL_POINT},{ALTITUDE},{TIME},"),
        # POSN 295754W 953809,-------,1954, 314,,  23,17788  11,FOB   90,ETA 2000,MMUN,KIAH,
        _format(coordinates.seconds, rf"POS{SECONDS_POINT},{FIELD},{MINUTE},"),
    ),
    "15": (
        # (2N32533W107050285 41470-59(Z
        _format(
            coordinates.tenths_of_minutes,
            rf"\([12]{PADDED_POINT}[- \d]{{6}}(?:{PADDED_LEVEL}|---)(?:{TEMPERATURE}|...)\(Z",
        ),
        # (2N39018W 77284OFF11112418101313--------(Z
        _format(coordinates.tenths_of_minutes, rf"\(2{PADDED_POINT}OFF(?:{DAY}\d{{4}}|-{{6}}){MINUTE}"),
        # FST01EGKKKMCON373488W0756927380 156 495 M53C
        _format(
            coordinates.ten_thousandths,
            rf"FST01{ROUTE}{_fixed_point('[0-9]{6}', '', '[0-9]{7}')}{PADDED_LEVEL}(?!\d)",
        ),
    ),
    "16": (
        # 000118,34986,0154, 184,N 35.975,W109.384
        _format(coordinates.decimal_degrees, rf"{TIME},{ALTITUDE},{FIELD},{FIELD},{DECIMAL_POINT}"),
        # PC0397/04AUG22 12:08:30,12239,1527, 244,N 59.822 E 29.693
        _format(
            coordinates.decimal_degrees,
            rf"\w{{3,8}}/{DAY}[A-Z]{{3}}\d\d (?P<time>\d\d:\d\d:\d\d),{ALTITUDE},{FIELD},{FIELD},{DECIMAL_POINT}",
        ),
        # 001415,20274,0047, 3740,N3835.95 W07858.88
        _format(
            coordinates.minutes, rf"{TIME},{ALTITUDE},{FIELD},{FIELD}," + _point(r"\d{4}\.\d\d", " ", r"\d{5}\.\d\d")
        ),
        # N 44.203,W 86.546,31965,6, 290        N 28.177/W 96.055
        _format(coordinates.decimal_degrees, rf"{DECIMAL_POINT}(?:,{ALTITUDE},|\s*$)"),
        # KERAX  ,N 49.880,E  12.421,33998,0478,1249,029\TS121230,040822
        _format(coordinates.decimal_degrees, rf"[-\w ]{{0,8}},{DECIMAL_POINT},{ALTITUDE},[^\\]*\\TS{TIME},{DAY}"),
        # POSA1N37358W 77279,GEARS  ,221626,370,BBOBO  ,222053,,-61,139,1174,829
        _format(
            coordinates.thousandths,
            rf"POSA\d{PADDED_POINT},{FIELD},{TIME}, *(?P<level>\d{{1,3}}),"
            rf"(?:{FIELD},{FIELD},{FIELD}, *{TEMPERATURE},)?",
        ),
        # 289142/AUTPOS/LLD N395538 W0753341 /ALT 35000/SAT -057 /WND 239065/... /DAT 260228/TIM 132714
        # Units that have no air data (SAT ****) send a wrong altitude: 04996 at 34,000 ft.
        _format(
            coordinates.seconds,
            rf"\d{{6}}/AUTPOS/LLD {SECONDS_POINT}\s*"
            rf"(?:/ALT (?P<altitude>\d{{5}})/SAT {TEMPERATURE}\s*(?:/WND {WIND})?)?"
            rf".{{0,120}}/DAT \d{{4}}{DAY}/TIM {TIME}",
        ),
        # POS02    AIC308/04041213VIDPYMML /P1 1204,N  3.807/E101.294,  28068,   97/P2 1206,...   (the last is newest)
        _format(coordinates.decimal_degrees, rf"POS02 .*/P\d {MINUTE},{DECIMAL_POINT},{ALTITUDE},"),
        # (2AAABN39211W 77144KTEBMMTO-/A(Z
        _format(coordinates.tenths_of_minutes, rf"\(2[A-Z]{{4}}{PADDED_POINT}\D.{{0,40}}\(Z"),
    ),
    # POSN38160W077075,,211733,360,OTT,212041,,N42,19689,40,544
    "20": (FLIGHT_MANAGEMENT,),
    "21": (
        # POSN 34.764W106.276, 168,001548,32001,25363,  26,-48,012212,KLAS
        _format(
            coordinates.decimal_degrees,
            rf"POS(?:N (?=[NS]))?{DECIMAL_POINT},{FIELD},{TIME},{ALTITUDE},"
            rf"(?:{SPACED_WIND}, *{TEMPERATURE},)?(?:(?:{FIELD},){{1,4}}(?P<destination>[A-Z]{{4}})\b)?",
        ),
    ),
    "22": (
        # N 344550W1061633,-------,001548,32001, ,      , ,M 48,25363  26, 168,
        _format(
            coordinates.seconds,
            rf"{SECONDS_POINT},{FIELD},{TIME},{ALTITUDE},(?:{FIELD},{FIELD},{FIELD},{TEMPERATURE},{SPACED_WIND},)?",
        ),
        # OFF02XA0000/N38568 W077261251152KIADEPRZ1152****1958
        _format(
            coordinates.tenths_of_minutes,
            rf"OFF02\w{{6}}/{_fixed_point('[0-9]{5}', ' ', '[0-9]{6}')}{DAY}{MINUTE}{ROUTE}",
        ),
    ),
    "32": (
        # P,R,2026-02-02 00:55:09,7688,68300,N36.795 W107.615,20717,256,22,-20,428,409,659,,
        _format(
            coordinates.decimal_degrees,
            rf"[A-Z],[A-Z],\d{{4}}-\d\d-{DAY} (?P<time>\d\d:\d\d:\d\d),{FIELD},{FIELD},{DECIMAL_POINT},{ALTITUDE},",
        ),
    ),
    "36": (
        # 28,E,08DEC19,090218,N 37.985,W 79.875,36997, 10160,KBUR,KJFK,KJFK,31L/
        _format(
            coordinates.decimal_degrees,
            rf"\d\d,[A-Z],{DAY}[A-Z]{{3}}\d\d,{TIME},{DECIMAL_POINT},{ALTITUDE},{FIELD},{ROUTE},",
        ),
    ),
    "44": (
        # POS02,N38171W077507,319,KJFK,KUZA,0926,0245,0327,004.6        IN02,N38338W121179,KMHR,KPDX,0806,2355,005.1
        _format(
            coordinates.tenths_of_minutes,
            rf"(?:00)?(?:POS|ETA|OUT|OFF|ON|IN)0\d,{_point('0?[0-9]{5}', '', '[0-9]{6}')},"
            rf"(?:(?:(?P<level>\d{{1,3}})|---|\*\*\*|GRD),)?{ROUTE},\d\d{DAY},(?P<time>\d{{4}}(?:\d\d)?),",
        ),
        # /FB 0160/AD KORH/N 38.655,W 75.325,JBU2834,INA03,KORH,2043
        _format(coordinates.decimal_degrees, rf"/FB .{{4}}/AD (?P<destination>\w{{4}})/{DECIMAL_POINT},"),
    ),
    "2P": (FLIGHT_MANAGEMENT,),
    "4J": (FLIGHT_MANAGEMENT,),
    "4T": (
        # AGFSR AC0096/07/08/YULGRU/0354Z/833/4417.8N07232.6W/254/CLIMB /0565/0033/-33/275049/0289/144/453/
        _format(
            coordinates.minutes,
            rf"AGFSR \w{{3,8}}/\d\d/\d\d/(?P<departure>[A-Z]{{3}})(?P<destination>[A-Z]{{3}})/{MINUTE}Z/[^/]*/"
            rf"(?P<lat>\d{{4}}\.\d)(?P<ns>[NS])(?P<lon>\d{{5}}\.\d)(?P<ew>[EW])/(?:{LEVEL}|[^/]*)/"
            rf"(?:(?:[^/]*/){{3}}(?:{TEMPERATURE}|[^/]*)/(?:{WIND}|[^/]*)/(?:[^/]*/){{2}}(?P<ground_speed>\d{{3}})/)?",
        ),
    ),
    "83": (
        # KLAX,KEWR,220103, 40.53,- 74.47, 3836,212, 140.0, 19700
        WITH_ROUTE,
        # 001PR22035539N4038.6W07427.80292500008
        _format(coordinates.minutes, rf"\d{{3}}PR{DAY}{TIME}{MINUTES_POINT}{LEVEL}?"),
    ),
    "QQ": (
        # KSDLKLAS0025 001FE09002543N3336.6W11155.90281750042
        _format(coordinates.minutes, rf"\w{{12}}\s*\d{{3}}FE{DAY}{TIME}{MINUTES_POINT}{LEVEL}?"),
    ),
}

# Label 80 writes its values as `/KEY value` in any order, and only its POSRPT has the aircraft's own under POS.
_KEYED_VALUES = (
    r"(?=.{0,40}?POSRPT )(?=(?:.*?/UTC (?P<time>\d{6})\b)?)(?=(?:.*?/MCH (?P<mach>\d{3})\b)?)"
    r"(?=(?:.*?/(?:ALT +\+?(?P<altitude>-?\d{1,5})|FL (?P<level>\d{3}))\b)?)"
    rf"(?=(?:.*?/SAT {TEMPERATURE}\b)?).*?/POS "
)
FORMATS["80"] = (
    # 3N01 POSRPT 5891/04 KIAH/MMGL .XA-VOI /POS N29395W095133/ALT +15608/MCH 558/FOB 0100/ETA 0410
    _format(coordinates.tenths_of_minutes, _KEYED_VALUES + PACKED_POINT),
    # 3P01 POSRPT  0267/20 KBOS/KCHS .N3275J /UTC 143605/POS N3950.1 W07548.3/ALT 38007
    _format(coordinates.minutes, _KEYED_VALUES + MINUTES_POINT),
    # 3C01 POS N39328W077307  ,,143700,
    _format(coordinates.unknown_scale, rf"\w{{4}} POS {PACKED_POINT}"),
)
