"""Which entries of each producer a partition has taken, so that a retried or re-forwarded one counts once."""

import bisect

import msgspec

from skybus.bus.streams import Meta

MAX_PRODUCERS = 4096  # the longest silent are forgotten first
MAX_RANGES = 256  # a producer's gaps: entries that a cap dropped, or that a retry will bring
FORGET_AFTER_MS = 24 * 3600 * 1000


class _Seen(msgspec.Struct, array_like=True, gc=False):
    last_ms: int
    edges: list[int]  # sorted: first, one past the last, first, one past the last, ...


class SeenSequences(msgspec.Struct, array_like=True):
    """Ranges, not a high-water mark: Redis can refuse or lose an entry and take the next."""

    producers: dict[str, _Seen] = {}

    def add(self, meta: Meta, now_ms: int) -> bool:
        """Note an entry. Returns False if it was noted before."""
        seen, sequence = self.producers.get(meta.producer), meta.sequence
        if seen is None:
            self._forget(now_ms)
            self.producers[meta.producer] = _Seen(now_ms, [sequence, sequence + 1])
            return True
        seen.last_ms, edges = now_ms, seen.edges
        if sequence == edges[-1]:
            edges[-1] += 1
            return True
        if meta.ordered:
            is_new, edges[-1] = sequence > edges[-1], max(edges[-1], sequence + 1)
            return is_new
        at = bisect.bisect_right(edges, sequence)
        if at % 2:
            return False
        joins_left = at > 0 and edges[at - 1] == sequence
        joins_right = at < len(edges) and edges[at] == sequence + 1
        edges[at - joins_left : at + joins_right] = [sequence] * (not joins_left) + [sequence + 1] * (not joins_right)
        if len(edges) > 2 * MAX_RANGES:
            del edges[1:3]  # give up on the oldest gap
        return True

    def skipped_before(self, meta: Meta) -> int:
        """How many of its producer's entries have not come between the newest so far and this one."""
        seen = self.producers.get(meta.producer)
        return 0 if seen is None or meta.ordered else max(0, meta.sequence - seen.edges[-1])

    def _forget(self, now_ms: int) -> None:
        recent = [item for item in self.producers.items() if now_ms - item[1].last_ms < FORGET_AFTER_MS]
        self.producers = dict(sorted(recent, key=lambda item: item[1].last_ms)[1 - MAX_PRODUCERS :])
