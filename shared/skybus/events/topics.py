"""The type of each public topic's events."""

from typing import Any

from skybus.events import datalink
from skybus.events.aircraft import AircraftEvent
from skybus.events.alerts import Alert
from skybus.events.flarm import FLARM_TOPIC, FlarmEvent

Event = datalink.DecodedEvent | AircraftEvent | Alert | FlarmEvent

EVENT_TYPES: dict[str, Any] = {
    **dict.fromkeys(datalink.TOPICS, datalink.DecodedEvent),
    "skybus-aircraft": AircraftEvent,
    "skybus-alerts": Alert,
    FLARM_TOPIC: FlarmEvent,
}
