"""What is known of a few aircraft beside their fixed record: a registration, a route, and a source's own keys."""

import math
import re
from collections.abc import Callable

import msgspec

from skybus.model.events.aircraft import Aircraft
from skybus.model.fields import KEPT_FIELDS
from skybus.model.observations import Report

EXTRA_EXPIRY_MS = 60_000
MAX_EXTRA_KEYS = 16
MAX_EXTRA_TEXT = 64

_KEY = re.compile(r"[A-Za-z]\w{0,31}", re.ASCII)
_REGISTRATION = re.compile(r"[A-Z0-9][A-Z0-9+-]{1,9}")
_AIRPORT = re.compile(r"[A-Z][A-Z0-9]{2,3}")
_TAKEN = frozenset(Aircraft.__struct_encode_fields__) | {field.key for field in KEPT_FIELDS}


class Extra(msgspec.Struct, array_like=True, gc=False):
    registration: str = ""
    extra: bytes = b""  # members of a JSON object, each after a comma
    extra_ms: int = 0
    route: tuple[str, str] | None = None


def _is_plain(value: str | float) -> bool:
    return len(value) <= MAX_EXTRA_TEXT if isinstance(value, str) else math.isfinite(value)


class Extras:
    def __init__(self) -> None:
        self.by_address: dict[int, Extra] = {}
        self.changed = False
        self.on_change: Callable[[int], object] = id  # gets the address whose registration or route is new, or gone

    def take(self, report: Report, time_ms: int) -> bool:
        """Returns whether it gave a new registration."""
        known = self.by_address.setdefault(report.address, Extra())
        registration = (report.registration or "").upper()
        renamed = registration != known.registration and bool(_REGISTRATION.fullmatch(registration))
        if renamed:
            known.registration = registration
        rerouted = report.route and report.route != known.route and all(map(_AIRPORT.fullmatch, report.route))
        if rerouted:
            known.route = report.route
        if renamed or rerouted:
            self.changed = True
            self.on_change(report.address)
        if report.extra and time_ms >= known.extra_ms:
            usable = [(k, v) for k, v in report.extra.items() if k not in _TAKEN and _KEY.fullmatch(k) and _is_plain(v)]
            members = msgspec.json.encode(dict(usable[:MAX_EXTRA_KEYS]))[1:-1]
            known.extra, known.extra_ms = members and b"," + members, time_ms
            self.changed = True
        return renamed

    def members(self, address: int, now_ms: int) -> bytes:
        known = self.by_address.get(address)
        return known.extra if known and now_ms - known.extra_ms <= EXTRA_EXPIRY_MS else b""

    def forget_route(self, address: int) -> None:
        if (known := self.by_address.get(address)) and known.route:
            known.route, self.changed = None, True

    def forget(self, address: int) -> None:
        self.changed |= self.by_address.pop(address, None) is not None
        self.on_change(address)

    def dump(self) -> bytes:
        return msgspec.msgpack.encode(self.by_address)

    def load(self, stored: bytes) -> None:
        self.by_address = msgspec.msgpack.decode(stored, type=dict[int, Extra])
