"""The pieces that the table of formats is written in. A named group is a value, and `values.py` gives its unit.

Padding is always bounded, since two open runs of spaces in a row take quadratic time on a long text.
"""


def fixed_point(latitude: str, between: str, longitude: str) -> str:
    """One that more digits may follow at once."""
    return rf"(?P<ns>[NS])(?P<lat>{latitude}){between}(?P<ew>[EW])(?P<lon>{longitude})"


def point(latitude: str, between: str, longitude: str) -> str:
    return fixed_point(latitude, between, longitude) + r"(?![\d.])"


def clock(name: str) -> str:
    """HHMM, HHMMSS or HH:MM."""
    return rf"(?P<{name}>\d\d:?\d\d(?:\d\d)?)(?!\d)"


def hhmm(name: str) -> str:
    return rf"(?P<{name}>\d{{4}})"


def eta_or(filler: str) -> str:
    return rf"(?:{clock('eta')}|{filler})"


# Some avionics pad the decimals with spaces as well: `E   . 73` is 0.073.
DEGREES = r" {0,4}\d{0,3}\.(?:\d{3}| \d\d|  \d)"
DECIMAL_POINT = point(DEGREES, "[,/ ]?", DEGREES)  # N 37.247,W 79.230
PACKED_POINT = point(r"\d{5}", "", r"\d{6}")  # N37148W079138
RUN_ON_POINT = fixed_point(r"\d{5}", "", r"\d{6}")  # the same, with the next value straight after it
PADDED_POINT = fixed_point(r"[ \d]{4}\d", "", r"[ \d]{5}\d")  # N37148W 79138
MINUTES_POINT = fixed_point(r"\d{4}\.\d", "[ ,]?", r"\d{5}\.\d")  # N3714.8W07913.8
SECONDS_POINT = point(r" ?[ \d]{5}\d", "[ ,]?", r"[ \d]{6}\d")  # N 371448W 791348
_SIGNED = r" {0,6}\d{0,3}\.[ \d]?\d{1,4}"
SIGNED_POINT = rf" {{0,6}}(?P<ns>[-+]?)(?P<lat>{_SIGNED})[,/] {{0,6}}(?P<ew>[-+]?)(?P<lon>{_SIGNED})"  # +37.25,- 79.23

TIME = r"(?P<time>\d{6})"
MINUTE = hhmm("time")
DAY = r"(?P<day>\d\d)"
DATE = DAY + r"[A-Z]{3}\d\d"  # 04JUL26
FIELD = "[^,]{0,40}"
SLASHED = "[^/]{0,40}"

DEPARTURE = r"(?P<departure>[A-Z][A-Z0-9]{3})"
DESTINATION = r"(?P<destination>[A-Z][A-Z0-9]{3})"
ROUTE = f"{DEPARTURE},?{DESTINATION}"
LETTERS_ROUTE = r"(?P<departure>[A-Z]{4})(?P<destination>[A-Z]{4})"
IATA_ROUTE = r"(?P<departure>[A-Z]{3})(?P<destination>[A-Z]{3})"
EITHER_ROUTE = r"(?P<departure>[A-Z]{3,4})[-/, ] ?(?P<destination>[A-Z]{3,4})"

ALTITUDE = r" {0,6}(?P<altitude>[-+]?\d{1,6})?"
# For the end of a text, where a shorter number may have been cut.
LAST_ALTITUDE = r"\+?(?P<altitude>[ \d]{4}\d(?!\d)| {0,4}-?\d{1,4}(?=\D))"
LEVEL = r"(?:(?P<level>\d{3})|---)"
PADDED_LEVEL = r"(?P<level>[ \d]{2}\d)"
TEMPERATURE = r"(?P<temperature>[-+MNP]? {0,6}\d{1,3}(?:\.\d)?)"
TEMPERATURE_TENTHS = r"(?P<temperature_tenths>[MP]\d{3})"
WIND = r"(?P<wind_direction>\d{3})(?P<wind_speed>\d{2,3})"
FULL_WIND = r"(?P<wind_direction>\d{3})(?P<wind_speed>\d{3})"
# Some give the direction in hundredths of a degree.
SPACED_WIND = r" {0,6}(?P<wind_direction>\d{1,3})\d\d,? {1,6}(?P<wind_speed>\d{1,3})"
FUEL = r" {0,6}(?P<fuel>\d{1,6}(?:\.\d\d?)?)(?![\d.])"
FUEL_FIELD = rf"(?:{FUEL}|{FIELD})"
ETA_FIELD = eta_or(FIELD)

# Values that follow their names, in any order. The first of a kind to be found counts.

# ARINC 620's text element identifiers, and the longer words that many airlines use for them.
KEYED_PROGRESS = (
    rf"(?:^|/)(?:DA|DEP) {DEPARTURE}\b",
    rf"(?:^|/)(?:DS ?|DES |DEST[ /]|AD ){DESTINATION}\b",
    rf"/(?:OUT|OT) {clock('out_time')}",
    rf"/(?:OFF|OF) {clock('off_time')}",
    rf"/ON {clock('on_time')}",
    rf"/IN {clock('in_time')}",
    rf"/(?:ETA|EON) {clock('eta')}",
    rf"[/,](?:FOB|FB) N?{FUEL}",
)
KEYED_AIR_DATA = (
    rf"[/,\s]UTC {TIME}\b",
    rf"/DAY {DATE}",
    rf"[/,]ALT {LAST_ALTITUDE}",
    r"/FL (?P<level>\d{3})\b",
    r"/MCH (?P<mach>\d{3})\b",
    r"/SAT (?P<temperature>[-+]?\d{3}\b|[-+ ] {0,2}\d\d?\.\d)",
    rf"/WND {FULL_WIND}\b",
    r"[/,]WD (?P<wind_direction>[ \d]{2}\d)[/,]WS (?P<wind_speed> {0,3}\d{1,3}(?=\D)|(?<=/WS )[ \d]{2}\d$)",
    r"/SWND (?P<wind_speed>\d{3})/DWND (?P<wind_direction>\d{3})\b",
    *KEYED_PROGRESS,
)
# ARINC 702's elements. Four check digits end the text with nothing before them, so a value of open width counts only
# if a comma or the next element ends it.
FLIGHT_MANAGEMENT_ELEMENTS = (
    rf"/R[PIM](?::[^/]{{0,80}}?)?:DA:{DEPARTURE}",
    rf"/R[PIM](?::[^/]{{0,80}}?)?:AA:{DESTINATION}",
    rf"/AF{ROUTE}",
    rf"/LR,\d{{6}},\w{{0,8}},{ROUTE},",
    rf"/DT,?{DESTINATION},\w{{0,3}},(?P<fuel_at_destination>\d{{1,4}})?,(?P<eta>\d{{6}})?",
    r"/ET\d\d?(?P<eta>\d{4})/",
    r"/FB(?P<fuel>\d{1,5})/",
    r"/PR(?:[^,/]{0,9},){2}(?P<cruise_level>\d{2,3}),(?:(?:[^,/]{0,9},){5}(?P<cruise_temperature>[MP]\d\d?),)?",
    # The engines' start and stop, then each of the four events with its day and the fuel.
    r"/SM(?:\d{0,6},){3}"
    + "".join(rf"\d\d{hhmm(f'{event}_time')},\d{{0,5}},?" for event in ("out", "off", "on", "in")),
    rf"^LDI/RW[^:/]*:{DEPARTURE},",
)
