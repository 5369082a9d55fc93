"""dumphfdl's JSON: a squitter, or one LPDU. It prints no lengths, so the envelope's are 0."""

import functools

import msgspec

from skybus.formats.datalink.receiving import Libacars, Stamp, open_reception
from skybus.model.datalink_raw import RawMessage
from skybus.protocols.errors import Unreadable
from skybus.protocols.hfdl import pdus
from skybus.protocols.reception import Json, Reception

SYSTEM_TABLE, PERFORMANCE_DATA, SYSTEM_TABLE_REQUEST, FREQUENCY_DATA = 0xD0, 0xD1, 0xD2, 0xD5
MAX_FREQUENCIES = 20  # of a ground station: the width of the masks
BIT_RATES = {f"bps_{rate}": f"{rate}bps" for rate in (300, 600, 1200, 1800)}
MPDU_COUNTS = {
    "mpdus_received": "mpdus_rx_ok_cnt",
    "mpdus_received_with_errors": "mpdus_rx_err_cnt",
    "mpdus_transmitted": "mpdus_tx_cnt",
    "mpdus_delivered": "mpdus_delivered_cnt",
}


class Numbered(msgspec.Struct, frozen=True, gc=False):
    id: int = 0
    name: str = ""


class AircraftInfo(msgspec.Struct, gc=False):
    icao: str | None = None


class Party(msgspec.Struct, gc=False):
    type: str = ""
    id: int = 0
    ac_info: AircraftInfo | None = None  # dumphfdl's memory of who logged on under that number


class Clock(msgspec.Struct, gc=False):
    hour: int
    min: int
    sec: int


class Cause(msgspec.Struct, frozen=True, gc=False):
    code: int = 0
    descr: str = ""


class Place(msgspec.Struct, frozen=True, gc=False):
    lat: float = 180.0  # what avionics without a position send
    lon: float = 180.0


class StationStatus(msgspec.Struct, gc=False):
    gs: Numbered
    utc_sync: bool = False
    freqs: list[Numbered] = []
    listening_on_freqs: list[Numbered] = []
    heard_on_freqs: list[Numbered] = []


class Hfnpdu(msgspec.Struct, gc=False):
    err: bool = False
    type: Numbered = Numbered()
    acars: Libacars | None = None
    version: int = 0
    flight_id: str = ""
    pos: Place = Place()
    time: Clock | None = None
    utc_time: Clock | None = None
    freq_data: list[StationStatus] = []
    flight_leg_num: int = 0
    gs: Numbered = Numbered()
    frequency: Numbered = Numbered()
    freq_search_cnt: dict[str, int] | None = None
    hfdl_disabled_duration: dict[str, int] | None = None
    pdu_stats: Json | None = None
    last_freq_change_cause: Cause = Cause()
    systable_partial: dict[str, int] | None = None
    systable_complete: Json | None = None
    request_data: int = 0
    unknown_proto: Json | None = None


class Lpdu(msgspec.Struct, gc=False):
    src: Party
    dst: Party
    err: bool = False
    type: Numbered = Numbered()
    ac_info: AircraftInfo | None = None
    assigned_ac_id: int | None = None
    reason: Cause | None = None
    hfnpdu: Hfnpdu | None = None


class Spdu(msgspec.Struct, gc=False):
    err: bool = False
    src: Numbered = Numbered()
    spdu_version: int = 0
    rls: bool = False
    iso: bool = False
    change_note: str = ""
    frame_index: int = 0
    frame_offset: int = 0
    min_priority: int = 0
    systable_version: int = 0
    gs_status: list[StationStatus] = []


class Burst(msgspec.Struct, gc=False):
    t: Stamp | None = None
    freq: float | None = None
    sig_level: float | None = None
    lpdu: Lpdu | None = None
    spdu: Spdu | None = None


class Line(msgspec.Struct, gc=False):
    hfdl: Burst


_decode = msgspec.json.Decoder(Line, strict=False).decode


def read_dumphfdl(raw: RawMessage) -> Reception:
    burst = _decode(raw.data).hfdl
    reception = open_reception(raw, "hfdl", "hfdl", burst.t.time_s if burst.t else None, burst.freq, burst.sig_level)
    if burst.lpdu is not None and not burst.lpdu.err:
        _read_lpdu(burst.lpdu, reception)
    elif burst.spdu is not None and not burst.spdu.err:
        reception.link = pdus.squitter_link(_spdu(burst.spdu))
    else:
        raise Unreadable("dumphfdl could not read the frame")
    pdus.classify(reception)
    return reception


@functools.lru_cache(256)
def _kind_code(number: int) -> str:
    return f"0x{number:02X}"


def _mask(frequencies: list[Numbered]) -> int:
    mask = 0
    for frequency in frequencies:
        mask |= 1 << frequency.id % MAX_FREQUENCIES
    return mask


def _spdu(spdu: Spdu) -> Json:
    return {
        "ground_station_id": spdu.src.id,
        "version": spdu.spdu_version,
        "rls_in_use": spdu.rls,
        "iso8208_supported": spdu.iso,
        "change_note": spdu.change_note,
        "tdma_frame_index": spdu.frame_index,
        "tdma_frame_offset": spdu.frame_offset,
        "min_priority": spdu.min_priority,
        "system_table_version": spdu.systable_version,
        "ground_stations": [
            {"id": status.gs.id, "utc_sync": status.utc_sync, "frequencies_in_use_mask": _mask(status.freqs)}
            for status in spdu.gs_status
        ],
    }


