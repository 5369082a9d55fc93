"""What `skybus decode` prints for frames and reports."""

import itertools
import re
from collections.abc import Callable, Iterable, Iterator

import msgspec

from skybus.formats.receptions.trial import Trial, survey
from skybus.formats.table import FORMATS
from skybus.model.observations import FRAME_RECORD, NON_ICAO, Report
from skybus.tracking.describer import Describer

# Where a recording has no dates, times count from the first frame. The Describer needs them above zero.
UNDATED_START_NS = 10**9
REWIND_NS = 60 * 10**9
# aircraft.json's key is a Report's field without its unit, but for these.
_RENAMED = {
    "callsign": "flight",
    "speed_kt": "gs",
    "signal_dbfs": "rssi",
    "registration": "r",
    "temperature_c": "oat",
    "wind_direction_deg": "wd",
    "wind_speed_kt": "ws",
    "emergency_kind": "emergency",
}
_NOT_VALUES = {"address", "time_ns", "source", "origin", "receiver", "on_ground", "emergency", "doubtful", "extra"}
_KEYS = {
    field: _RENAMED.get(field) or re.sub(r"_(ft|kt|deg|dps|fpm|hpa|m)$", "", field)
    for field in Report.__struct_fields__
    if field not in _NOT_VALUES
}


def describe(
    chunks: Iterable[bytes],
    format: str,
    on_error: Callable[[str], None],
    *,
    lat: float | None = None,
    lon: float | None = None,
    now_ns: int = 0,
    **_other_families_options: object,
) -> Iterator[bytes]:
    """JSON lines, one for each message. `lat` and `lon` place the receiver, which surface positions need."""
    chunks, row = iter(chunks), FORMATS[format]
    head = next(chunks, b"")
    timing = survey(row, head, now_ns)
    reading = Trial(row, timing.first_date_ns or UNDATED_START_NS, gps=timing.gps, now_ns=now_ns)
    describer, rewinds, latest_ns = Describer(lat, lon), 0, 0
    for chunk in itertools.chain([head], chunks, [None]):
        if chunk is None:
            reading.finish()
        else:
            reading.parser.feed(chunk)
        counts, examples = reading.intake.take_rejections()
        for _, example in examples:
            on_error(example)
        for _ in range(sum(counts.values()) - len(examples)):
            on_error(f"more that is not {row.title}")
        for _, batch in reading.batcher.take():
            frames, start = batch.frames, 0
            if rewinds != reading.intake.rewinds:  # a part from an earlier time is followed afresh
                for index, (time_ns, *_) in enumerate(FRAME_RECORD.iter_unpack(frames)):
                    if time_ns < latest_ns - REWIND_NS:
                        yield describer.describe(frames[start : index * FRAME_RECORD.size])
                        describer, start = Describer(lat, lon), index * FRAME_RECORD.size
                    latest_ns = time_ns
            rewinds = reading.intake.rewinds
            latest_ns = FRAME_RECORD.unpack(frames[-FRAME_RECORD.size :])[0] if frames else latest_ns
            yield describer.describe(frames[start:]) + b"".join(map(_describe_report, batch.reports))


def _describe_report(report: Report) -> bytes:
    line: dict[str, object] = {
        "time": report.time_ns // 10**6 / 1000,
        "hex": f"{'~' if report.address & NON_ICAO else ''}{report.address & 0xFFFFFF:06x}",
        "type": report.source.name.lower(),
    }
    for field, key in _KEYS.items():
        if (value := getattr(report, field)) is not None:
            line[key] = int(value) if isinstance(value, bool) else value
    if report.callsign:
        line["flight"] = report.callsign.ljust(8)
    if report.on_ground:
        line["alt_baro"] = "ground"
    if report.emergency:
        line.setdefault("emergency", "general")
    return msgspec.json.encode(line | report.extra) + b"\n"
