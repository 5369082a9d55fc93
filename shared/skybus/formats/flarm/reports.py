"""FLARM targets as the tracker's Reports, in aircraft.json's units."""

import re
from collections import OrderedDict
from dataclasses import dataclass

from skybus.formats.flarm.values import METRES_PER_FOOT, METRES_PER_NM, MPS_PER_KT
from skybus.model.events.flarm import Info, TargetSource, TargetType, Traffic, Undirected
from skybus.model.observations import NON_ICAO, Origin, Report, Source

MAX_TARGETS = 20_000
FORGET_AFTER_NS = 300 * 10**9  # the next flight may have another callsign
_NOT_IN_CALLSIGN = re.compile(r"[^A-Z0-9 -]")
_CALLSIGN_CHARS = 8

# With an ICAO address, and without. readsb has no type for FLARM, Remote ID or Mode C, and takes UAT for ADS-R.
_TYPES: dict[TargetSource | None, tuple[Source, Source]] = {
    "ads_b": (Source.ADSB_ICAO, Source.ADSB_OTHER),
    "ads_b_nt": (Source.ADSB_ICAO_NT, Source.ADSB_OTHER),
    "ads_r": (Source.ADSR_ICAO, Source.ADSR_OTHER),
    "uat": (Source.ADSR_ICAO, Source.ADSR_OTHER),
    "tis_b": (Source.TISB_ICAO, Source.TISB_OTHER),
    "mode_s": (Source.MODE_S, Source.OTHER),
}
# DO-260B's emitter categories. FLARM's "jet" spans A2 to A5, so it is A0: a powered aircraft of unknown weight.
_CATEGORIES: dict[TargetType | None, str] = {
    "glider": "B1",
    "tow_plane": "A1",
    "helicopter": "A7",
    "parachute": "B3",
    "drop_plane": "A1",
    "hang_glider": "B4",
    "paraglider": "B4",
    "piston": "A1",
    "jet": "A0",
    "balloon": "B2",
    "airship": "B2",
    "uav": "B6",
    "obstacle": "C3",
}


@dataclass(slots=True)
class _Known:
    time_ns: int
    source: Source | None = None  # None until the target itself has been heard
    callsign: str | None = None
    has_turned: bool = False


class Reporter:
    """Remembers each target's callsign, which comes once a minute, and repeats it in every report."""

    def __init__(self) -> None:
        self._known: OrderedDict[str, _Known] = OrderedDict()

    def report(self, event: Traffic | Undirected | Info, time_ns: int) -> Report | None:
        """None where there is no aircraft to speak of: a target without an id, or info ahead of its target."""
        if event.hex is None:
            return None
        known = self._recall(event.hex, time_ns)
        callsign = _NOT_IN_CALLSIGN.sub("", (event.callsign or "").upper())[:_CALLSIGN_CHARS].strip()
        known.callsign = callsign or known.callsign
        icao = event.id_type == "icao"
        if not isinstance(event, Info):
            known.source = _TYPES.get(event.source, (Source.OTHER, Source.OTHER))[not icao]
        if known.source is None or (isinstance(event, Info) and not callsign):
            return None
        address = int(event.hex[-6:], 16) | (0 if icao else NON_ICAO)
        report = Report(
            address=address, time_ns=time_ns, source=known.source, origin=Origin.FLARM, callsign=known.callsign
        )
        if not isinstance(event, Info):
            _add_target(report, event)
        if isinstance(event, Traffic):
            _add_motion(report, event)
            # A receiver that does not know the turn rate gives 0, so that counts only once there has been another.
            known.has_turned |= bool(event.turn_dps)
            report.track_rate_dps = event.turn_dps if known.has_turned else None
        return report

    def _recall(self, key: str, time_ns: int) -> _Known:
        known = self._known.pop(key, None)
        if known is None or time_ns - known.time_ns > FORGET_AFTER_NS:
            known = _Known(time_ns)
        known.time_ns = time_ns
        self._known[key] = known
        if len(self._known) > MAX_TARGETS:
            self._known.popitem(last=False)
        return known


def _feet(metres: float | None) -> int | None:
    return None if metres is None else round(metres / METRES_PER_FOOT)


def _add_target(report: Report, target: Traffic | Undirected) -> None:
    if target.alt_baro_m or target.protocol != "json":  # where a missing value reads as 0
        report.alt_baro_ft = _feet(target.alt_baro_m)
    report.category = _CATEGORIES.get(target.target_type)
    signals = [reception.signal_dbm for reception in target.receptions if reception.signal_dbm is not None]
    extra: dict[str, str | float | bool | None] = {
        "flarm_id": target.id,
        "flarm_id_type": target.id_type,
        "flarm_source": target.source or "unknown",
        "flarm_type": target.target_type,
        "flarm_dbm": max(signals, default=None),
        "flarm_private": target.stealth or target.no_track or None,
        "r_dst": round(target.distance_m / METRES_PER_NM, 3)
        if isinstance(target, Undirected) and target.distance_m
        else None,
    }
    report.extra = {key: value for key, value in extra.items() if value is not None}


def _add_motion(report: Report, traffic: Traffic) -> None:
    report.lat, report.lon, report.on_ground = traffic.lat, traffic.lon, traffic.on_ground
    report.alt_geom_ft, report.alt_msl_ft = _feet(traffic.alt_geom_m), _feet(traffic.alt_msl_m)
    report.speed_kt = traffic.speed_mps and round(traffic.speed_mps / MPS_PER_KT, 1)
    report.track_deg = None if traffic.speed_mps == 0 and not traffic.track_deg else traffic.track_deg  # at rest
    rate_fpm = _feet(traffic.climb_mps and traffic.climb_mps * 60)
    if traffic.alt_geom_m is None and traffic.alt_baro_m is not None:
        report.baro_rate_fpm = rate_fpm
    else:
        report.geom_rate_fpm = rate_fpm
