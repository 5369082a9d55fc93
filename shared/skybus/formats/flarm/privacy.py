"""Keeps out the targets that ask not to be tracked.

Only a traffic message heard by FLARM carries the flags. So a flagged id is remembered, which also hides what other
links and other receivers say of it, and an info message waits until its target has been seen without a flag.
"""

import hashlib
import math
from collections import OrderedDict
from collections.abc import Iterable
from typing import Generic, TypeVar

from skybus.formats.flarm.drops import Drop, TargetKey
from skybus.formats.flarm.parser import Item
from skybus.model.events.flarm import Info, Traffic, Undirected

PRIVATE_FOR_S = 3600  # then a pilot who has switched the flag off appears again
PUBLIC_FOR_S = 120
INFO_WAITS_S = 60  # the next one is due by then
MAX_PRIVATE = 100_000  # more than there are FLARM receivers
MAX_PUBLIC = 20_000
MAX_WAITING = 2_000

_PRIVATE = Drop("withheld:private")
_UNCONFIRMED = Drop("withheld:info_without_target")

_V = TypeVar("_V")


class _Recent(Generic[_V]):
    """A value for each of the targets that were put in most recently."""

    def __init__(self, lifetime_s: float, capacity: int) -> None:
        self._lifetime_s, self._capacity = lifetime_s, capacity
        self._entries: OrderedDict[bytes, tuple[float, _V]] = OrderedDict()

    def __contains__(self, key: bytes) -> bool:
        return key in self._entries

    def __len__(self) -> int:
        return len(self._entries)

    def time_of(self, key: bytes) -> float:
        return self._entries[key][0] if key in self._entries else -math.inf

    def put(self, key: bytes, value: _V, now_s: float) -> None:
        self._entries[key] = now_s, value
        self._entries.move_to_end(key)

    def pop(self, key: bytes) -> list[_V]:
        return [self._entries.pop(key)[1]] if key in self._entries else []

    def expire(self, now_s: float) -> list[_V]:
        expired = []
        while self._entries:
            key, (since_s, _) = next(iter(self._entries.items()))
            if now_s - since_s < self._lifetime_s and len(self._entries) <= self._capacity:
                break
            expired += self.pop(key)
        return expired


def _token(key: TargetKey) -> bytes:
    """Stands for a target, so that no list of ids is stored. It is no secret: there are few ids to try."""
    return hashlib.blake2b(f"{key[0]}:{key[1]}".encode(errors="replace"), digest_size=8).digest()


def _flagged(target: Traffic | Undirected) -> bool:
    return bool(target.stealth or target.no_track)


def _lasting(target: Traffic | Undirected) -> bool:
    """On an old data port, an ADS-B aircraft whose velocity has not come yet looks like a stealth target."""
    moves = isinstance(target, Traffic) and target.speed_mps is not None
    in_doubt = target.source is None and target.id_type == "icao" and not target.alarm_level and not moves
    return target.id is not None and bool(target.no_track or (target.stealth and not in_doubt))


class PrivacyFilter:
    """One serves all of a service's receivers. Its owner stores `unstored`, for a successor to `recall`."""

    def __init__(self, *, admit_private: bool = False) -> None:
        self.unstored: set[bytes] = set()
        self._admit_private = admit_private
        self._private = _Recent[None](PRIVATE_FOR_S, MAX_PRIVATE)
        self._public = _Recent[None](PUBLIC_FOR_S, MAX_PUBLIC)
        self._waiting = _Recent[Info](INFO_WAITS_S, MAX_WAITING)

    def learn(self, items: Iterable[Item], now_s: float) -> None:
        """Note the flags among items that are still to come, so that they also cover what precedes them."""
        for item in items:
            if isinstance(item, Traffic | Undirected) and _lasting(item):
                self._hide(_token((item.id_type, item.id)), now_s)
            elif isinstance(item, Drop) and item.flagged:
                self._hide(_token(item.flagged), now_s)

    def recall(self, token: bytes, flagged_s: float) -> None:
        if flagged_s > self._private.time_of(token):
            self._private.put(token, None, flagged_s)

    def count_private(self) -> int:
        return len(self._private)

    def filter(self, items: list[Item], now_s: float) -> list[Item]:
        """The items, with a Drop in the place of each that is private."""
        self._private.expire(now_s)
        if self._admit_private:
            return items
        self._public.expire(now_s)
        passed: list[Item] = [_UNCONFIRMED for _ in self._waiting.expire(now_s)]
        self.learn(items, now_s)
        for item in items:
            if isinstance(item, Traffic | Undirected):
                passed += self._target(item, now_s)
            elif isinstance(item, Info):
                passed += self._info(item, now_s)
            else:
                passed.append(item)
        return passed

    def take_waiting(self) -> list[Info]:
        """The info messages whose targets have neither appeared nor been flagged."""
        return [
            info for info in self._waiting.expire(float("inf")) if _token((info.id_type, info.id)) not in self._private
        ]

    def _hide(self, token: bytes, now_s: float) -> None:
        self._private.put(token, None, now_s)
        if len(self.unstored) < MAX_PRIVATE and not self._admit_private:
            self.unstored.add(token)

    def _target(self, target: Traffic | Undirected, now_s: float) -> list[Item]:
        key = _token((target.id_type, target.id))
        if key in self._private and target.no_track is None:  # still about, and it has not said otherwise
            self._hide(key, now_s)
        if key in self._private or _flagged(target):
            self._public.pop(key)
            return [_PRIVATE] * (1 + len(self._waiting.pop(key)))
        if target.id is not None:
            self._public.put(key, None, now_s)
        return [target, *self._waiting.pop(key)]

    def _info(self, info: Info, now_s: float) -> list[Item]:
        key = _token((info.id_type, info.id))
        if info.id is None:
            return [_UNCONFIRMED]
        if key in self._private:
            return [_PRIVATE]
        if key in self._public:
            return [info]
        replaced: list[Item] = [_UNCONFIRMED for _ in self._waiting.pop(key)]
        self._waiting.put(key, info, now_s)
        return replaced