def _read_lpdu(lpdu: Lpdu, reception: Reception) -> None:
    downlink = lpdu.src.type == "Aircraft"
    aircraft, station = (lpdu.src, lpdu.dst) if downlink else (lpdu.dst, lpdu.src)
    if aircraft.ac_info is not None and aircraft.id != pdus.NO_AIRCRAFT_ID:
        reception.icao24 = aircraft.ac_info.icao

    kind, content = _logon(lpdu)
    if (hfnpdu := lpdu.hfnpdu) is not None:
        if hfnpdu.err or (hfnpdu.acars is not None and hfnpdu.acars.err):
            reception.error = "dumphfdl could not read the frame's content"
        elif hfnpdu.acars is not None:
            reception.block = hfnpdu.acars.block("downlink" if downlink else "uplink")
        content["hfnpdu"] = {
            "kind_code": _kind_code(hfnpdu.type.id),
            "kind_name": hfnpdu.type.name,
            "data": _hfnpdu_data(hfnpdu) if reception.block is None else None,
        }
    fields = {
        "index": 0,
        "len": 0,
        "fcs": "pass",
        "kind_code": _kind_code(lpdu.type.id),
        "kind_name": lpdu.type.name,
        "data": {"kind": kind, "data": content} if content else {"kind": "unknown"},
    }
    reception.link = pdus.lpdu_link(downlink, station.id, aircraft.id, fields)


def _logon(lpdu: Lpdu) -> tuple[str, Json]:
    """The kind of an LPDU's data, and what it holds beside an HFNPDU."""
    if lpdu.ac_info is None or lpdu.ac_info.icao is None:
        return "hfnpdu", {}
    icao24 = lpdu.ac_info.icao.upper()
    if lpdu.reason is not None:
        return "icao_reason", {"icao24": icao24, "reason_code": lpdu.reason.code}
    if lpdu.assigned_ac_id is not None:
        return "icao_ac_id", {"icao24": icao24, "aircraft_id": lpdu.assigned_ac_id}
    return "icao", {"icao24": icao24}


def _hfnpdu_data(hfnpdu: Hfnpdu) -> Json:
    code = None if hfnpdu.err else hfnpdu.type.id
    if code == FREQUENCY_DATA:
        return {"kind": "frequency", "data": {"frequency_data": _frequency_data(hfnpdu)}}
    if code == PERFORMANCE_DATA:
        return {"kind": "performance", "data": {"performance": _performance(hfnpdu)}}
    if code == SYSTEM_TABLE_REQUEST:
        return {"kind": "system_table_request", "data": {"request_data": hfnpdu.request_data}}
    if code == SYSTEM_TABLE and (part := hfnpdu.systable_partial):
        fields: Json = {
            "total_pdu_count": part["parts_cnt"],
            "pdu_sequence": part["part_num"] - 1,
            "system_table_version": hfnpdu.version,
        }
        if hfnpdu.systable_complete:
            fields["decoded"] = hfnpdu.systable_complete
        return {"kind": "system_table_partial", "data": fields}
    return {"kind": "unknown", "data": {"raw_hex": bytes((hfnpdu.unknown_proto or {}).get("data", ())).hex()}}


def _report(hfnpdu: Hfnpdu) -> Json:
    clock = hfnpdu.utc_time or hfnpdu.time
    return {
        "flight_id": hfnpdu.flight_id,
        "position": {"lat": hfnpdu.pos.lat, "lon": hfnpdu.pos.lon},
        "time_utc": f"{clock.hour:02}:{clock.min:02}:{clock.sec:02}" if clock else "",
    }


def _frequency_data(hfnpdu: Hfnpdu) -> Json:
    stations = [
        {
            "ground_station_id": status.gs.id,
            "propagating_frequencies_mask": _mask(status.listening_on_freqs),
            "heard_frequencies_mask": _mask(status.heard_on_freqs),
        }
        for status in hfnpdu.freq_data
    ]
    return {**_report(hfnpdu), "propagating_frequency_count": len(stations), "ground_stations": stations}


def _performance(hfnpdu: Hfnpdu) -> Json:
    searches, disabled = hfnpdu.freq_search_cnt or {}, hfnpdu.hfdl_disabled_duration or {}
    counts = hfnpdu.pdu_stats or {}
    return {
        "version": hfnpdu.version,
        **_report(hfnpdu),
        "flight_leg": hfnpdu.flight_leg_num,
        "ground_station_id": hfnpdu.gs.id,
        "frequency_id": max(hfnpdu.frequency.id.bit_length() - 1, 0),  # dumphfdl prints it as a mask
        "frequency_search_count": {
            "previous_leg": searches.get("prev_leg", 0),
            "current_leg": searches.get("cur_leg", 0),
        },
        "hf_data_disabled_duration_sec": {
            "previous_leg": disabled.get("prev_leg", 0),
            "current_leg": disabled.get("this_leg", 0),
        },
        **{name: _by_bit_rate(counts.get(key, {})) for name, key in MPDU_COUNTS.items()},
        "spdus_received": counts.get("spdus_rx_ok_cnt", 0),
        "spdus_missed": counts.get("spdus_missed_cnt", 0),
        "frequency_change_code": hfnpdu.last_freq_change_cause.code,
        "frequency_change_reason": hfnpdu.last_freq_change_cause.descr,
    }


def _by_bit_rate(counts: Json) -> Json:
    return {name: counts.get(key, 0) for name, key in BIT_RATES.items()}
