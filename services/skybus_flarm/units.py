"""The health of each FLARM unit, across its reconnections."""

import math
import time
from collections import Counter
from collections.abc import Iterator

import msgspec

from skybus.model.events.flarm import Fault, FlarmEvent, Heartbeat, Navigation, Severity
from skybus.model.observations import Receiver
from skybus.model.status import ReceiverStatus
from skybus.runtime.monitor import Monitor

DOWN_AFTER_S = 2  # without a heartbeat, as the protocol says
FORGET_AFTER_S = 3600
MAX_UNITS = 4096
MOVED_DEG = 0.0005  # about 50 m, so that a fixed unit does not wander with its GPS noise
_LEVELS: dict[Severity, int] = {"info": 1, "warning": 2, "fatal": 3}


def _describe(fault: Fault) -> str:
    return f"{fault.severity} error {fault.code} (0x{fault.code:X})" + (
        f": {fault.description}" if fault.description else ""
    )


class Unit:
    def __init__(self, receiver: Receiver, monitor: Monitor) -> None:
        self.receiver, self._monitor = receiver, monitor
        self.expected = False  # the user has named it as an input, so it is listed while it is away
        self.links = self.messages = self.errors = self.last_message_ns = 0
        self.trouble = ""  # with the link itself, until a message is read
        self.faults: list[Fault] = []
        self.active_s = time.monotonic()
        self._heartbeat_s = -math.inf
        self._reported_up = False

    @property
    def up(self) -> bool:
        return self.links > 0 and time.monotonic() - self._heartbeat_s <= DOWN_AFTER_S

    def hear(self, event: FlarmEvent, time_ns: int) -> None:
        self.messages += 1
        self.last_message_ns, self.trouble = time_ns, ""
        if isinstance(event, Heartbeat):
            self._beat(event)
        elif isinstance(event, Navigation) and event.lat is not None and event.lon is not None:
            self._move(event.lat, event.lon)

    def watch(self) -> None:
        if self._reported_up and not self.up:
            self._reported_up = False
            if self.links:  # otherwise the transport has said what happened
                self._monitor.problem("unit_down", f"{self.receiver.name} is down: no heartbeat for {DOWN_AFTER_S} s")

    def status(self) -> ReceiverStatus:
        up = self.up
        state = "" if up else self.trouble or ("no heartbeat" if self.links else "not connected")
        return ReceiverStatus(
            site=self.receiver.site,
            name=self.receiver.name,
            kind="flarm",
            up=up,
            messages=self.messages,
            errors=self.errors,
            last_message_ns=self.last_message_ns,
            lat=self.receiver.lat,
            lon=self.receiver.lon,
            problem="; ".join(filter(None, [state, *map(_describe, self.faults)])),
            severity=_LEVELS[self.faults[0].severity] if self.faults else 0,
        )

    def _beat(self, heartbeat: Heartbeat) -> None:
        self._heartbeat_s = time.monotonic()
        if not self._reported_up:
            self._reported_up = True
            self._monitor.info(f"{self.receiver.name} is up and speaks {heartbeat.protocol.upper()}")
        known = {(fault.code, fault.severity) for fault in self.faults}
        for fault in heartbeat.errors:
            if (fault.code, fault.severity) not in known:
                message = f"{self.receiver.name} reports {_describe(fault)}"
                self._monitor.problem(f"unit_errors:{fault.severity}", message)
        self.faults = sorted(heartbeat.errors, key=lambda fault: -_LEVELS[fault.severity])

    def _move(self, lat: float, lon: float) -> None:
        was = self.receiver
        if was.lat is None or was.lon is None or max(abs(lat - was.lat), abs(lon - was.lon)) > MOVED_DEG:
            self.receiver = msgspec.structs.replace(was, lat=lat, lon=lon)


class Units:
    def __init__(self, monitor: Monitor) -> None:
        self._monitor = monitor
        self._units: dict[tuple[str, str], Unit] = {}
        monitor.on_sample(self._sample)

    def get(self, receiver: Receiver) -> Unit:
        key = receiver.site, receiver.name
        if key not in self._units:
            if len(self._units) >= MAX_UNITS and (oldest := next(self._gone(0), None)):
                del self._units[oldest]
            self._units[key] = Unit(receiver, self._monitor)
        return self._units[key]

    def _gone(self, for_s: float) -> Iterator[tuple[str, str]]:
        before_s = time.monotonic() - for_s
        units = self._units.items()
        return (key for key, unit in units if not (unit.links or unit.expected) and unit.active_s <= before_s)

    def _sample(self) -> None:
        for key in list(self._gone(FORGET_AFTER_S)):
            del self._units[key]
        for unit in self._units.values():
            unit.watch()
        # A caller that has said nothing is a probe, not a unit.
        listed = [
            unit for unit in self._units.values() if unit.expected or unit.messages or unit.errors or unit.trouble
        ]
        self._monitor.receivers = [unit.status() for unit in listed]
        standing = Counter(fault.severity for unit in listed for fault in unit.faults)
        self._monitor.gauges.update({f"unit_faults:{severity}": standing[severity] for severity in _LEVELS})
