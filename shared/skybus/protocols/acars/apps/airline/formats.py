"""The formats that airlines define, one row each. The first row that fits a text's label and its start reads it.

Only the aircraft's present position is ever named, so the waypoints beside it cannot be mistaken for it. A number
whose meaning or unit no real message has shown stays unnamed. The examples all show one place.

Airlines do not publish these layouts. They come from messages heard on the air: those that the airframes.io project
has collected, and those quoted by other decoders.
"""

from typing import NamedTuple

from skybus.protocols.acars.apps.airline.patterns import (
    ALTITUDE,
    DATE,
    DAY,
    DECIMAL_POINT,
    DEGREES,
    DEPARTURE,
    DESTINATION,
    EITHER_ROUTE,
    ETA_FIELD,
    FIELD,
    FLIGHT_MANAGEMENT_ELEMENTS,
    FUEL,
    FUEL_FIELD,
    FULL_WIND,
    IATA_ROUTE,
    KEYED_AIR_DATA,
    KEYED_PROGRESS,
    LAST_ALTITUDE,
    LETTERS_ROUTE,
    LEVEL,
    MINUTE,
    MINUTES_POINT,
    PACKED_POINT,
    PADDED_LEVEL,
    PADDED_POINT,
    ROUTE,
    RUN_ON_POINT,
    SECONDS_POINT,
    SIGNED_POINT,
    SLASHED,
    SPACED_WIND,
    TEMPERATURE,
    TEMPERATURE_TENTHS,
    TIME,
    WIND,
    clock,
    eta_or,
    fixed_point,
    hhmm,
    point,
)
from skybus.protocols.acars.apps.coordinates import (
    Notation,
    decimal_degrees,
    hundredths,
    minutes,
    seconds,
    ten_thousandths,
    tenths_of_minutes,
    thousandths,
    unknown_scale,
)

# Each airline gives out these labels as it likes, so a format that has a heading of its own can be on any of them.
ANY = "any"
ANY_LABELS = frozenset(
    {first + chr(second) for first in "12348" for second in range(ord("0"), ord("~") + 1)} | {"00", "5U", "5Y", "5Z"}
)


class Format(NamedTuple):
    labels: str
    pattern: str
    notation: Notation = decimal_degrees
    keyed: tuple[str, ...] = ()  # further patterns, each searched for in the whole text
    at_airport: bool = False  # sent at one end of the route, so a position elsewhere is a fault
    latitudes: tuple[Notation, ...] = ()  # the latitude's own notation, or each that it may be in


