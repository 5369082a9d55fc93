"""One partition as the bus sees it: entries go to the shared multilaterator, and its aircraft's results come back.

Clocks and tracks are found again within seconds, so the checkpoint holds only what would take longer.
"""

import math
from typing import TYPE_CHECKING

import msgspec

from skybus.bus.streams import Entry, Stream
from skybus.bus.workers.partition import Checkpoint, Commit, is_derived
from skybus.errors import LaterRelease
from skybus.mlat.results import Fix, Stray
from skybus.model.addresses import format_address
from skybus.model.events.alerts import ALERT_VERSION, Alert
from skybus.model.observations import ObservationBatch, Origin, Receiver, Report, Source
from skybus.model.topics import ALERTS_TOPIC
from skybus.runtime.monitor import Monitor

if TYPE_CHECKING:
    from skybus_mlat.solving import Solving

CHECKPOINT_VERSION = 1
ALERT_AGAIN_NS = 1800 * 10**9
STORE_EVERY_NS = 10 * 10**9  # at most, while receivers come and go
FOOT_M = 0.3048
KNOT = 1852 / 3600
RATE_STEP_FPM = 64

_decode_batch = msgspec.msgpack.Decoder(ObservationBatch).decode
_encode = msgspec.msgpack.Encoder().encode


class _Header(msgspec.Struct):
    version: int


class State(_Header):
    receivers: dict[int, Receiver] = {}  # sources list them only every ten seconds
    alerted_ns: dict[int, int] = {}  # by address


class Partition:
    """A bus Handler."""

    def __init__(self, solving: "Solving", monitor: Monitor, number: int, checkpoint: Checkpoint) -> None:
        self._solving, self._monitor, self._number = solving, monitor, number
        self.fixes: list[Fix] = []
        self.strays: list[Stray] = []
        self._state, self._changed, self._stored_ns = State(CHECKPOINT_VERSION), False, 0
        if checkpoint.state is not None:
            if (version := msgspec.msgpack.decode(checkpoint.state, type=_Header).version) > CHECKPOINT_VERSION:
                raise LaterRelease(version)
            self._state = msgspec.msgpack.decode(checkpoint.state, type=State)
        known = solving.multilaterator.receivers
        solving.multilaterator.introduce([each for key, each in self._state.receivers.items() if key not in known])

    def handle(self, entry: Entry) -> None:
        if is_derived(entry.meta):  # results, ours among them
            return
        batch = _decode_batch(entry.payload)
        self._solving.take(entry, batch)
        for receiver in batch.receivers:
            key = receiver.id
            self._changed |= self._solving.multilaterator.receivers.get(key) != self._state.receivers.get(key)

    async def flush(self, now_ns: int) -> Commit | None:
        self._solving.step()
        commit = Commit(events=[(ALERTS_TOPIC, msgspec.json.encode(alert)) for alert in self._take_alerts()])
        if self.fixes:
            batch = ObservationBatch(reports=[report_of(fix) for fix in self.fixes])
            commit.appends = [(Stream.OBSERVATIONS, self._number, _encode(batch), len(batch.reports))]
            self._monitor.count("mlat_positions", len(self.fixes))
            self.fixes = []
        if commit.events or (self._changed and now_ns - self._stored_ns > STORE_EVERY_NS):
            self._stored_ns = now_ns
            self._state.receivers, self._changed = dict(self._solving.multilaterator.receivers), False
            commit.state = _encode(self._state)
        return commit if commit.appends or commit.state else None

    def _take_alerts(self) -> list[Alert]:
        alerts = []
        for stray in self.strays:
            fix, alerted = stray.measured, self._state.alerted_ns
            self._state.alerted_ns = {key: ns for key, ns in alerted.items() if fix.time_ns - ns < ALERT_AGAIN_NS}
            if fix.address not in self._state.alerted_ns:
                self._state.alerted_ns[fix.address] = fix.time_ns
                self._monitor.count("alerts")
                alerts.append(alert_of(stray))
        self.strays = []
        return alerts


def report_of(fix: Fix) -> Report:
    """Without the altitude, which the tracker has from the aircraft's own replies."""
    report = Report(
        address=fix.address,
        time_ns=fix.time_ns,
        source=Source.MLAT,
        origin=Origin.MODE_S,
        receiver=min(fix.receivers),
        lat=fix.lat,
        lon=fix.lon,
        position_error_m=math.ceil(fix.error_m),
    )
    if fix.east_speed is not None and fix.north_speed is not None:
        report.speed_kt = math.hypot(fix.east_speed, fix.north_speed) / KNOT
        report.track_deg = math.degrees(math.atan2(fix.east_speed, fix.north_speed)) % 360
    if fix.climb is not None:
        report.baro_rate_fpm = RATE_STEP_FPM * round(fix.climb * 60 / FOOT_M / RATE_STEP_FPM)
    return report


def alert_of(stray: Stray) -> Alert:
    fix, name = stray.measured, format_address(stray.measured.address)
    return Alert(
        version=ALERT_VERSION,
        kind="position_mismatch",
        time=round(fix.time_ns / 1e9, 3),
        text=f"{name} reports a position {stray.apart_m / 1000:.1f} km from where it is measured to be",
        hex=name,
        lat=round(fix.lat, 6),
        lon=round(fix.lon, 6),
        alt_baro=None if fix.baro_m is None else round(fix.baro_m / FOOT_M),
        reported_lat=round(stray.reported_lat, 6),
        reported_lon=round(stray.reported_lon, 6),
        mismatch_m=round(stray.apart_m),
    )
