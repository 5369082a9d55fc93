"""What is known of a few aircraft beside their fixed record: a registration, and a source's own keys."""

import math
import re

import msgspec

from skybus.model.events.aircraft import Aircraft
from skybus.model.fields import KEPT_FIELDS
from skybus.model.observations import Report
from skybus.model.tracks import Airframe, TracePoint

EXTRA_EXPIRY_MS = 60_000
MAX_EXTRA_KEYS = 16
MAX_EXTRA_TEXT = 64

_KEY = re.compile(r"[A-Za-z]\w{0,31}", re.ASCII)
_REGISTRATION = re.compile(r"[A-Z0-9][A-Z0-9+-]{1,9}")
_TAKEN = frozenset(Aircraft.__struct_encode_fields__) | {field.key for field in KEPT_FIELDS}


class Extra(msgspec.Struct, array_like=True, gc=False):
    registration: str = ""
    extra: bytes = b""  # members of a JSON object, each after a comma
    extra_ms: int = 0

    def members(self, now_ms: int) -> bytes:
        extra = self.extra if now_ms - self.extra_ms <= EXTRA_EXPIRY_MS else b""
        return b',"r":"%b"%b' % (self.registration.encode(), extra) if self.registration else extra


def _is_plain(value: str | float) -> bool:
    return len(value) <= MAX_EXTRA_TEXT if isinstance(value, str) else math.isfinite(value)


class Extras:
    def __init__(self) -> None:
        self.by_address: dict[int, Extra] = {}
        self.changed = False

    def take(self, report: Report, time_ms: int) -> bool:
        """Returns whether it gave a new registration."""
        known = self.by_address.setdefault(report.address, Extra())
        registration = (report.registration or "").upper()
        renamed = registration != known.registration and bool(_REGISTRATION.fullmatch(registration))
        if renamed:
            known.registration = registration
            self.changed = True
        if report.extra and time_ms >= known.extra_ms:
            usable = [(k, v) for k, v in report.extra.items() if k not in _TAKEN and _KEY.fullmatch(k) and _is_plain(v)]
            members = msgspec.json.encode(dict(usable[:MAX_EXTRA_KEYS]))[1:-1]
            known.extra, known.extra_ms = members and b"," + members, time_ms
            self.changed = True
        return renamed

    def add_registrations(self, points: list[TracePoint]) -> None:
        for point in points:
            if point.details and (known := self.by_address.get(point.address)) and known.registration:
                point.details = b'%b,"r":"%b"}' % (point.details[:-1], known.registration.encode())

    def members(self, address: int, now_ms: int) -> bytes:
        known = self.by_address.get(address)
        return known.members(now_ms) if known else b""

    def airframe(self, address: int) -> Airframe | None:
        known = self.by_address.get(address)
        return Airframe(known.registration) if known and known.registration else None

    def forget(self, address: int) -> None:
        self.changed |= self.by_address.pop(address, None) is not None

    def dump(self) -> bytes:
        return msgspec.msgpack.encode(self.by_address)

    def load(self, stored: bytes) -> None:
        self.by_address = msgspec.msgpack.decode(stored, type=dict[int, Extra])
