"""Skybus's public API is the names in `__all__`, which docs/topics.md describes. Every submodule is internal."""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from skybus.consumer import Message, consume, subscribe
    from skybus.decoder import decode
    from skybus.errors import BusError, SkybusError
    from skybus.model.events.aircraft import AircraftEvent
    from skybus.model.events.alerts import Alert
    from skybus.model.events.datalink import DecodedEvent
    from skybus.model.events.flarm import FlarmEvent
    from skybus.model.events.mode_s import ModeSEvent, ModeSMessage

__all__ = [
    "AircraftEvent",
    "Alert",
    "BusError",
    "DecodedEvent",
    "FlarmEvent",
    "Message",
    "ModeSEvent",
    "ModeSMessage",
    "SkybusError",
    "consume",
    "decode",
    "subscribe",
]

# Imported on first use: every command passes through this file, and a program that only decodes needs no Redis.
_HOMES = {
    "AircraftEvent": "model.events.aircraft",
    "Alert": "model.events.alerts",
    "BusError": "errors",
    "DecodedEvent": "model.events.datalink",
    "FlarmEvent": "model.events.flarm",
    "Message": "consumer",
    "ModeSEvent": "model.events.mode_s",
    "ModeSMessage": "model.events.mode_s",
    "SkybusError": "errors",
    "consume": "consumer",
    "decode": "decoder",
    "subscribe": "consumer",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'skybus' has no attribute {name!r}")
    found = globals()[name] = getattr(importlib.import_module(f"skybus.{_HOMES[name]}"), name)
    return found
