"""A FLARM input's URL, checked."""

import re
from typing import NamedTuple

from skybus.errors import UsageError
from skybus.model.observations import Receiver
from skybus.transports.endpoint import Endpoint
from skybus_flarm.settings import FlarmSettings

MAX_NAME_CHARS = 64


class Input(NamedTuple):
    endpoint: Endpoint
    site: str
    position: tuple[float, float] | None

    def receiver(self, peer_name: str) -> Receiver:
        """An input with a `name` is one unit, whichever senders or MQTT topics its messages come from."""
        if self.endpoint.transport == "tcp":
            peer_name = f"{peer_name}:{self.endpoint.port}"
        elif self.endpoint.transport == "serial":
            peer_name = peer_name.rpartition("/")[2]
        name = self.endpoint.options.get("name") or "".join(filter(str.isprintable, peer_name))[-MAX_NAME_CHARS:]
        return Receiver(self.site, name, *(self.position or (None, None)))


def check_input(endpoint: Endpoint, settings: FlarmSettings) -> Input:
    endpoint.check_options(("name", "site", "lat", "lon"))
    name = endpoint.options.get("name")
    if name is not None and not (0 < len(name) <= MAX_NAME_CHARS and name.isprintable()):
        raise UsageError(f"{endpoint}: name must be 1 to {MAX_NAME_CHARS} printable characters")
    site = endpoint.options.get("site", settings.site)
    if not re.fullmatch(r"\w[\w.-]{0,63}", site):
        raise UsageError(f"{endpoint}: site must be up to 64 letters, digits, dots, dashes and underscores")
    default = None if settings.lat is None or settings.lon is None else (settings.lat, settings.lon)
    return Input(endpoint, site, endpoint.position() or default)
