"""Writes frames and reports as SBS lines; sbs.py has the layout.

Transmission types: 1 identification, 2 surface position, 3 airborne position, 4 velocity, 5 altitude reply,
6 identity reply, 7 air-air reply, 8 all-call reply.
"""

import functools
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime

import msgspec

from skybus.formats.receptions.merging import Copies
from skybus.model.addresses import format_address
from skybus.model.observations import Origin, Report, Source
from skybus.tracking.describer import Describer

TYPE_BY_FORMAT = {4: 5, 20: 5, 5: 6, 21: 6, 0: 7, 16: 7, 11: 8}
TYPE_BY_TYPE_CODE = {
    **dict.fromkeys(range(1, 5), 1),
    **dict.fromkeys(range(5, 9), 2),
    **dict.fromkeys((None, 0, *range(9, 23)), 3),  # coarse TIS-B has no type code
    19: 4,
    28: 6,
}
EMERGENCY_SQUAWKS = ("7500", "7600", "7700")
# A datalink position can be minutes old, and an SBS client takes every line for the present.
LIVE_ORIGINS = (Origin.SBS, Origin.FLARM)
_FLAGS = {None: "", False: "0", True: "-1"}


class _Values(msgspec.Struct, gc=False):
    """What SBS can say, under the names of the Describer's lines."""

    time: float
    hex: str = ""
    type: str = ""
    accepted: bool = True
    df: int | None = None
    tc: int | None = None
    flight: str = ""
    alt_baro: int | str | None = None
    alt_geom: int | None = None
    gs: float | None = None
    track: float | None = None
    true_heading: float | None = None
    mag_heading: float | None = None
    lat: float | None = None
    lon: float | None = None
    baro_rate: int | None = None
    geom_rate: int | None = None
    squawk: str = ""
    alert: int | None = None
    spi: int | None = None
    airborne: bool | None = None


_decode_lines = msgspec.json.Decoder(_Values).decode_lines


class SbsEncoder:
    """`lat` and `lon` place the receivers, for surface positions. `mlat` admits reports from multilateration."""

    def __init__(self, lat: float | None, lon: float | None, *, mlat: bool) -> None:
        self._describer = Describer(lat, lon)
        self._copies = Copies()
        self._mlat = mlat

    def encode(self, records: bytes) -> bytes:
        lines = []
        for values in _decode_lines(self._describer.describe(records)):
            if values.accepted and values.df is not None:
                kind = TYPE_BY_TYPE_CODE.get(values.tc) if values.df in (17, 18) else TYPE_BY_FORMAT.get(values.df)
                if kind:
                    lines.append(f"{_head(values, kind)}{_body(values, kind)}")
        return "".join(lines).encode()

    def encode_reports(self, reports: Iterable[Report], now_ns: int, shift_ns: int) -> Iterator[bytes]:
        now_ms = now_ns // 10**6 & 0xFFFFFFFF
        for report in reports:
            if report.origin in LIVE_ORIGINS and (self._mlat or report.source is not Source.MLAT):
                values = _values_of(report, shift_ns)
                kind = _kind_of(values)
                body = _body(values, kind)
                key = hash((report.address, body)) & (1 << 64) - 1
                if not self._copies.is_copy(key, report.receiver & 0xFFFFFFFF, now_ms):
                    yield f"{_head(values, kind)}{body}".encode()


def _values_of(report: Report, shift_ns: int) -> _Values:
    return _Values(
        time=(report.time_ns + shift_ns) / 1e9,
        hex=format_address(report.address),
        type=report.source.name.lower(),
        flight=_word(report.callsign),
        alt_baro=report.alt_baro_ft,
        alt_geom=report.alt_geom_ft,
        gs=report.speed_kt,
        track=report.track_deg,
        lat=report.lat,
        lon=report.lon,
        baro_rate=report.baro_rate_fpm,
        geom_rate=report.geom_rate_fpm,
        squawk=_word(report.squawk),
        alert=report.alert,
        spi=report.spi,
        airborne=None if report.on_ground is None else not report.on_ground,
    )


def _word(text: str | None) -> str:
    """A callsign from the air must not open a field, a line or a spreadsheet's formula."""
    return "".join(c for c in text or "" if c.isascii() and (c.isalnum() or c in " -")).lstrip(" -")[:8]


def _kind_of(values: _Values) -> int:
    if values.lat is not None:
        return 2 if values.airborne is False else 3
    if values.gs is not None:
        return 4
    if values.squawk:
        return 6
    return 5 if values.alt_baro is not None else 1 if values.flight else 8


@functools.lru_cache(maxsize=16)
def _date(unix_s: int) -> str:
    return f"{datetime.fromtimestamp(min(max(unix_s, 0), 2**33), UTC):%Y/%m/%d,%H:%M:%S}"


def _head(values: _Values, kind: int) -> str:
    unix_s, ms = divmod(round(values.time * 1000), 1000)
    when = f"{_date(unix_s)}.{ms:03}"
    return f"{'MLAT' if values.type == 'mlat' else 'MSG'},{kind},1,1,{values.hex.upper()},1,{when},{when},"


def _whole(*choices: float | None) -> str:
    for value in choices:
        if value is not None:
            return f"{value:.0f}"
    return ""


def _body(values: _Values, kind: int) -> str:
    if isinstance(values.alt_baro, int):
        altitude = str(values.alt_baro)
    else:
        altitude = "" if values.alt_geom is None else f"{values.alt_geom}H"
    track = _whole(values.track, values.true_heading, values.mag_heading) if kind == 2 else _whole(values.track)
    position = "," if values.lat is None or values.lon is None else f"{values.lat:.6f},{values.lon:.6f}"
    emergency = values.squawk in EMERGENCY_SQUAWKS if values.squawk else None
    on_ground = None if values.airborne is None else not values.airborne
    alert, spi = (None if flag is None else bool(flag) for flag in (values.alert, values.spi))
    return (
        f"{values.flight},{altitude},{_whole(values.gs)},{'0' if track == '360' else track},{position},"
        f"{_whole(values.baro_rate, values.geom_rate)},{values.squawk},"
        f"{_FLAGS[alert]},{_FLAGS[emergency]},{_FLAGS[spi]},{_FLAGS[on_ground]}\r\n"
    )
