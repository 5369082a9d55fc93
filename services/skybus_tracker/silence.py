"""Notices receivers that have gone silent and sites that have died, from what the services that read them report."""

from collections.abc import Iterable

import msgspec

from skybus.model.events.alerts import ALERT_VERSION, Alert
from skybus.model.status import ReceiverStatus, ServiceStatus
from skybus.stores.status import ALIVE_S
from skybus.views.network import SiteRow

# These hear something every few seconds whenever an aircraft is in range. The rest are silent only when they are down.
CHATTY_KINDS = frozenset({"beast", "avr", "airspy", "sbs", "adsb-json", "auto", "modes"})
MAX_WATCHED = 50_000
BLIND_S = 15  # after a longer gap between two looks, the silence may have been the bus's


class SilenceWatch:
    """A receiver is watched from its first message to its alert, and again once it is back."""

    def __init__(self, silence_s: float, stored: bytes | None = None) -> None:
        self._silence_s = silence_s
        names = msgspec.msgpack.decode(stored, type=list[str]) if stored else []
        self._alive_s = {name: 0.0 for name in names if "/" in name}
        self._sites_alive_s = {name: 0.0 for name in names if "/" not in name}
        self._looked_s = 0.0
        self.changed = False

    def dump(self) -> bytes:
        self.changed = False
        return msgspec.msgpack.encode([*self._alive_s, *self._sites_alive_s])

    def look(self, services: Iterable[ServiceStatus], now_s: float) -> list[Alert]:
        if now_s - self._looked_s > BLIND_S:
            self._alive_s = dict.fromkeys(self._alive_s, now_s)
            self._sites_alive_s = dict.fromkeys(self._sites_alive_s, now_s)
        self._looked_s = now_s
        for service in services:
            for receiver in service.receivers:
                self._note(f"{receiver.site}/{receiver.name}", now_s - _quiet_s(receiver, service, now_s), now_s)
        silent = {name: alive_s for name, alive_s in self._alive_s.items() if now_s - alive_s >= self._silence_s}
        for name in silent:
            del self._alive_s[name]
            self.changed = True
        return [
            Alert(
                version=ALERT_VERSION,
                kind="receiver_silent",
                time=round(now_s, 3),
                text=f"receiver {name} has been silent for {now_s - alive_s:.0f} s",
                receiver=name,
            )
            for name, alive_s in silent.items()
        ]

    def look_at_sites(self, sites: Iterable[SiteRow], now_s: float) -> list[Alert]:
        """After `look`. A site is watched from when it is up to its alert."""
        up = {site.name for site in sites if site.state == "up" and site.last_heard_s}
        for name in up:
            if name in self._sites_alive_s or len(self._sites_alive_s) < MAX_WATCHED:
                self.changed |= name not in self._sites_alive_s
                # Its last report stands for ALIVE_S, and the limit counts from when that was made.
                self._sites_alive_s[name] = now_s - ALIVE_S
        due_s = now_s - self._silence_s
        dead = [name for name, alive_s in self._sites_alive_s.items() if alive_s <= due_s and name not in up]
        for name in dead:
            del self._sites_alive_s[name]
            self.changed = True
        return [
            Alert(version=ALERT_VERSION, kind="site_down", time=round(now_s, 3), text=f"site {name} is down", site=name)
            for name in dead
        ]

    def _note(self, name: str, alive_s: float, now_s: float) -> None:
        if name in self._alive_s:
            self._alive_s[name] = max(self._alive_s[name], alive_s)
        elif now_s - alive_s < self._silence_s and len(self._alive_s) < MAX_WATCHED:
            self._alive_s[name] = alive_s
            self.changed = True


def _quiet_s(receiver: ReceiverStatus, service: ServiceStatus, now_s: float) -> float:
    """By the reporting service's own clock, which at another site may be wrong."""
    if not receiver.last_message_ns:
        return now_s
    quiet_ns = 0 if receiver.up and receiver.kind not in CHATTY_KINDS else service.time_ns - receiver.last_message_ns
    return max(0.0, quiet_ns / 1e9)
