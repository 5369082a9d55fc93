"""What a FLARM receiver says of itself: its heartbeat and its faults."""

import math
import time

from skybus.model.events.flarm import Fault, Heartbeat, Severity
from skybus.model.status import ReceiverStatus
from skybus.runtime.monitor import Monitor

DOWN_AFTER_S = 2  # without a heartbeat, as the protocol says
LEVELS: dict[Severity, int] = {"info": 1, "warning": 2, "fatal": 3}


def _describe(fault: Fault) -> str:
    description = f": {fault.description}" if fault.description else ""
    return f"{fault.severity} error {fault.code} (0x{fault.code:X}){description}"


class FlarmHealth:
    def __init__(self, name: str, monitor: Monitor) -> None:
        self._name, self._monitor = name, monitor
        self._faults: list[Fault] = []
        self._heartbeat_s = -math.inf
        self._reported_up = False

    def beat(self, heartbeat: Heartbeat) -> None:
        self._heartbeat_s = time.monotonic()
        if not self._reported_up:
            self._reported_up = True
            self._monitor.info(f"{self._name} is up and speaks {heartbeat.protocol.upper()}")
        known = {(fault.code, fault.severity) for fault in self._faults}
        for fault in heartbeat.errors:
            if (fault.code, fault.severity) not in known:
                self._monitor.problem(f"unit_errors:{fault.severity}", f"{self._name} reports {_describe(fault)}")
        self._faults = sorted(heartbeat.errors, key=lambda fault: -LEVELS[fault.severity])

    def amend(self, status: ReceiverStatus) -> None:
        connected = status.up
        status.up = connected and time.monotonic() - self._heartbeat_s <= DOWN_AFTER_S
        if self._reported_up and not status.up:
            self._reported_up = False
            if connected:  # otherwise the transport has said what happened
                self._monitor.problem("unit_down", f"{self._name} is down: no heartbeat for {DOWN_AFTER_S} s")
        state = "" if status.up else status.problem or ("no heartbeat" if connected else "not connected")
        status.problem = "; ".join(filter(None, [state, *map(_describe, self._faults)]))
        status.severity = LEVELS[self._faults[0].severity] if self._faults else 0
        for fault in self._faults:
            self._monitor.gauges[f"unit_faults:{fault.severity}"] += 1
