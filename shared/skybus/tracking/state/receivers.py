"""The receivers that a partition hears from, numbered so that an aircraft can name one in two bytes."""

from __future__ import annotations

import zlib

import cython
import msgspec
from cython.cimports.libc.stdint import int64_t, uint64_t
from cython.cimports.libc.stdlib import free, realloc
from cython.cimports.libc.string import memset
from cython.cimports.skybus.tracking.state.index import Index, slot_of
from cython.cimports.skybus.tracking.state.receivers import ReceiverState

from skybus.model.observations import Receiver

MAX_RECEIVERS = 1 << 16
MAX_LABEL_LENGTH = 128
FORGET_AFTER_MS = 40 * 60_000  # by when no aircraft lists it
LANES = 127

_Stored = list[tuple[int, Receiver | None]]


class Receivers:
    """Number 0 is nobody: it stands for every receiver that finds no room, and is never listed."""

    def __cinit__(self) -> None:
        self.index = Index()
        self.receivers: list[Receiver | None] = []
        self.labels: list[bytes] = []  # "site/name" in JSON; empty until the receiver is announced
        self.vacant: list[int] = []
        self.changed = False
        self._append()

    def __dealloc__(self) -> None:
        free(self.all)

    def number(self, id: uint64_t, now_ms: int64_t) -> cython.int:
        number: cython.int = slot_of(self.index, id).place
        if number < 0:
            if id == 0 or (not self.vacant and len(self.labels) == MAX_RECEIVERS):
                return 0
            number = self.vacant.pop() if self.vacant else self._append()
            self.index.put(id, number)
            self.all[number].id = id
            self.changed = True
        self.all[number].heard_ms = now_ms
        return number

    def announce(self, receiver: Receiver, now_ms: int) -> None:
        number = self.number(receiver.id, now_ms)
        if number and receiver != self.receivers[number]:
            self._describe(number, receiver)
            self.changed = True

    def forget_silent(self, now_ms: int64_t) -> None:
        number: cython.int
        self.index.clear(len(self.labels))
        for number in range(1, len(self.labels)):
            state: cython.pointer[ReceiverState] = self.all + number
            state.heard_ms = state.heard_ms or now_ms  # a checkpoint does not have it
            if state.id and now_ms - state.heard_ms > FORGET_AFTER_MS and not state.founded:
                _vacate(state)
                self.receivers[number], self.labels[number] = None, b""
                self.vacant.append(number)
                self.changed = True
            elif state.id:
                self.index.put(state.id, number)

    def ids(self) -> list[int]:
        return [self.all[number].id for number in range(1, len(self.labels))]

    def dump(self) -> bytes:
        return msgspec.msgpack.encode([(self.all[n].id, self.receivers[n]) for n in range(1, len(self.labels))])

    def load(self, stored: bytes) -> None:
        for id, receiver in msgspec.msgpack.decode(stored, type=_Stored)[: MAX_RECEIVERS - 1]:
            number: cython.int = self._append()
            if not 0 < id < 1 << 48:
                self.vacant.append(number)
                continue
            self.all[number].id = id
            self.index.put(id, number)
            if receiver is not None:
                self._describe(number, receiver)

    def _describe(self, number: cython.int, receiver: Receiver) -> None:
        state: cython.pointer[ReceiverState] = self.all + number
        lat, lon = receiver.lat, receiver.lon
        state.placed = lat is not None and lon is not None and abs(lat) <= 90 and abs(lon) <= 180
        if state.placed:
            state.place.lat, state.place.lon = lat, lon
        state.lane = 1 + zlib.crc32(receiver.site.encode()) % LANES
        self.receivers[number] = receiver
        self.labels[number] = msgspec.json.encode(f"{receiver.site}/{receiver.name}"[:MAX_LABEL_LENGTH])

    def _append(self) -> cython.int:
        number: cython.int = len(self.labels)
        if number & (number - 1) == 0:  # the array doubles at each power of two
            grown: cython.p_void = realloc(self.all, max(1, 2 * number) * cython.sizeof(ReceiverState))
            if grown == cython.NULL:
                raise MemoryError
            self.all: cython.pointer[ReceiverState] = cython.cast(cython.pointer[ReceiverState], grown)
        _vacate(self.all + number)
        self.receivers.append(None)
        self.labels.append(b"")
        return number


@cython.cfunc
@cython.exceptval(check=False)
def _vacate(state: cython.pointer[ReceiverState]) -> cython.void:
    memset(state, 0, cython.sizeof(ReceiverState))
    state.lane = 1
