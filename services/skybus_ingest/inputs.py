"""An input's URL, checked."""

import re
from dataclasses import dataclass
from typing import Self

from skybus.errors import UsageError
from skybus.model.observations import Receiver
from skybus.transports.endpoint import Endpoint
from skybus_ingest.settings import IngestSettings

OPTIONS = ("name", "site", "lat", "lon", "mlat", "clock")
_NAME = re.compile(r"[^\x00-\x1f\x7f-\x9f]{1,64}")
_SITE = re.compile(r"\w[\w.-]{0,63}")


@dataclass(frozen=True)
class Input:
    endpoint: Endpoint
    site: str
    name: str | None
    lat: float | None
    lon: float | None
    mlat: bool
    gps: bool | None  # None leaves it to the stream

    @classmethod
    def of(cls, endpoint: Endpoint, settings: IngestSettings) -> Self:
        endpoint.check_options(OPTIONS)
        name, site = endpoint.options.get("name"), endpoint.options.get("site", settings.site)
        clock = endpoint.options.get("clock", "").lower()
        if name is not None and not _NAME.fullmatch(name):
            raise UsageError(f"{endpoint}: name must be 1 to 64 printable characters")
        if not _SITE.fullmatch(site):
            raise UsageError(f"{endpoint}: site must be up to 64 letters, digits, dots, dashes and underscores")
        if clock not in ("", "gps", "12mhz"):
            raise UsageError(f"{endpoint}: clock must be gps or 12mhz, not {clock!r}")
        lat, lon = endpoint.position() or (settings.lat, settings.lon)
        return cls(endpoint, site, name, lat, lon, endpoint.flag("mlat"), clock == "gps" if clock else None)

    def name_for(self, host: str) -> str:
        """One machine often serves several receivers, so a receiver that we call is known by its port too."""
        return self.name or (f"{host}:{self.endpoint.port}" if self.endpoint.transport == "tcp" else host)

    def receiver(self, name: str) -> Receiver:
        return Receiver(self.site, name, self.lat, self.lon)
