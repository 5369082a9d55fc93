"""A Normalizer with a clock, fed as a worker feeds it."""

import json

from skybus.datalink.normalizer import Normalizer
from skybus.formats.datalink.reader import read_message
from skybus.formats.datalink.routing import route_json
from skybus.model.datalink_raw import RawMessage
from tests.formats.datalink.samples import NOON_S, find


class Worker:
    def __init__(self, parts=None, keep_duplicates=False):
        self.parts = dict(parts or {})
        self.normalizer = Normalizer(keep_duplicates=keep_duplicates)
        self.normalizer.load(self.parts)
        self.topics, self.events, self.reports = [], [], []

    @property
    def counts(self):
        return self.normalizer.counts

    @property
    def texts(self):
        return [find(event, "text") for event in self.events]

    def receive(self, *messages, site="a", at=NOON_S, **place):
        self.normalizer.advance(at)
        for message in messages:
            route = route_json(message if isinstance(message, bytes) else json.dumps(message).encode())
            name, received_ns = route.receiver or "unnamed", round(at * 1e9)
            raw = RawMessage(
                format=route.format, data=route.data, received_ns=received_ns, site=site, receiver=name, **place
            )
            self.normalizer.add(read_message(raw))
        return self._take()

    def hear(self, *frames, at=NOON_S):
        """AVLC frames from our own radio."""
        self.normalizer.advance(at)
        for frame in frames:
            raw = RawMessage(format="avlc", data=frame, received_ns=round(at * 1e9), site="a", receiver="radio")
            self.normalizer.add(read_message(raw))
        return self._take()

    def _take(self):
        events, reports = self.normalizer.take()
        self.topics += [topic for topic, _ in events]
        self.events += [json.loads(event) for _, event in events]
        self.reports += [report for _, report in reports]
        return self

    def hand_over(self):
        """Checkpoint, and go on with a Normalizer that knows nothing else."""
        self.parts = {name: part for name, part in (self.parts | self.normalizer.save()).items() if part is not None}
        counts, self.normalizer = self.counts, Normalizer()
        self.normalizer.load(self.parts)
        self.normalizer.counts.update(counts)
        return self
