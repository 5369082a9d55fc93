"""receiver.json, which tells a map what else there is to fetch."""

import functools
from collections.abc import Iterable
from importlib import metadata

import msgspec

from skybus.model.observations import receiver_id
from skybus.model.status import ServiceStatus

REFRESH_MS = 1000
POSITION_DECIMALS = 2  # about a kilometre: enough for range rings, too little to find a house
DATALINK_TIMEOUT_MIN = 33


def shown_position(lat: float, lon: float, exact: bool) -> tuple[float, float]:
    decimals = 6 if exact else POSITION_DECIMALS
    return round(lat, decimals), round(lon, decimals)


def receiver_positions(reports: Iterable[ServiceStatus]) -> dict[int, tuple[float, float]]:
    """By receiver id, for the receivers that have one."""
    return {
        receiver_id(receiver.site, receiver.name): (receiver.lat, receiver.lon)
        for report in reports
        for receiver in report.receivers
        if receiver.lat is not None and receiver.lon is not None
    }


def home_position(
    lat: float | None, lon: float | None, reports: Iterable[ServiceStatus], exact: bool
) -> tuple[float, float] | None:
    """As shown: the position that was given, or else the one that all receivers share."""
    places = {(lat, lon)} if lat is not None and lon is not None else set(receiver_positions(reports).values())
    return shown_position(*places.pop(), exact) if len(places) == 1 else None


@functools.cache
def _version() -> str:
    return f"Skybus {metadata.version('skybus')}"


def receiver_json(history_count: int, position: tuple[float, float] | None, *, has_archive: bool = False) -> bytes:
    document = {
        "version": _version(),
        "refresh": REFRESH_MS,
        "history": history_count,
        "haveTraces": True,
        "jaeroTimeout": DATALINK_TIMEOUT_MIN,
        "outlineJson": position is not None,
    }
    if has_archive:
        document["haveReplay"] = True
    if position is not None:
        document["lat"], document["lon"] = position
    return msgspec.json.encode(document) + b"\n"
