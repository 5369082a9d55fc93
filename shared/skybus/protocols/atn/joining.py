"""Puts together what X.25, CLNP and the transport layer have each cut into pieces."""

from typing import Any, Literal

import msgspec

from skybus.protocols.tables import Table

# Pieces follow each other within a window of frames; a retransmission takes a few seconds more.
TIMEOUT_S = 30.0
MAX_JOINED_BYTES = 16_384  # ATN network packets are about a tenth of this
MAX_SEGMENTS = 64
MAX_OPEN = 1024  # of each layer

Status = Literal["skipped", "in progress", "complete", "duplicate", "out of sequence"]


class Fragments(msgspec.Struct):
    time_s: float
    last_sequence: int
    data: bytes


class Segments(msgspec.Struct):
    time_s: float
    by_offset: dict[int, bytes]
    length: int | None = None  # known once the last has come


class TooLong(ValueError):
    pass


class Joiner:
    """Each method gives the piece's status, and the whole if there is one now. Call `begin` for each frame."""

    def __init__(self) -> None:
        self._packets = Table("x25", Fragments, TIMEOUT_S, MAX_OPEN)
        self._segments = Table("clnp", Segments, TIMEOUT_S, MAX_OPEN)
        self._tpdus = Table("cotp", Fragments, TIMEOUT_S, MAX_OPEN)
        self.tables: list[Table[Any]] = [self._packets, self._segments, self._tpdus]
        self._time_s = self._now_s = 0.0

    def begin(self, time_s: float, now_s: float) -> None:
        self._time_s, self._now_s = time_s, now_s

    def add_packet(self, key: str, sequence: int, more: bool, data: bytes) -> tuple[Status, bytes | None]:
        return self._add_in_order(self._packets, key, sequence, 8, more, data)

    def add_tpdu(self, key: str, sequence: int, modulus: int, more: bool, data: bytes) -> tuple[Status, bytes | None]:
        return self._add_in_order(self._tpdus, key, sequence, modulus, more, data)

    def add_segment(self, key: str, offset: int, more: bool, data: bytes) -> tuple[Status, bytes | None]:
        """Segments may come in any order."""
        if not offset and not more:
            return "skipped", data
        held = self._segments.remove(key)
        if held is None or abs(self._time_s - held.time_s) > TIMEOUT_S:
            held = Segments(self._time_s, {})
        is_repeat = offset in held.by_offset
        held.by_offset[offset] = data
        if len(held.by_offset) > MAX_SEGMENTS or sum(map(len, held.by_offset.values())) > MAX_JOINED_BYTES:
            raise TooLong(f"its segments are over {MAX_SEGMENTS}, or pass {MAX_JOINED_BYTES} bytes")
        if not more:
            held.length = offset + len(data)
        whole = b""
        for start, piece in sorted(held.by_offset.items()):
            if start <= len(whole):
                whole += piece[len(whole) - start :]
        if held.length is not None and len(whole) >= held.length:
            return "complete", whole[: held.length]
        self._segments.put(key, held, self._now_s)
        return "duplicate" if is_repeat else "in progress", None

    def _add_in_order(
        self, table: Table[Fragments], key: str, sequence: int, modulus: int, more: bool, data: bytes
    ) -> tuple[Status, bytes | None]:
        held = table.get(key)
        status: Status
        if held is None or abs(self._time_s - held.time_s) > TIMEOUT_S:
            status = "skipped"
        elif sequence == held.last_sequence:
            return "duplicate", None
        elif sequence == (held.last_sequence + 1) % modulus:
            status, data = "complete", held.data + data
        else:
            # The end of what was held is lost. This piece may be the first of the next.
            status = "out of sequence"
        if held is not None:
            table.remove(key)
        if len(data) > MAX_JOINED_BYTES:
            raise TooLong(f"its fragments pass {MAX_JOINED_BYTES} bytes")
        if not more:
            return status, data
        table.put(key, Fragments(self._time_s, sequence, data), self._now_s)
        return status if status == "out of sequence" else "in progress", None
