"""The table of formats. Help, recognition, --input and --output, `decode` and `replay` all follow from it.

Code is named as "module:attribute" and imported on first use, so no process pays for a format that it does not meet.
"""

import enum
import functools
import pkgutil
from dataclasses import dataclass
from typing import Any


class Family(enum.Enum):
    """What a format's messages become, which settles how its parser is called and which service reads it."""

    RECEPTIONS = enum.auto()  # Parser(intake), as in receptions/intake.py: frames and Reports
    DATALINK = enum.auto()  # Parser(reject), as in datalink/parser.py: Routes
    FLARM = enum.auto()  # Parser(position): FlarmEvents


@dataclass(frozen=True)
class Format:
    name: str
    title: str  # as in "the peer sends ..."
    family: Family
    parser: str
    # A regular expression that finds it in the start of a stream. It names a feed that has come to the wrong port.
    mark: bytes | None = None
    # Without this, the mark alone recognises a file. It takes the start of one, and returns a format's name or None.
    recogniser: str | None = None
    options: tuple[str, ...] = ()  # of an input, beside those that every input has
    binary: bool = False
    scheme: str | None = None  # its name in an --input, where a band has taken its own
    network: str | None = None  # the name of a worldwide feed, which is no receiver of this site
    encoder: str | None = None  # for Family.RECEPTIONS, as in receptions/encoding.py
    output_options: tuple[str, ...] = ()
    keep_alive: bytes = b""  # what an idle output sends


AUTO = "auto"  # an --input that takes any format of Family.RECEPTIONS
_MODE_S = "skybus.formats.mode_s:recognise"
_DATALINK = "skybus.formats.datalink:recognise"
_DATALINK_KEYS = rb'"(vdl2|hfdl|isu|acars|block_id|station_id|msgno|label)"\s*:'
# A heading of acarsdec, dumpvdl2 or dumphfdl, or the line that shows a log to be dumpvdl2's text and not its hex.
DATALINK_LOG = rb"\[#\d+ \((F:[\d.]+ )?L:.{0,60}-{8}|\] \[[\d.]+ kHz\] \[|\n\s*AVLC type: [ISU] "

