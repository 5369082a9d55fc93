"""The table of public topics. Schemas, help, `skybus tail`, subscriptions and the streams' keys follow from it."""

from dataclasses import dataclass
from typing import Any

from skybus.model.events import datalink
from skybus.model.events.aircraft import AircraftEvent
from skybus.model.events.alerts import Alert
from skybus.model.events.flarm import FLARM_TOPIC, FlarmEvent

AIRCRAFT_TOPIC = "skybus-aircraft"
ALERTS_TOPIC = "skybus-alerts"

Event = datalink.DecodedEvent | AircraftEvent | Alert | FlarmEvent


@dataclass(frozen=True)
class Topic:
    name: str
    event_type: Any
    summary: str
    shared_schema: str | None = None  # the name of its file in schemas/, if that is not its own


def _datalink(name: str, summary: str) -> Topic:
    return Topic(name, datalink.DecodedEvent, summary, "datalink")


TOPICS = {
    topic.name: topic
    for topic in (
        _datalink(datalink.TOPIC_ACARS, "ACARS messages"),
        _datalink(datalink.TOPIC_ADSC, "ADS-C contracts and reports"),
        _datalink(datalink.TOPIC_CPDLC, "controllers' and pilots' CPDLC messages"),
        _datalink(datalink.TOPIC_HFDL, "HFDL's own messages"),
        _datalink(datalink.TOPIC_SQ, "ground stations' ACARS squitters"),
        _datalink(datalink.TOPIC_VDL2, "VDL2's link control"),
        _datalink(datalink.TOPIC_X25, "X.25 packets over VDL2"),
        _datalink(datalink.TOPIC_XID, "VDL2's XID frames"),
        _datalink(datalink.TOPIC_UNKNOWN, "datalink messages of no other kind"),
        Topic(AIRCRAFT_TOPIC, AircraftEvent, "the aircraft that changed in the last second"),
        Topic(ALERTS_TOPIC, Alert, "rules' matches, emergencies, ACAS advisories, silent receivers and dead sites"),
        Topic(FLARM_TOPIC, FlarmEvent, "what FLARM receivers report"),
    )
}
