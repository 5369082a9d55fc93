"""The normalizer's memory: bounded tables whose changes can be saved one entry at a time."""

from collections import OrderedDict
from collections.abc import Iterator, Mapping
from typing import Generic, TypeVar

import msgspec

Value = TypeVar("Value")
Parts = dict[str, bytes | None]  # what changed in a checkpoint, by name; None deletes


class Table(Generic[Value]):
    """Entries leave in the order they were last put: after `lifetime_s`, or sooner beyond `capacity`."""

    def __init__(self, name: str, kind: type[Value], lifetime_s: float, capacity: int) -> None:
        self._prefix = f"{name}:"
        self._kind = kind
        self._lifetime_s = lifetime_s
        self._capacity = capacity
        self._entries: OrderedDict[str, tuple[int, float, Value]] = OrderedDict()
        self._puts = 0
        self._changed: set[str] = set()
        self._saved: set[str] = set()

    def get(self, key: str) -> Value | None:
        entry = self._entries.get(key)
        return None if entry is None else entry[2]

    def items(self) -> Iterator[tuple[str, Value]]:
        return ((key, entry[2]) for key, entry in self._entries.items())

    def put(self, key: str, value: Value, now_s: float) -> None:
        self._puts += 1
        self._entries[key] = (self._puts, now_s + self._lifetime_s, value)
        self._entries.move_to_end(key)
        self._changed.add(key)

    def remove(self, key: str) -> Value | None:
        entry = self._entries.pop(key, None)
        if entry is None:
            return None
        if key in self._saved:
            self._changed.add(key)
        else:
            self._changed.discard(key)
        return entry[2]

    def expire(self, now_s: float) -> list[Value]:
        """Remove and return what is too old or too much."""
        expired = []
        while self._entries:
            key, (_, due_s, value) = next(iter(self._entries.items()))
            if due_s > now_s and len(self._entries) <= self._capacity:
                break
            self.remove(key)
            expired.append(value)
        return expired

    def part_name(self, key: str) -> str:
        return self._prefix + key

    def save(self, parts: Parts) -> None:
        for key in self._changed:
            if key in self._entries:
                parts[self._prefix + key] = msgspec.json.encode(self._entries[key])
                self._saved.add(key)
            else:
                parts[self._prefix + key] = None
                self._saved.discard(key)
        self._changed.clear()

    def load(self, parts: Mapping[str, bytes]) -> None:
        decoder = msgspec.json.Decoder(tuple[int, float, self._kind])  # type: ignore[name-defined]
        entries = {
            name.removeprefix(self._prefix): decoder.decode(part)
            for name, part in parts.items()
            if name.startswith(self._prefix)
        }
        self._entries = OrderedDict(sorted(entries.items(), key=lambda item: item[1][0]))
        self._puts = max((entry[0] for entry in entries.values()), default=0)
        self._saved = set(entries)
