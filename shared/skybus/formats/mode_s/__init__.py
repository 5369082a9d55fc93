"""The Mode S feed formats as a family: their parsers, telling them apart, and describing a file."""

import functools
import itertools
import re
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import msgspec

from skybus.formats.mode_s.adsb_json import AdsbJsonParser
from skybus.formats.mode_s.avr import AvrParser
from skybus.formats.mode_s.beast import BeastParser
from skybus.formats.mode_s.sbs import SbsParser
from skybus.formats.receptions.batching import Batcher
from skybus.formats.receptions.intake import Intake, Parser
from skybus.formats.receptions.roster import Roster
from skybus.model.observations import FRAME_RECORD, NON_ICAO, ObservationBatch, Receiver, Report

PARSERS: dict[str, Callable[[Intake], Parser]] = {
    "beast": BeastParser,
    "avr": AvrParser,
    "airspy": functools.partial(AvrParser, airspy=True),
    "sbs": SbsParser,
    "adsb-json": AdsbJsonParser,
}
TITLES = {
    "beast": "Beast",
    "avr": "AVR text",
    "airspy": "Airspy text",
    "sbs": "SBS text",
    "adsb-json": "adsb-tools JSON",
    "datalink": "datalink JSON",
    "flarm": "FLARM",
    "http": "HTTP",
    "tls": "TLS",
    "proxy": "a PROXY protocol header",
    "uat": "978 MHz UAT",
}
HEAD_BYTES = 1 << 16  # all that is looked at to tell a format

# Enough to name a stream in a log line. Reading it is another service's job, or nobody's.
_FOREIGN = {
    "datalink": re.compile(rb'"(vdl2|hfdl|isu|acars|block_id|station_id|msgno|label)"\s*:'),
    "flarm": re.compile(rb'\$(PFLA|G[PN](RMC|GGA)|PGRMZ)|\{\s*"(traffic|heartbeat|navigation|undirected|info)"\s*:'),
    "http": re.compile(rb"\A((GET|POST|HEAD|PUT|OPTIONS) \S+ )?HTTP/"),
    "tls": re.compile(rb"\A\x16\x03[\x00-\x04]"),
    "proxy": re.compile(rb"\A(PROXY TCP|\r\n\r\n\x00\r\nQUIT\n)"),
    "uat": re.compile(rb"^[-+][0-9a-fA-F]{36,};", re.MULTILINE),
}
# Binary files hold a 1A every few hundred bytes, so one frame is not enough: the next must follow it, or nothing.
_BEAST_BYTE = rb"(?:[^\x1a]|\x1a\x1a)"
_BEAST = re.compile(
    rb"\A\x1a\xe4[0-9a-fA-F]{8}|\x1a(?:1%b{9}|2%b{14}|[345]%b{21})(?:\x1a[1-5\xe3\xe8\xeb]|\x1a?\Z)"
    % ((_BEAST_BYTE,) * 3)
)
_ADSB_JSON = re.compile(rb'"(type|magic)"\s*:\s*"(mode-s short|mode-s long|mode-ac|adsb)"', re.IGNORECASE)
MAX_REJECTED_PER_MESSAGE = 50  # a licence above one frame is still a recording; a book with one hex number is not

# A 12 MHz counter spends 7% of its time on values that cannot be a count of nanoseconds.
_GPS_MIN_FRAMES = 200
_GPS_MIN_SECONDS = 3


def recognise(head: bytes) -> str | None:
    """The format of a stream that begins so, if it is one of PARSERS."""
    head = head[:HEAD_BYTES]
    candidates = ["avr", "airspy", "sbs"]
    if _BEAST.search(head):
        candidates.insert(0, "beast")
    if _ADSB_JSON.search(head):
        return "adsb-json"
    if re.search(rb'^\W*\{\s*"', head, re.MULTILINE):  # other JSON may well hold a string of 14 hex digits
        candidates = [name for name in candidates if name == "beast"]
    best, best_score = None, (0, 0)
    for name in candidates:
        intake = _try(name, head)[0]
        score = intake.accepted + intake.rejected.get("wrong_length", 0), intake.keep_alives
        if score > best_score and sum(intake.rejected.values()) <= MAX_REJECTED_PER_MESSAGE * sum(score):
            best, best_score = name, score
    if (
        best is None and head.startswith(b"\x1a\xe4") and "beast" in candidates
    ):  # it has only said who it is
        return "beast"
    return best


