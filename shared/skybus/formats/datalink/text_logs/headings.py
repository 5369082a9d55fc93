"""The line that opens each message of a log.

[#2 (F:131.725 L:-33 E:0) 30/11/2018 19:45:46.645 --------------------------------       acarsdec, in UTC
[2019-09-30 06:45:02 CEST] [136.775] [-42.0/-50.2 dBFS] [8.2 dB] [-1.0 ppm]              dumpvdl2
[2023-01-12 10:15:31 GMT] [8942.0 kHz] [3.1 Hz] [-31.0/-48.2 dBFS] [17.2 dB] [300 bps] [S]   dumphfdl
"""

import datetime
import re
from typing import NamedTuple

from skybus.protocols.errors import Unreadable

_NUMBER = r"[-+]?\d{1,6}(?:\.\d{1,6})?"
_ACARSDEC = re.compile(
    rf"\[#(?P<channel>\d{{1,3}}) \((?:F:(?P<mhz>{_NUMBER}) )?L: {{0,4}}(?P<level>{_NUMBER})(?:/[^ )]*)?(?: E:\d+)?\) "
    r"(?:(?P<day>\d\d)/(?P<month>\d\d)/(?P<year>\d{4}) (?P<time>\d\d:\d\d:\d\d(?:\.\d{1,6})?))? ?-{8}",
    re.ASCII,
)
_DUMP = re.compile(
    r"\[(?P<year>\d{4})-(?P<month>\d\d)-(?P<day>\d\d) (?P<time>\d\d:\d\d:\d\d(?:\.\d{1,6})?) ?(?P<zone>[-+\w]{0,6})\] "
    rf"\[(?:(?P<mhz>{_NUMBER})|(?P<khz>{_NUMBER}) kHz)\](?: \[{_NUMBER} Hz\])?(?: \[(?P<level>{_NUMBER})/)?",
    re.ASCII,
)
# Hours east of Greenwich, of the names that the time zone database gives to one zone only.
ZONES = {
    "UTC": 0,
    "GMT": 0,
    "WET": 0,
    "WEST": 1,
    "BST": 1,
    "CET": 1,
    "CEST": 2,
    "MET": 1,
    "MEST": 2,
    "EET": 2,
    "EEST": 3,
    "MSK": 3,
    "IDT": 3,
    "WAT": 1,
    "CAT": 2,
    "SAST": 2,
    "EAT": 3,
    "PKT": 5,
    "WIB": 7,
    "WITA": 8,
    "WIT": 9,
    "HKT": 8,
    "JST": 9,
    "KST": 9,
    "AWST": 8,
    "ACST": 9.5,
    "ACDT": 10.5,
    "AEST": 10,
    "AEDT": 11,
    "NZST": 12,
    "NZDT": 13,
    "NST": -3.5,
    "NDT": -2.5,
    "AST": -4,
    "ADT": -3,
    "EST": -5,
    "EDT": -4,
    "MST": -7,
    "MDT": -6,
    "PDT": -7,
    "AKST": -9,
    "AKDT": -8,
    "HST": -10,
}
_OFFSET = re.compile(r"([-+])(\d\d)(\d\d)?", re.ASCII)


class Heading(NamedTuple):
    decoder: str
    time_s: float | None
    channel_hz: int | None
    signal_dbfs: float | None
    channel: int = 0  # acarsdec's number for it
    problem: Unreadable | None = None  # why its time cannot be read


def read_heading(line: str) -> Heading | None:
    match = _DUMP.match(line) or _ACARSDEC.match(line)
    if match is None:
        return None
    fields = match.groupdict()
    khz, mhz, level = fields.get("khz"), fields["mhz"], fields["level"]
    heading = Heading(
        decoder="acarsdec" if "channel" in fields else "dumphfdl" if khz else "dumpvdl2",
        time_s=None,
        channel_hz=round(float(khz) * 1e3) if khz else round(float(mhz) * 1e6) if mhz else None,
        signal_dbfs=float(level) if level else None,
        channel=int(fields.get("channel", 1)) - 1,
    )
    if fields["time"] is None:
        return heading
    stamp = "{year}-{month}-{day} {time}".format(**fields)
    try:
        return heading._replace(time_s=_seconds(datetime.datetime.fromisoformat(stamp), fields.get("zone", "UTC")))
    except (ValueError, OverflowError) as error:
        return heading._replace(problem=Unreadable(f"the log's time {stamp} is left out: {error}"))


def _seconds(local: datetime.datetime, zone: str) -> float:
    if zone in ZONES:
        east = datetime.timedelta(hours=ZONES[zone])
    elif offset := _OFFSET.fullmatch(zone):
        east = datetime.timedelta(hours=int(offset[1] + offset[2]), minutes=int(offset[1] + (offset[3] or "0")))
    elif (here := local.astimezone()).tzname() == zone:
        return here.timestamp()
    else:
        raise ValueError(f"{zone!r} names no zone, or several; set TZ to that of the log, such as TZ=America/Chicago")
    return local.replace(tzinfo=datetime.timezone(east)).timestamp()
