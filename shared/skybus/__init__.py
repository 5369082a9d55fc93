"""Skybus's public API is the names in `__all__`, which docs/topics.md describes. Every submodule is internal."""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from skybus.consumer import Message, consume, subscribe
    from skybus.errors import BusError, SkybusError
    from skybus.model.events.aircraft import AircraftEvent
    from skybus.model.events.alerts import Alert
    from skybus.model.events.datalink import DecodedEvent
    from skybus.model.events.flarm import FlarmEvent

__all__ = [
    "AircraftEvent",
    "Alert",
    "BusError",
    "DecodedEvent",
    "FlarmEvent",
    "Message",
    "SkybusError",
    "consume",
    "subscribe",
]

# Imported on first use, since every command passes through this file and few need them.
_HOMES = (
    "errors",
    "model.events.aircraft",
    "model.events.alerts",
    "model.events.datalink",
    "model.events.flarm",
    "consumer",
)


def __getattr__(name: str) -> object:
    if name in __all__:
        for home in _HOMES:
            if found := getattr(importlib.import_module(f"skybus.{home}"), name, None):
                return found
    raise AttributeError(f"module 'skybus' has no attribute {name!r}")
