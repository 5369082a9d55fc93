"""A tracker, fed by hand on a clock of seconds."""

import json

import msgspec
import pytest

from skybus.model.observations import FRAME_RECORD, ObservationBatch, Origin, Receiver, Report, Source
from skybus.model.tracks import Picture
from skybus.protocols.modes.surroundings import Surroundings
from skybus.tracking import expiry
from skybus.tracking.describer import Describer
from skybus.tracking.limits import Limits
from skybus.tracking.output import pictures
from skybus.tracking.reports import take_reports
from skybus.tracking.tracker import Tracker
from skybus.views.live.sky import Sky
from tests.tracking.frames import ADDRESS

START_S = 1_800_000_000
ROOF, HILL, MAST = Receiver("home", "roof"), Receiver("away", "hill"), Receiver("far", "mast")
CLOCKED, MLAT = 1, 4


def ns(time_s):
    return START_S * 10**9 + round(time_s * 1e9)


def record(time_s, frame, receiver=ROOF, flags=CLOCKED, signal=0):
    frame = bytes.fromhex(frame) if isinstance(frame, str) else frame
    return FRAME_RECORD.pack(
        ns(time_s), 0, receiver.id & 0xFFFFFFFF, receiver.id >> 32, signal, flags, len(frame), frame
    )


def describe(*frames, lat=None, lon=None):
    """What `skybus decode` prints for frames that come half a second apart."""
    records = b"".join(record(index / 2, frame) for index, frame in enumerate(frames))
    return [json.loads(line) for line in Describer(lat, lon).describe(records).splitlines()]


def near(place, tolerance=3e-4):
    return pytest.approx(place, abs=tolerance)


class Scene:
    def __init__(self, database=None, **limits):
        self.limits = Limits(**limits)
        self.tracker = Tracker(self.limits, Surroundings(), database=database)
        self.now_s = 0
        self._swept_ms = 0

    def hear(self, time_s, frame, receiver=ROOF, shift_s=0, **details):
        """It arrives now, or at its time if that is later."""
        self._take(
            time_s,
            ObservationBatch(receivers=[receiver], frames=record(time_s - shift_s, frame, receiver, **details)),
            shift_s,
        )

    def play(self, frames, *receivers, **details):
        for time_s, frame in frames:
            for receiver in receivers or [ROOF]:
                self.hear(time_s, frame, receiver, **details)
        return self

    def report(self, time_s, source=Source.OTHER, origin=Origin.SBS, address=ADDRESS, receiver=MAST, **values):
        report = Report(
            address=address, time_ns=ns(time_s), source=source, origin=origin, receiver=receiver.id, **values
        )
        self._take(time_s, ObservationBatch(receivers=[receiver], reports=[report]))

    def _take(self, time_s, batch, shift_s=0):
        self.now_s = max(self.now_s, time_s)
        self.tracker.take(batch, ns(self.now_s), round(shift_s * 1e9))
        take_reports(self.tracker, batch.reports)

    def picture(self, time_s=None):
        self.now_s = max(self.now_s, time_s or 0)
        now_ms = ns(self.now_s) // 10**6
        expiry.sweep(self.tracker, self._swept_ms, now_ms)
        self._swept_ms = now_ms
        return msgspec.msgpack.decode(pictures.draw(self.tracker, ns(self.now_s)), type=Picture)

    def sky(self, time_s=None):
        document = json.loads(Sky([self.picture(time_s)], ns(self.now_s) // 10**6).document)
        return {aircraft["hex"]: aircraft for aircraft in document["aircraft"]}

    def aircraft(self, time_s=None):
        return self.sky(time_s)[f"{ADDRESS:06x}"]

    def place(self, time_s=None):
        aircraft = self.aircraft(time_s)
        return (aircraft["lat"], aircraft["lon"]) if "lat" in aircraft else None

    def trace_times(self):
        return sorted(point.time_ms / 1000 - START_S for point in self.tracker.points)
