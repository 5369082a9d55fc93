"""What a partition and its entries become when the partition count is multiplied."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

import msgspec

from skybus.bus.streams import Append, Stream
from skybus.formats.receptions.batching import sort_records
from skybus.model.datalink_raw import RawBatch
from skybus.model.observations import FRAME_RECORD, ObservationBatch, partition_of
from skybus.model.tracks import TrackUpdate

_T = TypeVar("_T")
_Parts = list[tuple[msgspec.Struct, int]]  # for each child, its batch and the items in it


def children_of(stream: Stream, partition: int, old: int, new: int) -> range:
    """An address's hash is scaled to the count, so its ranges nest. A datalink key's is taken modulo the count."""
    if stream is Stream.DATALINK_RAW:
        return range(partition, new, old)
    return range(partition * new // old, (partition + 1) * new // old)


def split_entry(entry: Append, old: int, new: int) -> list[Append]:
    """One for each child, even an empty one, so that none sees a gap in the producer's numbers.

    An entry that cannot be read goes whole to the first child, whose worker will set it aside.
    """
    children = children_of(entry.stream, entry.partition, old, new)
    try:
        parts = _SPLITTERS[entry.stream](entry.payload, children, new)
    except (ValueError, RecursionError):
        return [msgspec.structs.replace(entry, partition=children[0])]
    return [
        Append(entry.stream, child, msgspec.structs.replace(entry.meta, count=count), msgspec.msgpack.encode(batch))
        for child, (batch, count) in zip(children, parts, strict=True)
    ]


def _share_out(placed: Iterable[tuple[int, _T]], children: Sequence[int]) -> list[list[_T]]:
    """Each child's items. One that was in the wrong partition stays with the first."""
    shares: defaultdict[int, list[_T]] = defaultdict(list)
    for partition, item in placed:
        shares[partition if partition in children else children[0]].append(item)
    return [shares[child] for child in children]


def _split_observations(payload: bytes, children: range, partitions: int) -> _Parts:
    batch = msgspec.msgpack.decode(payload, type=ObservationBatch)
    frames = map(b"".join, _share_out(sort_records(bytes(batch.frames), partitions).items(), children))
    reports = _share_out(((partition_of(each.address, partitions), each) for each in batch.reports), children)
    return [
        (
            msgspec.structs.replace(batch, frames=memoryview(own), reports=told),
            len(own) // FRAME_RECORD.size + len(told),
        )
        for own, told in zip(frames, reports, strict=True)
    ]


def _split_tracks(payload: bytes, children: range, partitions: int) -> _Parts:
    """The counters are only ever summed, so the first child has them all."""
    update = msgspec.msgpack.decode(payload, type=TrackUpdate)
    first, *others = _share_out(((partition_of(each.address, partitions), each) for each in update.points), children)
    updates = [msgspec.structs.replace(update, points=first)]
    updates += [TrackUpdate(now_ns=update.now_ns, points=points) for points in others]
    return [(each, len(each.points)) for each in updates]


def _split_raw(payload: bytes, children: range, partitions: int) -> _Parts:
    from skybus.formats.datalink import routing  # a source of frames never loads the datalink readers

    messages = msgspec.msgpack.decode(payload, type=RawBatch).messages
    placed = ((routing.partition_of_message(message, partitions), message) for message in messages)
    return [(RawBatch(messages=share), len(share)) for share in _share_out(placed, children)]


_SPLITTERS: dict[Stream, Callable[[bytes, range, int], _Parts]] = {
    Stream.OBSERVATIONS: _split_observations,
    Stream.TRACKS: _split_tracks,
    Stream.DATALINK_RAW: _split_raw,
}