# Recognition begins with the last row, because the first ones take any table that has a column of hex.
_ROWS = (
    Format(
        "beast",
        "Beast",
        Family.RECEPTIONS,
        "skybus.formats.mode_s.beast:BeastParser",
        recogniser=_MODE_S,
        options=("mlat", "clock"),
        binary=True,
        encoder="skybus.formats.mode_s.outputs:beast",
        output_options=("mlat", "ids", "reduce", "uuid", "uuid_file"),
        keep_alive=b"\x1a1" + bytes(9),
    ),
    Format(
        "avr",
        "AVR text",
        Family.RECEPTIONS,
        "skybus.formats.mode_s.avr:AvrParser",
        recogniser=_MODE_S,
        options=("mlat", "clock"),
        encoder="skybus.formats.mode_s.outputs:avr",
        output_options=("mlat", "stamps"),
        keep_alive=b"*0000;\n",
    ),
    Format(
        "airspy",
        "Airspy text",
        Family.RECEPTIONS,
        "skybus.formats.mode_s.avr:airspy_parser",
        recogniser=_MODE_S,
        options=("mlat", "clock"),
        encoder="skybus.formats.mode_s.outputs:airspy",
    ),
    Format(
        "sbs",
        "SBS text",
        Family.RECEPTIONS,
        "skybus.formats.mode_s.sbs:SbsParser",
        recogniser=_MODE_S,
        options=("mlat", "clock"),
        encoder="skybus.formats.mode_s.outputs:sbs",
        output_options=("mlat",),
        keep_alive=b"\r\n",
    ),
    Format(
        "adsb-json",
        "adsb-tools JSON",
        Family.RECEPTIONS,
        "skybus.formats.mode_s.adsb_json:AdsbJsonParser",
        mark=rb'(?i)"(type|magic)"\s*:\s*"(mode-s short|mode-s long|mode-ac|adsb)"',
        options=("mlat", "clock"),
        encoder="skybus.formats.mode_s.outputs:adsb_json",
    ),
    Format(
        "jet1090",
        "jet1090's JSON",
        Family.RECEPTIONS,
        "skybus.formats.mode_s.jet1090:Jet1090Parser",
        mark=rb'"frame"\s*:\s*"(?:[0-9a-fA-F]{14}){1,2}"',
        options=("mlat",),
    ),
    Format(
        "mlat",
        "mlat-client's protocol",
        Family.RECEPTIONS,
        "skybus.formats.mlat_client:MlatClientParser",
        mark=rb'"compress"\s*:\s*\[',
        binary=True,
    ),
    Format(
        "arinc622",
        "ARINC 622 text",
        Family.DATALINK,
        "skybus.formats.datalink.pasted:TextParser",
        recogniser=_DATALINK,
    ),
    Format(
        "acars",
        "ACARS frames in hex",
        Family.DATALINK,
        "skybus.formats.datalink.pasted:acars_parser",
        recogniser=_DATALINK,
        scheme="acars-hex",
    ),
    Format(
        "avlc",
        "AVLC frames in hex",
        Family.DATALINK,
        "skybus.formats.datalink.pasted:avlc_parser",
        recogniser=_DATALINK,
    ),
    Format(
        "airframes",
        "airframes.io JSON",
        Family.DATALINK,
        "skybus.formats.datalink.parser:airframes_parser",
        mark=_DATALINK_KEYS,
        recogniser=_DATALINK,
        options=("api_key", "api_key_file", "sample", "token", "token_file"),
        network="airframes.io",
    ),
    Format(
        "datalink",
        "datalink JSON",
        Family.DATALINK,
        "skybus.formats.datalink.parser:JsonParser",
        mark=_DATALINK_KEYS,
        recogniser=_DATALINK,
        encoder="skybus.formats.datalink.passing_on:decoder_json",
        output_options=("bearer", "station_id"),
    ),
    Format(
        "datalink-text",
        "the text log of acarsdec, dumpvdl2 or dumphfdl",
        Family.DATALINK,
        "skybus.formats.datalink.text_logs.parser:LogParser",
        mark=DATALINK_LOG,
    ),
    Format(
        "flarm",
        "FLARM JSON or NMEA",
        Family.FLARM,
        "skybus.formats.flarm.parser:FlarmParser",
        mark=rb'\$(PFLA|G[PN](RMC|GGA)|PGRMZ)|\{\s*"(traffic|heartbeat|navigation|undirected|info)"\s*:',
        recogniser="skybus.formats.flarm:recognise",
    ),
    Format(
        "uat",
        "UAT from dump978",
        Family.RECEPTIONS,
        "skybus.formats.uat:UatParser",
        mark=rb"(?im)^\W{0,2}(-[0-9a-f]{36}([0-9a-f]{32})?|\+[0-9a-f]{864})(;|\s*$)",
    ),
    Format(
        "uat-json",
        "dump978-fa's JSON",
        Family.RECEPTIONS,
        "skybus.formats.uat:UatJsonParser",
        mark=rb'"address_qualifier"\s*:',
    ),
)
FORMATS = {row.name: row for row in _ROWS}
INPUTS = {row.scheme or row.name: row for row in _ROWS}
OUTPUTS = {row.name: row for row in _ROWS if row.encoder}


def schemes_of(family: Family) -> tuple[str, ...]:
    """What an --input of that family may begin with."""
    named = tuple(scheme for scheme, row in INPUTS.items() if row.family is family)
    return (*named, AUTO) if family is Family.RECEPTIONS else named


@functools.cache
def load(reference: str) -> Any:
    """The code that a row names."""
    return pkgutil.resolve_name(reference)
