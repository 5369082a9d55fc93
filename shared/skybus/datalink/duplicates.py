"""Tells a further copy of a message from a new message with the same content, such as the next squitter."""

import hashlib
from collections import deque
from collections.abc import Mapping

import msgspec

from skybus.datalink.tables import Parts

# Two receivers heard the same transmission if their stamps, or failing that their arrivals, are this close.
COPY_WINDOW_S = 10.0
# A copy may be this late, as after a short cut in a site's link.
MEMORY_S = 300.0
MAX_TRANSMISSIONS = 16_384
MAX_REPEATS = 64  # of one content; only a log played at speed has so many within MEMORY_S
MAX_RECEIVERS = 1024
PART_PREFIX = "heard:"


class Transmission(msgspec.Struct, array_like=True, gc=False):
    number: int
    digest: bytes
    noted_s: float
    time_s: float
    arrival_s: float
    receivers: list[str]


class Journal(msgspec.Struct, array_like=True):
    """What one checkpoint adds. Saving the whole window every time would cost more than decoding the messages."""

    transmissions: list[Transmission] = []
    copies: list[tuple[int, str]] = []  # a transmission's number, and a further receiver of it


class Duplicates:
    def __init__(self) -> None:
        self._by_digest: dict[bytes, list[Transmission]] = {}
        self._by_age: deque[Transmission] = deque()
        self._count = 0
        self._journal = Journal()
        self._saved: deque[tuple[int, int]] = deque()  # each part's own number, and its newest transmission's

    def is_copy(
        self, fingerprint: str, receiver: str, time_s: float, arrival_s: float, repeat_s: float, now_s: float
    ) -> bool:
        """Note a reception. From a receiver that has the content already, it is a copy only within `repeat_s`."""
        digest = hashlib.blake2b(fingerprint.encode(), digest_size=9).digest()
        if earlier := self._by_digest.get(digest):
            if any(abs(time_s - known.time_s) <= repeat_s and receiver in known.receivers for known in earlier):
                return True
            unheard = [known for known in earlier if receiver not in known.receivers]
            same = [known for known in unheard if abs(time_s - known.time_s) <= COPY_WINDOW_S] or [
                known for known in unheard if abs(arrival_s - known.arrival_s) <= COPY_WINDOW_S
            ]
            if same:
                known = min(same, key=lambda known: abs(time_s - known.time_s))
                if len(known.receivers) < MAX_RECEIVERS:
                    known.receivers.append(receiver)
                    self._journal.copies.append((known.number, receiver))
                return True
        self._count += 1
        transmission = Transmission(self._count, digest, now_s, time_s, arrival_s, [receiver])
        self._remember(transmission)
        self._journal.transmissions.append(transmission)
        return False

    def expire(self, now_s: float) -> None:
        while self._by_age and self._by_age[0].noted_s < now_s - MEMORY_S:
            self._forget_oldest()

    def save(self, parts: Parts) -> None:
        if self._journal.transmissions or self._journal.copies:
            number = self._saved[-1][0] + 1 if self._saved else 0
            parts[f"{PART_PREFIX}{number}"] = msgspec.msgpack.encode(self._journal)
            self._saved.append((number, self._count))
            self._journal = Journal()
        oldest = self._by_age[0].number if self._by_age else self._count + 1
        while self._saved and self._saved[0][1] < oldest:
            parts[f"{PART_PREFIX}{self._saved.popleft()[0]}"] = None

    def load(self, parts: Mapping[str, bytes]) -> None:
        by_number = {}
        for number in sorted(int(name.removeprefix(PART_PREFIX)) for name in parts if name.startswith(PART_PREFIX)):
            journal = msgspec.msgpack.decode(parts[f"{PART_PREFIX}{number}"], type=Journal)
            for transmission in journal.transmissions:
                self._remember(transmission)
                self._count = transmission.number
                by_number[transmission.number] = transmission
            for copied, receiver in journal.copies:
                if copied in by_number and receiver not in by_number[copied].receivers:
                    by_number[copied].receivers.append(receiver)
            self._saved.append((number, self._count))

    def _remember(self, transmission: Transmission) -> None:
        repeats = self._by_digest.setdefault(transmission.digest, [])
        repeats.append(transmission)
        if len(repeats) > MAX_REPEATS:
            del repeats[0]
        self._by_age.append(transmission)
        if len(self._by_age) > MAX_TRANSMISSIONS:
            self._forget_oldest()

    def _forget_oldest(self) -> None:
        oldest = self._by_age.popleft()
        repeats = self._by_digest[oldest.digest]
        if repeats[0] is oldest:
            del repeats[0]
            if not repeats:
                del self._by_digest[oldest.digest]
