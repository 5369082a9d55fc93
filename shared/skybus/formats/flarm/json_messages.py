"""The five messages of the FLARM JSON protocol (FTD-092).

proto3 cannot tell a zero from a field that was left out. Inside a `pos` or `mov` that is present, both are zero.
Where the protocol makes a field optional or zero is no real value (`pos.baro`, `time`, `acc`, `dBm`), both are
unknown, since a writer that prints every field would otherwise put each glider without a barometer at sea level.
"""

import contextlib
from collections.abc import Callable
from typing import TypedDict, get_args

from skybus.formats.flarm import identity, values
from skybus.formats.flarm.drops import Rejected, TargetKey
from skybus.formats.flarm.protojson import Message
from skybus.model.events.flarm import (
    FLARM_VERSION,
    Fault,
    FlarmEvent,
    Heartbeat,
    IdType,
    Info,
    Navigation,
    Reception,
    TargetSource,
    TargetType,
    Traffic,
    Undirected,
)
from skybus.protocols.geoid import geoid_height_m

_TYPE_NUMBERS = {
    "GLIDER": 1,
    "TOWPLANE": 2,
    "HELICOPTER": 3,
    "PARACHUTE": 4,
    "DROPPLANE": 5,
    "FIXED_HG": 6,
    "SOFT_HG": 7,
    "ENGINE": 8,
    "JET": 9,
    "BALLOON": 11,
    "AIRSHIP": 12,
    "UAV": 13,
    "STATIC": 15,
}
_SEVERITY_NUMBERS = {"NONE": 0, "INFO": 1, "WARN": 2, "FATAL": 3}
_ID_TYPES: tuple[IdType, ...] = get_args(IdType)
_SOURCES: tuple[TargetSource, ...] = get_args(TargetSource)  # "flarm" is first, so no other can mask its flags
_DEGREE_DECIMALS = 7


class _State(TypedDict, total=False):
    lat: float | None
    lon: float | None
    alt_geom_m: float | None
    alt_msl_m: float
    alt_baro_m: float | None
    speed_mps: float | None
    track_deg: float | None
    climb_mps: float | None
    turn_dps: float | None
    on_ground: bool


class _Heard(TypedDict):
    time: float | None
    source: TargetSource | None
    target_type: TargetType | None
    stealth: bool | None
    no_track: bool | None
    receptions: list[Reception]


def _time(message: Message) -> float | None:
    return message.number("time", values.TIME_S) or None


def _state(message: Message) -> _State:
    position = message.child("pos")
    state = _State(alt_baro_m=position.number("baro", values.ALTITUDE_M) or None)
    lat = position.number("lat", values.LATITUDE, _DEGREE_DECIMALS)
    lon = position.number("lon", values.LONGITUDE, _DEGREE_DECIMALS)
    if lat is not None and lon is not None and (lat or lon):
        altitude = position.number("alt", values.ALTITUDE_M)
        state |= _State(lat=lat, lon=lon, alt_geom_m=altitude)
        if altitude is not None:
            state["alt_msl_m"] = round(altitude - geoid_height_m(lat, lon), 1)
    if message.has("mov"):
        movement = message.child("mov")
        track = movement.number("track", values.ANGLE_DEG)
        state |= _State(
            speed_mps=movement.number("speed", values.SPEED_MPS),
            track_deg=track and round(track % 360, 3),
            climb_mps=movement.number("climb", values.CLIMB_MPS),
            turn_dps=movement.number("turn", values.ANGLE_DEG),
            on_ground=movement.flag("gnd"),
        )
    return state


def _identity(message: Message) -> identity.Identity:
    """Empty for a type of id from a newer version."""
    if not message.has("id"):
        raise Rejected("has a target without an id")
    identifier = message.child("id")
    present = [id_type for id_type in _ID_TYPES if identifier.has(id_type)]
    if len(present) > 1:
        raise Rejected("has a target with more than one id")
    if present == ["ext"]:
        return identity.extended(text) if (text := identifier.text("ext")) else {}
    return identity.numbered(present[0], identifier.unsigned(present[0])) if present else {}


def _receptions(message: Message) -> list[Reception]:
    receptions = []
    for item in message.children("rec"):
        if item.has("rad"):
            receptions.append(Reception(by="radio", signal_dbm=item.child("rad").number("dBm", values.ANY) or None))
        elif item.has("gnd"):
            station = item.child("gnd")
            reception = Reception(
                by="ground_station",
                signal_dbm=station.number("dBm", values.ANY) or None,
                station=station.text("id"),
                deviation_hz=station.number("dev", values.ANY),
            )
            receptions.append(reception)
    return receptions


def _heard(message: Message) -> _Heard:
    sources = message.child("src")
    source = next((name for name in _SOURCES if sources.has(name)), None)
    flags = sources.child("flarm")
    return _Heard(
        time=_time(message),
        source=source,
        target_type=values.TARGET_TYPES.get(message.enum("type", _TYPE_NUMBERS)),
        stealth=flags.flag("stealth") if source == "flarm" else None,
        no_track=flags.flag("noTrack") if source == "flarm" else None,
        receptions=_receptions(message),
    )


def _heartbeat(message: Message) -> Heartbeat:
    system = message.child("system")
    faults = [
        Fault(code=error.unsigned("id"), severity=values.severity(level), description=error.text("descr"))
        for error in system.children("error")
        if (level := error.enum("sev", _SEVERITY_NUMBERS))
    ]
    return Heartbeat(
        version=FLARM_VERSION,
        protocol="json",
        protocol_version=message.child("protocol").unsigned("version") or None,
        system_id=system.text("id"),
        errors=faults[: values.MAX_FAULTS],
    )


def _navigation(message: Message) -> Navigation:
    accuracy = message.child("acc")
    return Navigation(
        version=FLARM_VERSION,
        protocol="json",
        time=_time(message),
        horizontal_accuracy_m=accuracy.number("horizontal", values.ANY) or None,
        vertical_accuracy_m=accuracy.number("vertical", values.ANY) or None,
        speed_accuracy_mps=accuracy.number("speed", values.ANY) or None,
        **_state(message),
    )


def _traffic(message: Message) -> Traffic:
    return Traffic(version=FLARM_VERSION, protocol="json", **_identity(message), **_heard(message), **_state(message))


def _undirected(message: Message) -> Undirected:
    return Undirected(
        version=FLARM_VERSION,
        protocol="json",
        alt_baro_m=message.number("baro", values.ALTITUDE_M),
        distance_m=values.DISTANCE_M.check(float(message.unsigned("dist")), "undirected.dist"),
        **_identity(message),
        **_heard(message),
    )


def _info(message: Message) -> Info:
    return Info(
        version=FLARM_VERSION,
        protocol="json",
        callsign=message.text("flightId"),
        part_number=message.text("partNumber"),
        software_version=message.text("swVersion"),
        **_identity(message),
    )


def flagged_target(payload: Message) -> TargetKey | None:
    """Whom a message that was rejected asks to hide, as far as that can be read."""
    with contextlib.suppress(Rejected):
        target = payload.child("traffic")
        flags = target.child("src").child("flarm")
        if flags.is_set("noTrack") or flags.is_set("stealth"):
            found = _identity(target)
            return found.get("id_type"), found.get("id")
    return None


READERS: dict[str, Callable[[Message], FlarmEvent]] = {
    "heartbeat": _heartbeat,
    "navigation": _navigation,
    "traffic": _traffic,
    "undirected": _undirected,
    "info": _info,
}
