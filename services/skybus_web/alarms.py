"""What every map shows wherever it looks: the emergencies in the sky, and the recent alerts about aircraft."""

from collections import deque

import msgspec

from skybus.bus.client import Bus
from skybus.bus.topics.recent_events import events_before
from skybus.model.addresses import format_address, parse_address
from skybus.model.topics import ALERTS_TOPIC
from skybus.runtime.monitor import Monitor
from skybus.views.live import changes
from skybus.views.live.sky import Sky

MOST_ALARMS = 50  # of emergencies, and again of alerts
KEPT_ALERTS = 500
SHOWN_S = 600
RULE_SHOWN_S = 6 * 3600  # while its aircraft is in the sky, since a rule is matched only once a visit
SHOWN_KINDS = ("rule", "acas", "position_mismatch")  # the sky itself says which emergencies still last


class Alarm(msgspec.Struct, omit_defaults=True):
    kind: str  # "emergency", or an alert's
    hex: str | None = None
    flight: str | None = None
    time: float | None = None
    text: str | None = None
    rule: str | None = None
    squawk: str | None = None
    emergency: str | None = None


_decode = msgspec.json.Decoder(Alarm).decode


class Alarms:
    def __init__(self, bus: Bus, monitor: Monitor) -> None:
        self._bus, self._monitor = bus, monitor
        self._alerts: deque[tuple[int, int | None, Alarm]] = deque(maxlen=KEPT_ALERTS)  # Unix ms, address; newest first
        self._read_up_to: str | None = None

    async def catch_up(self) -> None:
        events = await events_before(self._bus, ALERTS_TOPIC, None, self._read_up_to, KEPT_ALERTS)
        for entry_id, event in reversed(events):
            self._read_up_to = entry_id
            try:
                alert = _decode(event)
                address = parse_address(alert.hex) if alert.hex else None
            except (ValueError, RecursionError) as error:
                self._monitor.problem("skipped_events", f"an event of {ALERTS_TOPIC} is not an alert: {error}")
                continue
            if alert.kind in SHOWN_KINDS:
                self._alerts.appendleft((int(entry_id.partition("-")[0]), address, alert))

    def of(self, sky: Sky, marks: bytes) -> list[Alarm]:
        alerts: dict[object, Alarm] = {}
        for published_ms, address, alert in self._alerts:
            present = address is not None and changes.index_of(marks, address) is not None
            if sky.now_ms - published_ms < (RULE_SHOWN_S if present and alert.kind == "rule" else SHOWN_S) * 1000:
                alerts.setdefault((alert.kind, alert.rule, alert.hex or alert.text), alert)
        emergencies = [_emergency(sky, address) for address in changes.in_emergency(marks)[:MOST_ALARMS]]
        return emergencies + list(alerts.values())[:MOST_ALARMS]


def _emergency(sky: Sky, address: int) -> Alarm:
    aircraft = msgspec.json.decode(sky.aircraft_json(address) or b"{}")
    flight = aircraft.get("flight", "").strip() or aircraft.get("r")
    return Alarm(
        "emergency", format_address(address), flight, squawk=aircraft.get("squawk"), emergency=aircraft.get("emergency")
    )
