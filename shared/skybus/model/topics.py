"""The type of each public topic's events."""

from typing import Any

from skybus.model.events import datalink
from skybus.model.events.aircraft import AircraftEvent
from skybus.model.events.alerts import Alert
from skybus.model.events.flarm import FLARM_TOPIC, FlarmEvent

Event = datalink.DecodedEvent | AircraftEvent | Alert | FlarmEvent

EVENT_TYPES: dict[str, Any] = {
    **dict.fromkeys(datalink.TOPICS, datalink.DecodedEvent),
    "skybus-aircraft": AircraftEvent,
    "skybus-alerts": Alert,
    FLARM_TOPIC: FlarmEvent,
}