def name_stream(head: bytes) -> str | None:
    """Like `recognise`, but gives any key of TITLES."""
    foreign = next((name for name, pattern in _FOREIGN.items() if pattern.search(head, 0, HEAD_BYTES)), None)
    return foreign or recognise(head)


class Timing(NamedTuple):
    """What the head of a recording says of the frames that come before its first date or status frame."""

    first_date_ns: int | None
    gps: bool


def survey(format: str, head: bytes) -> Timing:
    intake, batches = _try(format, head[:HEAD_BYTES])
    stamps = [record[1] for _, batch in batches for record in FRAME_RECORD.iter_unpack(batch.frames)]
    return Timing(intake.first_date_ns or None, format in ("beast", "avr") and (intake.gps or _are_gps(stamps)))


def _try(format: str, head: bytes) -> tuple[Intake, list[tuple[int, ObservationBatch]]]:
    batcher = Batcher(1)
    intake = Intake(batcher, Roster(Receiver("", ""), 1), start_ns=0)
    parser = PARSERS[format](intake)
    parser.feed(head)
    parser.finish()
    return intake, batcher.take()


def _are_gps(stamps: list[int]) -> bool:
    """A relay such as readsb drops the status frames that say so, but the stamps themselves show it."""
    times = [divmod(stamp, 1 << 30) for stamp in stamps if 0 < stamp < 0xFF << 40]
    in_range = all(seconds <= 86_400 and ns < 10**9 for seconds, ns in times)
    return in_range and len(times) >= _GPS_MIN_FRAMES and len({seconds for seconds, _ in times}) >= _GPS_MIN_SECONDS


def describe(
    chunks: Iterable[bytes],
    format: str,
    on_error: Callable[[str], None],
    *,
    lat: float | None = None,
    lon: float | None = None,
    **_other_families_options: object,
) -> Iterator[bytes]:
    """JSON lines, one for each message. `lat` and `lon` place the receiver, which surface positions need."""
    from skybus.tracking.describer import Describer

    chunks = iter(chunks)
    head = next(chunks, b"")
    timing = survey(format, head)
    batcher, describer = Batcher(1), Describer(lat, lon)
    # Where a recording has no dates, times count from the first frame. The Describer needs them above zero.
    start_ns = timing.first_date_ns or UNDATED_START_NS
    intake = Intake(batcher, Roster(Receiver("", ""), 1), start_ns=start_ns, gps=timing.gps)
    parser = PARSERS[format](intake)
    for chunk in itertools.chain([head], chunks, [None]):
        if chunk is None:
            parser.finish()
        else:
            parser.feed(chunk)
        counts, examples = intake.take_rejections()
        for _, example in examples:
            on_error(example)
        for _ in range(sum(counts.values()) - len(examples)):
            on_error(f"more that is not {TITLES[format]}")
        for _, batch in batcher.take():
            yield describer.describe(batch.frames) + b"".join(map(_describe_report, batch.reports))


UNDATED_START_NS = 10**9
_REPORT_FIELDS = {
    "callsign": "flight",
    "alt_baro_ft": "alt_baro",
    "alt_geom_ft": "alt_geom",
    "speed_kt": "gs",
    "track_deg": "track",
    "baro_rate_fpm": "baro_rate",
    "geom_rate_fpm": "geom_rate",
    "squawk": "squawk",
    "lat": "lat",
    "lon": "lon",
}


def _describe_report(report: Report) -> bytes:
    line: dict[str, object] = {
        "time": report.time_ns // 10**6 / 1000,
        "hex": f"{'~' if report.address & NON_ICAO else ''}{report.address & 0xFFFFFF:06x}",
        "type": report.source.name.lower(),
    }
    line |= {key: value for name, key in _REPORT_FIELDS.items() if (value := getattr(report, name)) is not None}
    line |= {name: int(flag) for name in ("alert", "spi") if (flag := getattr(report, name)) is not None}
    if report.callsign:
        line["flight"] = report.callsign.ljust(8)
    if report.on_ground:
        line["alt_baro"] = "ground"
    if report.emergency:
        line["emergency"] = "general"
    return msgspec.json.encode(line) + b"\n"
