"""What a task on the archive hands back to the service that asked for it."""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from skybus.runtime.monitor import Monitor


class Limits(NamedTuple):
    days: float | None = None
    size_bytes: int | None = None  # None takes the storage's default


@dataclass
class Outcome:
    counts: Counter[str] = field(default_factory=Counter)
    gauges: dict[str, float] = field(default_factory=dict)
    problems: list[tuple[str, str, int]] = field(default_factory=list)  # counter, message and amount
    news: list[str] = field(default_factory=list)

    def report(self, monitor: Monitor) -> None:
        for name, count in self.counts.items():
            monitor.count(name, count)
        monitor.gauges.update(self.gauges)
        for problem in self.problems:
            monitor.problem(*problem)
        for message in self.news:
            monitor.info(message)
