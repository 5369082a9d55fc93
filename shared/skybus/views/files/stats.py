"""stats.json: counters, named by their path in it, summed over its five periods."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import msgspec

from skybus.errors import LaterRelease

TALLY_VERSION = 1
TOTAL = "total"  # a part's name; the others are named by the start of their minute
MINUTE_MS = 60_000
KEPT_MINUTES = 15

SIGNAL_POWER_SUM = "local.signal_power_sum"  # as fractions of full scale; becomes the mean, `signal`
PROCESS_CPU_MS = "cpu.process"  # of all services; what demodulation and reading leave of it is `background`

COUNTERS = {
    "local": (
        "blocks_processed", "blocks_dropped", "samples_processed", "samples_lost", "modeac", "modes", "bad",
        "unknown_icao", "strong_signals",
    ),
    "remote": ("modeac", "modes", "bad", "unknown_icao", "http_requests"),
    "cpu": ("demod", "reader"),
    "cpr": (
        "surface", "airborne", "global_ok", "global_bad", "global_range", "global_speed", "global_skipped", "local_ok",
        "local_aircraft_relative", "local_receiver_relative", "local_skipped", "local_range", "local_speed", "filtered",
    ),
    "tracks": ("all", "single_message"),
}  # fmt: skip
MOST_REPAIRED_BITS = 3


class Period(msgspec.Struct):
    start_ms: int
    counters: dict[str, float] = {}
    peak_signal_dbfs: float | None = None
    version: int = TALLY_VERSION

    def add(self, counters: Mapping[str, float], peak_signal_dbfs: float | None) -> None:
        for path, growth in counters.items():
            self.counters[path] = self.counters.get(path, 0) + growth
        if peak_signal_dbfs is not None and (self.peak_signal_dbfs is None or peak_signal_dbfs > self.peak_signal_dbfs):
            self.peak_signal_dbfs = peak_signal_dbfs


_decode_period = msgspec.msgpack.Decoder(Period).decode


class Tally:
    """One partition's share of the counters: their total, and each recent minute of the clock."""

    def __init__(self, parts: Mapping[str, bytes]) -> None:
        """Raises ValueError for parts that this release cannot read."""
        self.periods = {name: _decode_period(stored) for name, stored in parts.items()}
        if (version := max((period.version for period in self.periods.values()), default=0)) > TALLY_VERSION:
            raise LaterRelease(version)
        self._changed: set[str] = set()

    def add(self, now_ms: int, counters: Mapping[str, float], peak_signal_dbfs: float | None = None) -> None:
        minute_ms = now_ms // MINUTE_MS * MINUTE_MS
        for name, start_ms in ((TOTAL, now_ms), (str(minute_ms), minute_ms)):
            if name not in self.periods:
                self.periods[name] = Period(start_ms)
            self.periods[name].add(counters, peak_signal_dbfs)
            self._changed.add(name)

    def take_changes(self) -> dict[str, bytes | None]:
        """The parts to store since the last call. None stands for a minute that no period covers any more."""
        changes: dict[str, bytes | None] = {name: msgspec.msgpack.encode(self.periods[name]) for name in self._changed}
        self._changed.clear()
        for name in sorted(self.periods.keys() - {TOTAL}, key=int)[: -KEPT_MINUTES - 1]:
            del self.periods[name]
            changes[name] = None
        return changes


def stats_json(tallies: Sequence[Tally], now_ms: int) -> bytes:
    totals = [tally.periods[TOTAL] for tally in tallies if TOTAL in tally.periods]
    minutes = [period for tally in tallies for name, period in tally.periods.items() if name != TOTAL]
    started_ms = min([now_ms, *(total.start_ms for total in totals)])
    minute_ms = now_ms // MINUTE_MS * MINUTE_MS
    has_radio = any(total.counters.get("local.blocks_processed") for total in totals)

    def described(parts: Iterable[Period], start_ms: int, end_ms: int) -> dict[str, Any]:
        joined = Period(max(start_ms, started_ms))
        for part in parts:
            joined.add(part.counters, part.peak_signal_dbfs)
        return _describe(joined, max(end_ms, started_ms), has_radio)

    document = {"latest": described([part for part in minutes if part.start_ms >= minute_ms], minute_ms, now_ms)}
    for count in (1, 5, KEPT_MINUTES):
        start_ms = minute_ms - count * MINUTE_MS
        within = [part for part in minutes if start_ms <= part.start_ms < minute_ms]
        document[f"last{count}min"] = described(within, start_ms, minute_ms)
    document["total"] = described(totals, started_ms, now_ms)
    return msgspec.json.encode({"now": now_ms / 1000, **document}) + b"\n"


def _describe(period: Period, end_ms: int, has_radio: bool) -> dict[str, Any]:
    def count(path: str) -> int:
        return round(period.counters.get(path, 0))

    groups: dict[str, dict[str, Any]] = {
        group: {name: count(f"{group}.{name}") for name in names} for group, names in COUNTERS.items()
    }
    for group in ("local", "remote"):
        accepted = [count(f"{group}.accepted.{bits}") for bits in range(MOST_REPAIRED_BITS + 1)]
        while len(accepted) > 2 and not accepted[-1]:  # graphing scripts read the first two
            accepted.pop()
        groups[group]["accepted"] = accepted
    groups["cpu"]["background"] = max(0, count(PROCESS_CPU_MS) - sum(groups["cpu"].values()))

    local = groups["local"]
    if (power := period.counters.get(SIGNAL_POWER_SUM, 0)) > 0 and any(local["accepted"]):
        local["signal"] = round(10 * math.log10(power / sum(local["accepted"])), 1)
    if period.peak_signal_dbfs is not None:
        local["peak_signal"] = round(period.peak_signal_dbfs, 1)
    if not has_radio:
        del groups["local"]
    return {"start": period.start_ms / 1000, "end": end_ms / 1000, **groups, "messages": count("messages")}
