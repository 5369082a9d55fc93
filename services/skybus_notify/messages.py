"""An alert of any kind as a person reads it, and the bound on how many they get."""

import re
import socket
from datetime import UTC, datetime
from typing import Annotated, NamedTuple
from urllib.parse import quote

import msgspec

from skybus_notify.settings import NotifySettings

WINDOW_S = 600
MAX_WINDOWS = 1000
MAX_TEXT_CHARACTERS = 1000
URGENT_KINDS = ("squawk", "emergency", "acas")


class AnyAlert(msgspec.Struct, kw_only=True):
    """Looser than an Alert, so that a later release's kinds are sent too."""

    kind: Annotated[str, msgspec.Meta(max_length=64)]
    time: Annotated[float, msgspec.Meta(ge=0, le=1e11)]
    text: str
    rule: Annotated[str, msgspec.Meta(max_length=64)] | None = None
    hex: str | None = None

    @property
    def name(self) -> str:
        return self.rule or self.kind.replace("_", " ")


class Message(NamedTuple):
    title: str
    body: str
    urgent: bool = False


def map_url_of(settings: NotifySettings, serves_map: bool) -> str | None:
    """Failing --map-url, the map of this very process."""
    if settings.map_url or not (serves_map and settings.http):
        return settings.map_url and settings.map_url.rstrip("/")
    host, _, port = settings.http.rpartition(":")
    return f"http://{socket.gethostname() if host in ('', '0.0.0.0', '[::]') else host}:{port}"


def _clock(time_s: float) -> str:
    return f"{datetime.fromtimestamp(time_s, UTC):%H:%M:%S} UTC"


def message_of(alert: AnyAlert, map_url: str | None) -> Message:
    text = re.sub(
        r"@(?=everyone|here)|<(?=[@!])", "\\g<0> ", alert.text[:MAX_TEXT_CHARACTERS]
    )  # calls nobody in a chat
    link = map_url and (f"{map_url}/?icao={quote(alert.hex[:7])}" if alert.hex else f"{map_url}/")
    body = "\n".join(filter(None, (text, _clock(alert.time), link)))
    return Message(f"Skybus: {alert.name}", body, alert.kind in URGENT_KINDS)


class StormLimit:
    """One target's. Each rule and kind has its own allowance, so a busy rule cannot crowd out an emergency."""

    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._windows: dict[str, tuple[float, int]] = {}  # when each began, and its alerts

    def admit(self, name: str, message: Message, time_s: float) -> Message | None:
        """The last that a window admits says that more may be held back, and the next says how many were."""
        if name not in self._windows and len(self._windows) >= MAX_WINDOWS:
            name = ""
        start_s, count = self._windows.get(name, (time_s, 0))
        body = message.body
        if time_s - start_s >= WINDOW_S:
            if count > self._limit:
                body += f"\n{count - self._limit} more like this were held back before {_clock(start_s + WINDOW_S)}."
            start_s, count = time_s, 0
        self._windows[name] = start_s, count + 1
        if count + 1 == self._limit:
            body += f"\nAny more like this are held back until {_clock(start_s + WINDOW_S)}."
        return message._replace(body=body) if count < self._limit else None
