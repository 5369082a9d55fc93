"""Reads --topic-retention: for how long each topic's stream keeps its events."""

import re
from collections.abc import Iterable

from skybus.errors import UsageError
from skybus.model.topics import match_topics

UNITS_S = {"s": 1, "m": 60, "min": 60, "h": 3600, "d": 86_400}
LEAST_S = 1
_TIME = re.compile(rf"(\d{{1,9}}(?:\.\d+)?)\s*({'|'.join(UNITS_S)})", re.IGNORECASE | re.ASCII)


def parse_retention(rules: Iterable[str]) -> dict[str, float]:
    """Seconds by topic, from rules such as 1h and datalink-*=2d. A later rule overrides an earlier one."""
    retention_s: dict[str, float] = {}
    for rule in rules:
        pattern, _, time = rule.rpartition("=")
        match = _TIME.fullmatch(time.strip())
        if not match or (seconds := float(match[1]) * UNITS_S[match[2].lower()]) < LEAST_S:
            raise UsageError(f"--topic-retention {rule}: give a time of 1s or more, such as 90s, 10m, 6h or 2d")
        try:
            retention_s |= dict.fromkeys(match_topics([pattern.strip() or "*"]), seconds)
        except UsageError as error:
            raise UsageError(f"--topic-retention {rule}: {error}") from None
    return retention_s
