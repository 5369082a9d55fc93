"""An --input, checked, with the options that every input has."""

import math
import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Protocol, Self

from skybus.errors import UsageError
from skybus.formats.table import AUTO, INPUTS, Family, Format, schemes_of
from skybus.model.observations import Receiver
from skybus.runtime.secrets import shorten_uuids
from skybus.transports.endpoint import Endpoint

OPTIONS = ("name", "site", "lat", "lon", "alt")
MAX_NAME_CHARS = 64
SITE = re.compile(r"\w[\w.-]{0,63}")
METRES_PER_FOOT = 0.3048
ALTITUDES_M = (-500, 40_000)  # from the Dead Sea to a balloon
_ALTITUDE = re.compile(r"([-+]?\d+(?:\.\d*)?) ?(m|ft|)", re.IGNORECASE | re.ASCII)
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")


class SiteSettings(Protocol):
    """What a service's settings say of its inputs."""

    input: list[str]
    site: str
    lat: float | None
    lon: float | None
    alt: str | None


@dataclass(frozen=True)
class Input:
    endpoint: Endpoint
    format: Format | None  # None for auto, and for a band
    site: str
    name: str | None
    position: tuple[float, float] | None
    altitude_m: float | None

    @classmethod
    def of(cls, endpoint: Endpoint, settings: SiteSettings, options: Collection[str]) -> Self:
        """`options` are those of its format or band."""
        endpoint.check_options((*OPTIONS, *options))
        format, given = INPUTS.get(endpoint.format), endpoint.options
        name, site, network = given.get("name"), given.get("site", settings.site), format.network if format else None
        if name is not None:
            check_name(name, f"{endpoint}: name")
            name = shorten_uuids(name)
        if not SITE.fullmatch(site):
            raise UsageError(f"{endpoint}: site must be up to 64 letters, digits, dots, dashes and underscores")
        if given.get("clock", "").lower() not in ("", "gps", "12mhz"):
            raise UsageError(f"{endpoint}: clock must be gps or 12mhz, not {given['clock']!r}")
        endpoint.flag("mlat")
        position, altitude_m = endpoint.position(), altitude_m_of(given.get("alt"), f"{endpoint}: alt")
        if position is None and altitude_m is None and not network:
            altitude_m = altitude_m_of(settings.alt, "--alt")
        if position is None and not network and settings.lat is not None and settings.lon is not None:
            position = settings.lat, settings.lon
        return cls(endpoint, format, site, name or network, position, altitude_m)

    @property
    def is_dialled(self) -> bool:
        """We choose its peer, where on a port anyone may call in."""
        return not (self.endpoint.listens(output=False) or self.endpoint.transport in ("mqtt", "file", "stdin"))

    def receiver(self, name: str) -> Receiver:
        lat, lon = self.position or (None, None)
        return Receiver(self.site, name, lat, lon, altitude_m=self.altitude_m)


def inputs_of(settings: SiteSettings, family: Family) -> list[Input]:
    schemes = schemes_of(family)
    endpoints = [endpoint for endpoint in map(Endpoint.parse, settings.input) if endpoint.format in schemes]
    return [Input.of(endpoint, settings, _options_of(endpoint.format, schemes)) for endpoint in endpoints]


def _options_of(scheme: str, family: Iterable[str]) -> set[str]:
    schemes = [each for each in family if each != AUTO] if scheme == AUTO else [scheme]
    return {option for each in schemes for option in INPUTS[each].options}


def check_name(name: str, option: str) -> None:
    if not name.strip() or len(name) > MAX_NAME_CHARS or _CONTROL.search(name):
        raise UsageError(f"{option} must be 1 to {MAX_NAME_CHARS} printable characters")


def altitude_m_of(text: str | None, option: str) -> float | None:
    if text is None:
        return None
    match = _ALTITUDE.fullmatch(text.strip())
    metres = float(match[1]) * (METRES_PER_FOOT if match[2].lower() == "ft" else 1) if match else math.nan
    if not ALTITUDES_M[0] <= metres <= ALTITUDES_M[1]:
        raise UsageError(
            f"{option} must be the antenna's height above the ellipsoid, from {ALTITUDES_M[0]} to "
            f"{ALTITUDES_M[1]} m, written as 512 or 1680ft, not {text!r}"
        )
    return round(metres, 2)
