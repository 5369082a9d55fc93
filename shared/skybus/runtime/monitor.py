"""One service's counters, readiness and log. /metrics, /readyz and the status stream all read it."""

import logging
import os
import secrets
import socket
import time
from collections import defaultdict
from collections.abc import Callable

from skybus.model.status import MlatStatus, ReceiverStatus

LOG_WINDOW_S = 60
LOGS_PER_WINDOW = 5  # for each kind of problem; the counter has the full number


class Monitor:
    """A counter's name is `what` or `what:reason`, and never holds text from outside."""

    def __init__(self, service: str) -> None:
        self.service = service
        self.instance = f"{service}-{socket.gethostname()}-{os.getpid()}-{secrets.token_hex(3)}"
        self.log = logging.getLogger(f"skybus.{service}")
        self.counters: defaultdict[str, float] = defaultdict(int)
        self.gauges: dict[str, float] = {}
        self.receivers: list[ReceiverStatus] = []
        self.mlat: list[MlatStatus] = []
        self.partitions: list[int] = []
        self.inputs: list[str] = []
        self.waiting_for: set[str] = set()
        self._samplers: list[Callable[[], None]] = []
        self._logged: dict[str, tuple[float, set[str]]] = {}

    def count(self, name: str, amount: float = 1) -> None:
        self.counters[name] += amount

    def info(self, message: str, **fields: object) -> None:
        self.log.info(message, extra={"fields": fields})

    def problem(self, counter: str, message: str, amount: float = 1, **fields: object) -> None:
        """Count a problem, and log it unless the same was logged just now or its kind is flooding."""
        self.count(counter, amount)
        now = time.monotonic()
        since, messages = self._logged.get(counter, (-LOG_WINDOW_S, set()))
        if now - since >= LOG_WINDOW_S:
            since, messages = self._logged[counter] = now, set()
        if message not in messages and len(messages) < LOGS_PER_WINDOW:
            messages.add(message)
            self.log.warning(message, extra={"fields": {**fields, "counter": counter, "total": self.counters[counter]}})

    def set_ready(self, what: str, ready: bool) -> None:
        """/readyz fails, naming `what`, until it is ready. A quiet or absent receiver is no reason to fail."""
        if ready:
            self.waiting_for.discard(what)
        else:
            self.waiting_for.add(what)

    def on_sample(self, sampler: Callable[[], None]) -> None:
        """Call `sampler` before each reading, to copy in what is counted elsewhere, as in compiled code."""
        self._samplers.append(sampler)

    def sample(self) -> None:
        for sampler in self._samplers:
            sampler()
