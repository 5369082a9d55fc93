"""The part of stats.json that trackers do not see: radios, HTTP requests and CPU time, from the status stream."""

from collections import defaultdict
from collections.abc import Iterable

import msgspec

from skybus.errors import LaterRelease
from skybus.model.status import ServiceStatus
from skybus.views.files.stats import MOST_REPAIRED_BITS, PROCESS_CPU_MS, SIGNAL_POWER_SUM

STATE_VERSION = 1
REMEMBERED_MS = 24 * 3_600_000  # a service that returns within this time is not counted from zero again
MOST_REMEMBERED = 1000  # beside those that are reporting; a crash loop makes a new instance each time
PEAK_SIGNAL = "peak_signal_dbfs"
# For each service, its counters' paths in stats.json.
PATHS = {
    "sdr": {
        "blocks_processed": "local.blocks_processed",
        "blocks_dropped": "local.blocks_dropped",
        "samples_processed": "local.samples_processed",
        "samples_lost": "local.samples_lost",
        "mode_ac": "local.modeac",
        "preambles": "local.modes",
        "undecoded:bad": "local.bad",
        "undecoded:unknown_icao": "local.unknown_icao",
        "strong_signals": "local.strong_signals",
        "signal_power_sum": SIGNAL_POWER_SUM,
        "cpu_ms:demod": "cpu.demod",
        "cpu_ms:reader": "cpu.reader",
        **{f"accepted:{bits}": f"local.accepted.{bits}" for bits in range(MOST_REPAIRED_BITS + 1)},
    },
    "web": {"http_requests": "remote.http_requests"},
}


class _Reading(msgspec.Struct, array_like=True):
    time_ms: int
    counters: dict[str, float]


class _State(msgspec.Struct):
    version: int = STATE_VERSION
    readings: dict[str, _Reading] = {}  # by instance


def _counters_of(report: ServiceStatus) -> dict[str, float]:
    """By their path in stats.json."""
    counters = {path: report.counters.get(name, 0) for name, path in PATHS.get(report.service, {}).items()}
    counters[PROCESS_CPU_MS] = report.cpu_s * 1000
    return {path: count for path, count in counters.items() if count}


class ServiceCounters:
    """Turns the services' running totals into growth. Its state is committed together with what that was added to."""

    def __init__(self, stored: bytes | None) -> None:
        self._state = msgspec.msgpack.decode(stored, type=_State) if stored else _State()
        if self._state.version > STATE_VERSION:
            raise LaterRelease(self._state.version)
        self._changed = False

    def growth(self, reports: Iterable[ServiceStatus], now_ms: int) -> tuple[dict[str, float], float | None]:
        """Since the last call; and the strongest signal that any radio reports."""
        earlier = self._state.readings
        readings, peaks = {}, []
        grown: defaultdict[str, float] = defaultdict(float)
        for report in reports:
            before = earlier.pop(report.instance, _Reading(0, {})).counters
            if counters := _counters_of(report):
                readings[report.instance] = _Reading(now_ms, counters)
            for path, count in counters.items():
                grown[path] += max(0, count - before.get(path, 0))
            if PEAK_SIGNAL in report.gauges:
                peaks.append(report.gauges[PEAK_SIGNAL])
        absent = [item for item in earlier.items() if now_ms - item[1].time_ms < REMEMBERED_MS]
        self._state.readings = dict(absent[-MOST_REMEMBERED:]) | readings
        self._changed = True
        return grown, max(peaks, default=None)

    def take_state(self) -> bytes | None:
        """None unless it has changed."""
        changed, self._changed = self._changed, False
        return msgspec.msgpack.encode(self._state) if changed else None
