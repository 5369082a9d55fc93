"""The receivers of one ingest service: their names, and their state across reconnections."""

import itertools
from collections.abc import Iterator

from skybus.formats.receptions.batching import ActiveReceiver
from skybus.formats.receptions.roster import Quota
from skybus.model.observations import Receiver
from skybus.model.status import ReceiverStatus

MAX_GONE = 2_000
GONE_FOR_NS = 3600 * 10**9  # how long a feeder that has left is still listed

Key = tuple[str, str]


class Census:
    def __init__(self) -> None:
        self.quota = Quota()
        self._taken: set[Key] = set()
        self._expected: dict[Key, ReceiverStatus] = {}
        self._past: dict[Key, ReceiverStatus] = {}  # what ended connections counted; the most recent last

    def take_name(self, site: str, wanted: str) -> str:
        """The first free one of `wanted`, `wanted#2` and so on, so a feeder that reconnects gets its name back."""
        names = itertools.chain([wanted], (f"{wanted}#{number}" for number in itertools.count(2)))
        name = next(name for name in names if (site, name) not in self._taken)
        self._taken.add((site, name))
        return name

    def free_name(self, site: str, name: str) -> None:
        self._taken.discard((site, name))

    def expect(self, receiver: Receiver, kind: str) -> None:
        """List a receiver that the user has named as an input, also while it cannot be reached."""
        self._expected[receiver.site, receiver.name] = ReceiverStatus(
            site=receiver.site,
            name=receiver.name,
            kind=kind,
            up=False,
            lat=receiver.lat,
            lon=receiver.lon,
            problem="not connected",
        )

    def retire(self, status: ReceiverStatus) -> None:
        status.up = False
        key = status.site, status.name
        self._past[key] = _continued(self._past.pop(key, None), status)
        if len(self._past) > MAX_GONE:
            del self._past[next(iter(self._past))]

    def report(self, connected: Iterator[ReceiverStatus], now_ns: int) -> list[ReceiverStatus]:
        listed = self._expected | self._past
        for status in connected:
            listed[status.site, status.name] = _continued(listed.get((status.site, status.name)), status)
        return [
            status
            for key, status in listed.items()
            if status.up or key in self._expected or now_ns - status.last_message_ns < GONE_FOR_NS
        ]


def status_of(feeder: ActiveReceiver, kind: str, problem: str = "") -> ReceiverStatus:
    receiver = feeder.receiver
    return ReceiverStatus(
        site=receiver.site,
        name=receiver.name,
        kind=kind,
        up=True,
        messages=feeder.messages,
        errors=feeder.errors,
        last_message_ns=feeder.last_message_ns,
        lat=receiver.lat,
        lon=receiver.lon,
        problem=problem,
    )


def _continued(earlier: ReceiverStatus | None, status: ReceiverStatus) -> ReceiverStatus:
    if earlier is not None:
        status.messages += earlier.messages
        status.errors += earlier.errors
        status.last_message_ns = max(status.last_message_ns, earlier.last_message_ns)
    return status