# What follows the position in ARINC 702: last waypoint, time, level, next waypoint, its ETA, the one after,
# temperature and wind.
_WAYPOINTS = (
    rf"(?:,(?:[^,/]*,)?{TIME}(?:,(?P<level>\d{{1,3}})?(?=,)"
    rf"(?:(?:,[^,/]*){{3,4}},(?P<temperature>[MNP]\d\d?),(?:{WIND},)?)?)?)?"
)
_ADDRESS = r"(?:/[A-Z0-9]{0,7}\.)?"
# After FST's level: fuel on board and used, temperature, wind, heading, track, ground speed, ETA and time.
_FLIGHT_STATUS = (
    rf"{PADDED_LEVEL}(?:(?P<fuel>[ \d]{{3}}\d)[ \d]{{4}}(?:(?P<temperature> ?[MP][ \d]{{1,2}}\d)C| {{4}}(?= ))"
    r"(?:(?P<wind_speed>[ \d]{2}\d)(?P<wind_direction>\d{3})"
    rf"(?:[ \d]{{9}}(?:\d{{6}}|\D\D){hhmm('eta')}{MINUTE}\s*$)?)?)?"
)
_HEADING = rf"\w{{2,4}} \w{{3,6}} {{1,4}}\w{{1,7}} ?/\d\d {{1,2}}{DEPARTURE}/ ?{DESTINATION} "
_OWN_POSITION = r"(?=.{0,40}?POS(?:RPT|WX) )" + rf"(?:.{{0,40}}?{_HEADING})?.*?/POS "
# The width tells the unit: a bare three digits are a level, and Mach with a leading zero is then in hundredths.
_REPORTED = (r"/ALT (?P<level>\d{3})(?=[/\s])", r"/ALT \d{3}/MCH (?P<mach_hundredths>0\d\d)\b", *KEYED_AIR_DATA)
_EVENT = rf"/\w\w [^/]{{1,17}}/ {DEPARTURE} {DESTINATION} {DAY} "
_EVENT_TIMES = (
    r"^/13 OUT [^/]{0,13}/.{14}(?P<out_time>\d{6})",
    r"^/14 OFF [^/]{0,13}/.{14}(?P<off_time>\d{6})",
    r"^/15 ON [^/]{0,14}/.{14}(?P<on_time>\d{6})",
    rf"/IN TIME ?{hhmm('in_time')}",
    rf"^/1[67] (?:1ST PDOOR|POST RPT)[^/]{{0,9}}/.{{20}}/TIME {hhmm('in_time')}",
    *KEYED_PROGRESS,
)
_STATION_HEADING = rf"{DAY}\d\d\w\w  ?(?P<departure>[A-Z]{{3,4}})  ?(?P<destination>[A-Z]{{3,4}})\d\s"
_FLIGHT_HEADING = rf"[\w ]{{5,17}}/(?:[-\d]{{2}})?{DAY}{MINUTE}{LETTERS_ROUTE}"
_PARTED_POINT = rf"LAT (?P<ns>[NS])(?P<lat>{DEGREES})", rf"LON (?P<ew>[EW])(?P<lon>{DEGREES})"
_WITH_POSITION = rf"{ROUTE},{DAY}{MINUTE},"
_FLIGHT_44 = rf"0\d,{point('0?[0-9]{5}', '', '[0-9]{6}')},"
_SAMPLE = rf"{MINUTE}(?P<altitude_tens>[ \d]{{3}}\d){TEMPERATURE_TENTHS}{FULL_WIND}"
# fmt: off
FORMATS = (
    # POSN37148W079138,LYH,123005,350,GVE,123900,OTT,M52,27045,150      the flight management computer's
    Format(f"H1 {ANY}", rf"{_ADDRESS}POS(?:(?:/[^/]*)*?/PS|/TS\d{{6}},\d{{6}})?{PACKED_POINT}{_WAYPOINTS}",
           tenths_of_minutes, FLIGHT_MANAGEMENT_ELEMENTS),
    # PRG/DT,KBOS,04R,62,140000,524,N37148W079138,171,
    Format("H1", rf"{_ADDRESS}PRG/DT,(?:{FIELD},){{5}}{PACKED_POINT},", tenths_of_minutes, FLIGHT_MANAGEMENT_ELEMENTS),
    # PRG/DTKBOS,04R,62,140000/FNABC123      and its other messages
    Format(f"H1 {ANY}", rf"{_ADDRESS}(?:POS|PRG|FPN|INI|INR|FTX|SUM|PER|LDI)/(?=[A-Z]{{2}})",
           keyed=FLIGHT_MANAGEMENT_ELEMENTS),
    # *POS07041230N3714W07913350270045780M5200150
    Format("H1", rf"\*POS\s*\d\d{DAY}{MINUTE}{fixed_point('[0-9]{4}', '', '[0-9]{5}')}{LEVEL}{FULL_WIND}"
           rf"(?P<mach>\d{{3}}){TEMPERATURE_TENTHS}", minutes),
    # (POS-ABC123  -3714N07913W/123005 F350 RMK/FUEL  15.0 M0.78)
    Format("H1", rf"\(POS-[A-Z0-9 ]{{2,8}}-(?P<lat>\d{{4}})(?P<ns>[NS])(?P<lon>\d{{5}})(?P<ew>[EW])/{TIME} F{LEVEL}"
           rf"(?:\s{{1,2}}RMK/FUEL{FUEL} M0\.(?P<mach_hundredths>\d\d)\b)?", minutes),
    # (FPL-ABC123-IS-B738/M-SDE2/LB1-KATL1130-N0450F350 DCT LYH-KBOS0210      an ICAO flight plan
    Format(f"H1 {ANY}", rf"\(FPL(?:-[^-]{{1,80}}){{4}}-(?:(?P<departure>[A-Z]{{4}})|[A-Z]{{5}})\d{{4}}\s*-[^-]*"
           rf"-{DESTINATION}\d{{4}}"),
    # EZF AB0123/04/N123AB -SCT/ATL-BOS      a load sheet
    Format(f"H1 {ANY}", rf"EZF\s.{{0,80}}?-SCT/{EITHER_ROUTE}\b"),
    # KATL,KBOS,041230, 37.25,- 79.23,35000,280,  45.0, 15000
    Format("H1 83", rf"{_WITH_POSITION}{SIGNED_POINT},{ALTITUDE},"),
    # ++76502,XXX,B737-800,260704,AB0123,KATL,KBOS,... N3714.8,W07913.8,041230,35000,-52.0,270,045,ER   the last counts
    Format("H1", rf"\+\+\d{{5}},(?:{FIELD},){{4}}{ROUTE},.*\n{MINUTES_POINT},{DAY}{MINUTE},{ALTITUDE},"
           rf" ?{TEMPERATURE},(?P<wind_direction>[ \d]{{2}}\d),(?P<wind_speed>\d{{3}}),", minutes),
    # 72740,8560,B737-800,260704,AB0123,KATL,KBOS,      an engine report
    Format("H1", rf"(?:\+\+)?\w{{5}},\w{{3,6}},B7[-\w]{{2,7}},\d{{6}},[\w ]{{3,8}},{ROUTE},"),
    # A01/A32001,1,1/CCN123AB,JUL04,123005,KATL,KBOS,0123/      Airbus's condition monitoring
    Format("H1", rf"[AR]\d\d/[^\n]{{0,16}}?[/\n]C(?:C|1,)[-.\w]{{4,8}},\w{{5,7}},[\d.]{{6,8}},{ROUTE},"),
    # A321,020496,1,1,TB000000/REP239,00,00,4/239N123AB0123070426123005780N37247W079230350-27-52270 45
    Format("H1", rf"A3\d\d,[^/]{{0,30}}/REP239,[^/]{{0,12}}/239.{{10}}\d\d{DAY}\d\d{TIME}.{{3}}{PADDED_POINT}"
           rf"{PADDED_LEVEL}", thousandths),
    # 02E04KATLKBOSN37148W07913812303500M520270045G      ARINC 620's weather en route; the last sample counts
    Format("H1 H2", rf"02E\d\d{ROUTE}(?:.*[^\d]|){RUN_ON_POINT}{_SAMPLE}", tenths_of_minutes),
    # 76401 02E04KATLKBOSN37247W07923012303500M052270045G      the same from a recorder, in decimal degrees
    Format("H1", rf"\d{{5}}\s{{1,2}}02E\d\d{ROUTE}(?:.*[^\d]|){RUN_ON_POINT}{MINUTE}(?P<altitude_tens>\d{{4}})"
           rf"(?P<temperature>[MP]0\d\d){FULL_WIND}", thousandths),
    # 02A040010KLYHKBOSN37148W079138041230      the same in the climb or descent
    Format("H2", rf"02[AD]\d{{2,6}}{LETTERS_ROUTE}"),
    # RA FMT LOCATION N3714.8 W07913.8      an uplink that could not be delivered
    Format("HX", rf"RA FMT LOCATION {MINUTES_POINT}", minutes),

    # LDR01,189,C,ABC-2600-016,0,N 37.247,W 79.230,35000, 15.0,KATL,KBOS,KBOS,22/
    Format("10", rf"LDR\d\d,(?:{FIELD},){{4}}{DECIMAL_POINT},{ALTITUDE},{FUEL_FIELD},{ROUTE},"),
    # POS041230, N 3725,W 7923,---,308,27000,  45,35000, 529,  19,-520,6
    Format("10", rf"POS{DAY}{MINUTE}, ?{point('[ 0-9]{4}[0-9]', ',', '[ 0-9]{4}[0-9]')},(?:{FIELD},){{2}}"
           rf"(?:{SPACED_WIND}|{FIELD},{FIELD}),{ALTITUDE},", hundredths),
    # POS041230,N37.247,W079.230,1400,  910212,35000,107282
    Format("10", rf"POS{DAY}{MINUTE},{DECIMAL_POINT},(?:{FIELD},{FIELD},{ALTITUDE},)?"),
    # /N37.247/W079.230/10/0.78/045/350/KBOS/1400/0150/00016/LYH/GVE/1239/OTT/1250/KATL/
    Format("10", rf"/{DECIMAL_POINT}/\d\d/(?:0\.(?P<mach_hundredths>\d\d)|{SLASHED})/{SLASHED}/{LEVEL}/"
           rf"(?:{DESTINATION}/{eta_or(SLASHED)}/(?:(?:{SLASHED}/){{7}}{DEPARTURE}/)?)?"),
    # ARR01AB0123 KBOS1400
    Format("10", rf"ARR01.{{7}}(?P<destination>[A-Z]{{4}}){hhmm('eta')}"),
    # POS CAS 261,LAT N 37.247,LON W 79.230,ALT 35000,FOB 15000,UTC 123005,PD ----.--,WD 270,WS   45
    Format("11 14", rf"(?:POS\s|CAS |PRESENT POSITION).{{0,80}}?{_PARTED_POINT[0]},\s*{_PARTED_POINT[1]},",
           keyed=KEYED_AIR_DATA),
    # N 37.247,W 79.230,35000,123005, 150,.C-GABC,1400
    Format("12", rf"{DECIMAL_POINT},{ALTITUDE},{TIME},(?:{FUEL_FIELD},{FIELD},{clock('eta')})?"),
    # POSN 371448W 791348,-------,1230,3500,,- 52,27000  45,FOB  150,ETA 1400,KATL,KBOS,
    Format("12", rf"POS{SECONDS_POINT},{FIELD},{MINUTE},(?:(?P<altitude_tens>[ \d]{{3}}\d),{FIELD},"
           rf"(?:{TEMPERATURE}|{FIELD}),(?:{SPACED_WIND}|{FIELD}),"
           rf"(?:FOB{FUEL_FIELD},ETA {ETA_FIELD},(?:{ROUTE},)?)?)?", seconds),
    # N,H,04JUL26 12:30:05,2908,R,N 37.247 W 79.230,
    Format("12", rf"[A-Z],[A-Z],{DATE} (?P<time>\d\d:\d\d:\d\d),{FIELD},[A-Z],{DECIMAL_POINT},"),
    # KATL,KBOS,04JUL26,1130,123005 N 37.247,W 79.230,35000
    Format("12 13", rf"{ROUTE},{DATE},\d{{4}},{TIME}\s{{1,2}}{DECIMAL_POINT},(?:{LAST_ALTITUDE})?"),
    # (2N37148W 79138270 45350-52(Z
    Format("15", rf"\([12]{PADDED_POINT}(?:(?P<wind_direction>[ \d]{{2}}\d)(?P<wind_speed>[ \d]{{2}}\d)|[- \d]{{6}})"
           rf"(?:{PADDED_LEVEL}|---)(?:{TEMPERATURE}|...)\(Z", tenths_of_minutes),
    # (2N37148W 79138OFF04072612300707--------(Z
    Format("15", rf"\(2{PADDED_POINT}OFF(?:{DAY}\d{{4}}|-{{6}})(?P<off_time>{MINUTE})", tenths_of_minutes),
    # FST01EGLLKMIAN37247W07923035001500400M052C045270045045450  14001230      three decimals in both
    Format("15", rf"FST01{ROUTE}{RUN_ON_POINT}(?=\d{{11}}[MP]\d{{3}}C){_FLIGHT_STATUS}", thousandths),
    # FST01EGLLKMIAN37247W0792300350 150 400     45270      450  14001230      three in the latitude alone
    Format("15", rf"FST01{ROUTE}{fixed_point('[0-9]{5}', '', '[0-9]{7}')}(?=[ \d]{{2}}\d ){_FLIGHT_STATUS}",
           ten_thousandths, latitudes=(thousandths,)),
    # FST01EGLLKMIAN037247W0792300350      three after a zero, or else four near the equator
    Format("15", rf"FST01{ROUTE}{fixed_point('0[0-9]{5}', '', '[0-9]{7}')}{_FLIGHT_STATUS}",
           ten_thousandths, latitudes=(thousandths, ten_thousandths)),
    # FST01EGLLKMIAN372467W0792300350 150 400 M52C 4527004504545013002514001230      four in both
    Format("15", rf"FST01{ROUTE}{fixed_point('[0-9]{6}', '', '[0-9]{7}')}{_FLIGHT_STATUS}", ten_thousandths),
    # FST01EGLLKMIA 00      on the ground
    Format("15", f"FST01{LETTERS_ROUTE}"),
    # 123005,35000,1400, 150,N 37.247,W 79.230
    Format("16", rf"{TIME},{ALTITUDE},{ETA_FIELD},{FIELD},{point(DEGREES, ',', DEGREES)}"),
    # 123005,35000,1400, 150,N 37.247 W 79.230      some of these count quarters of a foot
    Format("16", rf"{TIME}, {{0,6}}(?P<altitude_or_quarters>-?\d{{1,6}})?,{ETA_FIELD},{FIELD},{DECIMAL_POINT}"),
    # 123005,+35000,1400,9160,N 37.2467,W 79.2300,ABC123
    Format("16", rf"{TIME},{ALTITUDE},{ETA_FIELD},{FIELD},{point(DEGREES + '[0-9]', ',', DEGREES + '[0-9]')},"),
    # 123005,35000,1400, 1500,N3714.80 W07913.80
    Format("16", rf"{TIME},{ALTITUDE},{ETA_FIELD},{FIELD}," + point(r"\d{4}\.\d\d", " ", r"\d{5}\.\d\d"), minutes),
    # 123005,,1400, 150,N   .    MMMM.MMM      no fix
    Format("16", rf"\d{{6}},{FIELD},{clock('eta')},{FIELD},[NS] "),
    # AB0123/04JUL26 12:30:05,35000,1400, 150,N 37.247 W 79.230
    Format("16", rf"\w{{3,8}}/{DATE} (?P<time>\d\d:\d\d:\d\d),{ALTITUDE},{ETA_FIELD},{FIELD},{DECIMAL_POINT}"),
    # N 37.247,W 79.230,35000,6, 150        N 37.247/W 79.230
    Format("16 18", rf"{DECIMAL_POINT}(?:,{ALTITUDE},|\s*$)"),
    # /N 37.247/W 79.230/35000/3009/1230/10448/1400/
    Format("16", rf"/{DECIMAL_POINT}/{ALTITUDE}/"),
    # LYH    ,N 37.247,W  79.230,35000,0450,1400,015\TS123005,040726
    Format("16", rf"[-\w ]{{0,8}},{DECIMAL_POINT},{ALTITUDE},{FIELD},{ETA_FIELD},[^\\]*\\TS{TIME},{DAY}"),
    # POSA1N37247W 79230,LYH    ,123005,350,GVE    ,123900,,-52, 45, 150,780
    Format("16", rf"POSA\d{PADDED_POINT},{FIELD},{TIME}, {{0,6}}(?P<level>\d{{1,3}}),"
           rf"(?:{FIELD},{FIELD},{FIELD}, {{0,6}}{TEMPERATURE},)?", thousandths),
    # 000123/AUTPOS/LLD N371448 W0791348 /ALT 35000/SAT -052 /WND 270045/... /DAT 260704/TIM 123005
    # Avionics that have no air data (SAT ****) send a wrong altitude: 04996 at 34,000 ft.
    Format("16", rf"\d{{6}}/AUTPOS/LLD {SECONDS_POINT}\s*+"
           rf"(?:/ALT (?P<altitude>\d{{5}})/SAT {TEMPERATURE}\s*+(?:/WND {WIND})?)?"
           rf".{{0,120}}/DAT \d{{4}}{DAY}/TIM {TIME}", seconds, KEYED_PROGRESS),
    # POS02    ABC123/04041231KATLKBOS /P1 1228,N 37.100/W 79.500,  35000,  151/P2 1230,...      the last counts
    Format("16", rf"POS02 [\w ]{{0,9}}/\d{{8}}{ROUTE}.*/P\d {MINUTE},{DECIMAL_POINT},{ALTITUDE},"),
    # (2AAABN37148W 79138KATLKBOS-/A(Z
    Format("14 16", rf"\(2[A-Z]{{4}}{PADDED_POINT}(?:{LETTERS_ROUTE}(?=-)|\D).{{0,220}}\(Z", tenths_of_minutes),
    # 123005,19231,1400, 35000,N 37.247,W 79.230,04JUL26,27000,  45,- 52
    # Without an altitude, the place is that of the departure.
    Format("17", rf"{TIME},{FIELD},{ETA_FIELD}, {{0,6}}(?P<altitude>\d{{1,5}}),{DECIMAL_POINT},{DATE},"
           rf"(?:{SPACED_WIND},(?P<temperature>[- ][ \d]{{2}}\d)?)?"),
    # POS041230/N 37.247/W 79.230/46240/A35000/M 780
    Format("17", rf"POS{DAY}{MINUTE}/{DECIMAL_POINT}/(?:{SLASHED}/A{ALTITUDE}/(?:M (?P<mach>\d{{3}}))?)?"),
    # ETA 1400,KATL,KBOS
    Format("17", rf"ETA {hhmm('eta')},{ROUTE}"),
    # POX,ABC123,04JUL26,123005,KATL,KBOS,N37.247,W079.230,350,150,0.780,
    Format("18", rf"POX,{FIELD},{DATE},{TIME},{ROUTE},{DECIMAL_POINT},{LEVEL},"),
    # ERDCN 37.247W 79.230,35000, 15.0,450
    Format("19", rf"ERDC{DECIMAL_POINT},{ALTITUDE},"),
    # 000000070KATL,KBOS,1130,1400,N 37.247,W 79.230,0150
    Format("1L", rf"\d{{9}}{ROUTE},\d{{4}},{ETA_FIELD},{DECIMAL_POINT},"),
    # 00018213200/GS 450000/DEP KATL/DES KBOS/ETA 1400/GW 479/ALT 35000 ... LON W 79.230/LAT N 37.247/WD 270/WS  45
    Format("1L", r"\d{11}/GS ", keyed=(*_PARTED_POINT, *KEYED_AIR_DATA)),
    # + 37.247/- 79.230/UTC 123005/FOB  15.0/ALT 35000/CAS  280/ETA 1400
    Format("1L", rf"{SIGNED_POINT}(?=/UTC )", keyed=KEYED_AIR_DATA),
    # N037.247/W079.230/UTC 123005/FOB 015.0/ALT 35000      N 37.247/W 79.230 /UTC 1230
    Format("1L 3L", rf"{DECIMAL_POINT} ?/UTC (?:{MINUTE}\s*$)?", keyed=KEYED_AIR_DATA),
    # 000000660N37148W079138,123005350LYH-06 ,,M52,270045450,      N37148W079138LYH/07 ,123005350GVE    ,123900,M52,
    Format("1L 4A", rf"(?:\d{{9}})?{RUN_ON_POINT}[^,]{{0,7}},{TIME}{LEVEL}[^,]{{0,7}},"
           rf"(?:\d{{0,6}},(?P<temperature>[MP]\d\d),(?:{FULL_WIND}\d{{3}},)?)?", tenths_of_minutes),
    # /AB0123/ETA01/260704/KATL/KBOS/KPVD/2JK0 1400/KBOS04R/10
    Format("1M", rf"/\w{{3,8}}/ETA\d\d/\d{{6}}/{DEPARTURE}/{DESTINATION}/\w{{0,4}}/\w{{0,4}}\s{{1,2}}{hhmm('eta')}/"),
    # 123005,N 37.247,W 79.230,35000,280,450,1400,91.90T
    Format("1P", rf"{TIME},{DECIMAL_POINT},{ALTITUDE},"),

    # POSN 37.247W 79.230, 150,123005,35000,27000,  45,-52,140000,KBOS
    Format("21", rf"POS(?:N (?=[NS]))?{DECIMAL_POINT},{FIELD},{TIME},{ALTITUDE},"
           rf"(?:{SPACED_WIND}, {{0,6}}{TEMPERATURE},)?"
           rf"(?:(?:{FIELD},){{0,3}}?{ETA_FIELD},(?P<destination>[A-Z]{{4}})\b)?"),
    # N 371448W 791348,-------,123005,35000, ,      , ,M 52,27000  45, 150,
    Format("22", rf"{SECONDS_POINT},{FIELD},{TIME},{ALTITUDE},"
           rf"(?:{FIELD},{FIELD},{FIELD},{TEMPERATURE},{SPACED_WIND},)?", seconds),
    # OFF02AB0123/N37148 W079138041230KLYHKBOS1230****1400
    Format("22", rf"OFF02\w{{6}}/{fixed_point('[0-9]{5}', ' ', '[0-9]{6}')}{DAY}{MINUTE}{ROUTE}"
           rf"(?:{hhmm('off_time')}(?:[*\d]{{4}}{hhmm('eta')})?)?", tenths_of_minutes),
    # OFF01AB0123/04041230KATLKBOS123005 150
    Format("22", rf"OFF01{_FLIGHT_HEADING}{clock('off_time')}"),
    # OFF02 KATL,KBOS,1230,15.0
    Format("22 31", rf"OFF0\d[\s,]{{1,2}}{ROUTE},{hhmm('off_time')},(?:{FUEL})?"),
    # ONN01AB0123/04041230KATLKBOS12300150
    Format("23", rf"ONN01{_FLIGHT_HEADING}{hhmm('on_time')}"),
    # /260704/1230/0123/35000/N 37.247/W 79.230/46/1400/
    Format("24", rf"/\d{{6}}/{MINUTE}/\w{{1,5}}/{ALTITUDE}/"
           + point(r" ?\d{1,3}\.\d{2,3}", "/", r" {0,2}\d{1,3}\.\d{2,3}") + rf"/(?:{SLASHED}/{hhmm('eta')}/)?"),
    # POS01ABC123    /04041230KATLKBOS FUEL  150 TEMP- 52 WDIR27000 WSPD  45 LATN 37.247 LONW 79.230 ETA1400 ALT35000
    Format("26 27", rf"{_FLIGHT_HEADING}\s{{1,2}}FUEL{FUEL}", keyed=(
        rf"\nLAT(?P<ns>[NS])(?P<lat>{DEGREES})\s{{1,2}}LON(?P<ew>[EW])(?P<lon>{DEGREES})", rf"\nETA{clock('eta')}",
        rf"\nALT{LAST_ALTITUDE}", rf"\nTEMP{TEMPERATURE}\s",
        r"\nWDIR {0,2}(?P<wind_direction>\d{1,3})\d\d\s{1,2}WSPD {0,3}(?P<wind_speed>\d{1,3})\s",
    )),
    # 1230+3725-7923/35000
    Format("2F", rf"{MINUTE}(?P<ns>[-+])(?P<lat>\d{{4}})(?P<ew>[-+])(?P<lon>\d{{4,5}})/(?:{LAST_ALTITUDE})?",
           hundredths),
    # FM3 1230,1400,+ 37.25,- 79.23, 35000, 450, 15        FM3 123005,1400,N 37.247,W 79.230,35000, 450,15
    Format("2P", rf"FM3 {clock('time')},{ETA_FIELD},{SIGNED_POINT},{ALTITUDE},"),
    Format("2P", rf"FM3 {clock('time')},{ETA_FIELD},{DECIMAL_POINT},{ALTITUDE},"),
    # FM4KATL,KBOS,041230,1400, 37.25,- 79.23,35000,280,  45.0, 15000
    Format("2P", rf"FM4\s{{0,2}}{_WITH_POSITION}{ETA_FIELD},{SIGNED_POINT},{ALTITUDE},"),
    # FM5 KATL,KBOS,123005,1400,+37.247, -79.230,35000,45.00,450 ,15000,ABC123 ,
    Format("2P", rf"FM5 {ROUTE},{TIME},{ETA_FIELD},{SIGNED_POINT},{ALTITUDE},"),

    # /EA1400/DSKBOS/SK23
    Format("30", rf"/EA{hhmm('eta')}/DS{DESTINATION}"),
    # 182,HG,1230,5,KBOS,N 37.247,W 79.230,,, 70
    Format("30", rf"\d{{1,3}},[A-Z]{{2}},{MINUTE},\d{{1,3}},[A-Z]{{4}},{DECIMAL_POINT},"),
    # P,R,2026-07-04 12:30:05,1500,68000,N37.247 W079.230,35000,270,45,-52,450,440,780,,
    Format("32", rf"[A-Z],[A-Z],\d{{4}}-\d\d-{DAY} (?P<time>\d\d:\d\d:\d\d),{FUEL_FIELD},{FIELD},{DECIMAL_POINT},"
           rf"{ALTITUDE},(?:(?P<wind_direction>\d{{1,3}}),(?P<wind_speed>\d{{1,3}}),{TEMPERATURE},)?"),
    # 28,E,04JUL26,123005,N 37.247,W 79.230,35000, 15000,KATL,KBOS,KBOS,04R/      also in minutes, and signed
    *(Format("36", rf"\d{{2,3}},[A-Z],{DATE},{TIME},{place},{ALTITUDE},{FUEL_FIELD},{ROUTE},", notation)
      for place, notation in ((DECIMAL_POINT, decimal_degrees), (MINUTES_POINT, minutes),
                              (SIGNED_POINT, decimal_degrees))),
    # 59,G,1230,1,1,KBOS,37.25,-79.23,37.25,-79.23,35,270045,-52,
    Format("36", rf"\d\d,[A-Z],{MINUTE},\d,\d,{DESTINATION},{SIGNED_POINT},(?:(?:{FIELD},){{3}}{FULL_WIND},"
           rf"{TEMPERATURE},)?"),
    # 04JUL26,123005,N123AB N 37.247,W 79.230,35000
    Format("36", rf"{DATE},{TIME},[-.\w]{{4,8}}\s{{1,2}}{DECIMAL_POINT},(?:{LAST_ALTITUDE})?"),
    # /AB0123/040726/W 79.230/N 37.247/35000/      the longitude first
    Format("38", rf"/\w{{3,8}}/\d{{6}}/(?P<ew>[EW])(?P<lon>{DEGREES})/(?P<ns>[NS])(?P<lat>{DEGREES})/(?:{ALTITUDE}/)?"),

    # POS02,N37148W079138,350,KATL,KBOS,0704,1230,1400,015.0
    Format("44", rf"(?:00)?(?:POS|ETA){_FLIGHT_44}(?:(?P<level>\d{{1,3}})|---|\*\*\*|GRD),{ROUTE},\d\d{DAY},"
           rf"{clock('time')},(?:{ETA_FIELD},(?:{FUEL})?)?", tenths_of_minutes),
    # OFF02,N37148W079138,KLYH,KBOS,0704,1230,1400,015.0
    Format("44", rf"(?:00)?OFF{_FLIGHT_44}{ROUTE},\d\d{DAY},(?P<off_time>{clock('time')}),(?:{ETA_FIELD},(?:{FUEL})?)?",
           tenths_of_minutes, at_airport=True),
    # ON01,N37148W079138,KATL,KLYH,0704,123005,015.0      also OUT and IN
    *(Format("44", rf"(?:00)?{event}{_FLIGHT_44}{ROUTE},\d\d{DAY},(?P<{event.lower()}_time>{clock('time')}),"
             r"(?:(?P<fuel>\d{3}\.\d))?", tenths_of_minutes, at_airport=True) for event in ("OUT", "ON", "IN")),
    # /FB 0150/AD KBOS/N 37.247,W 79.230,ABC123,INA03,KBOS,1400
    Format("44", rf"/FB .{{4}}/AD \w{{4}}/{DECIMAL_POINT},(?:{FIELD},INA\d\d,\w{{4}},{clock('eta')})?",
           keyed=KEYED_PROGRESS),
    # 123005,1400, 150,35000,N 37.247,W 79.230
    Format("4A", rf"{TIME},{ETA_FIELD},{FIELD},{ALTITUDE},{DECIMAL_POINT}"),
    # 123005,1910,.N123AB,ABC123,KATL,KBOS,1,1230,RT0,LT0,
    Format("4A", rf"\d{{6}},\d{{4}},[-.\w]{{7}},\w{{0,8}},{DEPARTURE},(?:{DESTINATION}|----),"),
    # 285,B,69005074-507,07/04,+37.247,-079.230,35000,015.0,ATL,BOS,BOS,04R/
    Format("4N", rf"\d{{3}},[A-Z],{FIELD},\d\d/\d\d,(?:{SIGNED_POINT}|,),{ALTITUDE},{FUEL_FIELD},{EITHER_ROUTE},"),
    # 04124N  ATL  BOS1 0013  0150 N037148 W079138   350
    Format("4N", rf"{_STATION_HEADING}[\s\d]{{0,16}}{point('0[0-9]{5}', ' ', '[0-9]{6}')}(?: {{3}}{PADDED_LEVEL})?",
           tenths_of_minutes),
    # AGFSR AB0123/04/04/ATLBOS/1230Z/101/3714.8N07913.8W/350/CRUISE/0150/0050/M52/270045/0280/045/450/1130/1145/
    Format("4T", rf"AGFSR \w{{3,8}}/\d\d/\d\d/{IATA_ROUTE}/{MINUTE}Z/[^/]*/"
           rf"(?P<lat>\d{{4}}\.\d)(?P<ns>[NS])(?P<lon>\d{{5}}\.\d)(?P<ew>[EW])/(?:{LEVEL}|[^/]*)/"
           rf"(?:[^/]*/(?:{FUEL}|[^/]*)/[^/]*/(?:{TEMPERATURE}|[^/]*)/(?:{WIND}|[^/]*)/(?:[^/]*/){{2}}"
           rf"(?P<ground_speed>\d{{3}})/(?:{hhmm('out_time')}/{hhmm('off_time')}/)?)?", minutes),
    # ETA AB0123/04/04 BOS 1400Z
    Format("4T", rf"ETA \w{{3,8}}/\d\d/\d\d (?P<destination>[A-Z]{{3}}) {hhmm('eta')}Z"),
    # AB0123/04/123005/N37.247/W79.230/35000/N/
    Format("58", rf"\w{{3,8}}/{DAY}/{TIME}/{DECIMAL_POINT}/(?:{ALTITUDE}/)?"),
    # /C3 ATLBOS
    Format("5Z", rf"/[BC]\d {IATA_ROUTE}\b", keyed=KEYED_PROGRESS),
    # /IR BOS0100011/UM /WC 01/IB /ETA 1400      in range
    Format("5Z", r"/IR (?P<destination>[A-Z]{3})(?![A-Z])", keyed=KEYED_PROGRESS),

    # 3N01 POSRPT 0123/04 KATL/KBOS .N123AB /POS N37148W079138/ALT +35000/MCH 780/FOB 0150/ETA 1400
    Format("80 4J", _OWN_POSITION + PACKED_POINT, tenths_of_minutes, _REPORTED),
    # 3P01 POSRPT  0123/04 KATL/KBOS .N123AB /UTC 123005/POS N3714.8 W07913.8/ALT 35000
    Format("80 4J", _OWN_POSITION + MINUTES_POINT, minutes, _REPORTED),
    # 3C01 POS N37148W079138  ,,123005,               ,      ,               ,P47,124,0150
    Format("80", rf"\w{{4}} POS {PACKED_POINT}(?:(?:{FIELD},){{8}}(?P<fuel>\d{{4}}))?", unknown_scale),
    # 001PR04123005N3714.8W07913.83504500150
    Format("83", rf"\d{{3}}PR{DAY}{TIME}{MINUTES_POINT}{LEVEL}?", minutes),
    # KBOS,1400
    Format("8E 8S", rf"(?P<destination>[A-Z]{{4}}),{clock('eta')}"),
    # N 37.247,W 79.230,1230,KATL,KBOS,15000,  510625,35000,27000,  45
    Format("8H", rf"{DECIMAL_POINT},{MINUTE},{ROUTE},(?:{FIELD},{FIELD},{ALTITUDE},)?"),
    # BOS1400 150        1400 150/DS KBOS
    Format("Q2", rf"(?:(?P<destination>[A-Z]{{3,4}})| {{0,3}}){hhmm('eta')}(?P<fuel>[ \d]{{3}}\d)?",
           keyed=KEYED_PROGRESS),
    # KLYHKBOS1230 001FE04123005N3714.8W07913.80201500150
    Format("QQ", rf"\w{{12}}\s*\d{{3}}FE{DAY}{TIME}{MINUTES_POINT}{LEVEL}?", minutes),

    # /14 OFF EVENT      / KLYH KBOS 04 123005/TIME 1230 /LOC N371448,W0791348      or /LOC +37.2467,-079.2300
    Format(ANY, rf"{_EVENT}{TIME}.{{0,220}}?/LOC {SECONDS_POINT}", seconds, _EVENT_TIMES, at_airport=True),
    Format(ANY, rf"{_EVENT}{TIME}.{{0,220}}?/LOC (?P<ns>[-+])(?P<lat>\d\d\.\d{{4}}),(?P<ew>[-+])"
           r"(?P<lon>\d{3}\.\d{4})", keyed=_EVENT_TIMES, at_airport=True),
    Format(ANY, _EVENT, keyed=_EVENT_TIMES),
    # 1101 OFFRP  0123/04 KATL/KBOS .N123AB /OUT 1210/OFF 1230/FOB 0150/ETA 1400
    Format(ANY, rf"(?:/FB [^\n]{{0,40}}?,)?{_HEADING}", keyed=KEYED_PROGRESS),
    # 041245 KATL KBOS7 /FN 0123 0340      LYH           GVE           N37148W079138
    Format("36 45", rf"{_STATION_HEADING}\s?/FN [^\n]*\n[^\n]{{0,50}} {PACKED_POINT}", tenths_of_minutes),
    # 041224 KATL KBOS7
    Format(ANY, _STATION_HEADING),
    # 041230 04ATL BOS
    Format(ANY, r"[A-Z]?\d{6} \d\d(?P<departure>[A-Z]{3}) (?P<destination>[A-Z]{3})\b"),
    # WXR01ABC123    /04041230KATLKBOS
    Format(ANY, _FLIGHT_HEADING),
    # KATL,KBOS,04JUL26,        TOD01,ABC123,KATL,KBOS,04JUL26,
    Format(ANY, rf"(?:\w{{5}},\w{{3,8}},)?{DEPARTURE},{DESTINATION},\d\d[A-Z]{{3}}\d\d,"),
    # VER/071/A320/M SCH/AB0123/KATL/KBOS/04JUL/1130 ETA/1400/
    Format(f"RB {ANY}", rf"(?:/\w{{7}}\.)?VER/[^\n]{{0,16}}\nSCH/[\w ]{{3,8}}/{DEPARTURE}/{DESTINATION}/"
           rf"(?:[^\n]{{0,16}}\nETA/{hhmm('eta')})?"),
    # 000123/INRANG/DS KBOS/ETA 1400/FOB 015000        /DA KATL/DS KBOS/OT 1130/OF 1145/FB 150/ETA 1400
    Format(ANY, r"[^\n]{0,40}?/(?:DA|DS|DEST) [A-Z]{4}\b", keyed=KEYED_PROGRESS),
)
# fmt: on
