"""The table of public topics. Schemas, help, `skybus tail`, subscriptions and the streams' keys follow from it."""

import fnmatch
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from skybus.errors import UsageError
from skybus.model.events import datalink
from skybus.model.events.aircraft import AircraftEvent
from skybus.model.events.alerts import Alert
from skybus.model.events.flarm import FLARM_TOPIC, FlarmEvent
from skybus.model.events.mode_s import ModeSEvent

AIRCRAFT_TOPIC = "skybus-aircraft"
ALERTS_TOPIC = "skybus-alerts"
MODE_S_TOPIC = "mode-s"  # not skybus-..., or it would flood those who subscribe to that pattern

Event = datalink.DecodedEvent | AircraftEvent | Alert | FlarmEvent | ModeSEvent


@dataclass(frozen=True)
class Topic:
    name: str
    event_type: Any
    summary: str
    shared_schema: str | None = None  # the name of its file in schemas/, if that is not its own
    on_demand: bool = False  # it is made only while it has a reader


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
        Topic(MODE_S_TOPIC, ModeSEvent, "decoded Mode S messages; no pattern matches it", on_demand=True),
    )
}


def match_topics(patterns: Iterable[str]) -> list[str]:
    """A topic that is made on demand must be named in full, so that no pattern switches it on."""
    always_on = [name for name, topic in TOPICS.items() if not topic.on_demand]
    names = [name if name in always_on else f"{name} (only by its whole name)" for name in TOPICS]
    matched: list[str] = []
    for pattern in patterns:
        if not (found := [pattern] if pattern in TOPICS else fnmatch.filter(always_on, pattern)):
            raise UsageError(f"no topic matches {pattern!r}; the topics are {', '.join(names)}")
        matched += found
    if not matched:
        raise UsageError(f"name at least one topic of {', '.join(TOPICS)}")
    return list(dict.fromkeys(matched))
