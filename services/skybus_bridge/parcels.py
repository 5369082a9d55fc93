"""Parcels: a moment's entries of all partitions, merged and compressed, in a form that suits any partition count."""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Literal

import msgspec
import zstandard

from skybus.bus.streams import ENTRY_VERSION, Append, Count, Meta, Name, Shift, Stream
from skybus.formats.datalink import routing
from skybus.model.datalink_raw import RawBatch, RawMessage
from skybus.model.observations import FRAME_RECORD, ObservationBatch, Report, partition_of
from skybus.model.status import ServiceStatus
from skybus_bridge.records import from_columns, to_columns

PARCEL_VERSION = 1
TARGET_BYTES = 256_000  # before compression: larger parcels gain little, and hold up a slow link
MAX_CONTENT_BYTES = 32_000_000
LEVEL = 3

Kind = Literal["observations", "datalink-raw", "status"]
Batch = ObservationBatch | RawBatch

_encode = msgspec.msgpack.Encoder().encode
_decode_observations = msgspec.msgpack.Decoder(ObservationBatch).decode
_decode_raw = msgspec.msgpack.Decoder(RawBatch).decode
_decode_statuses = msgspec.msgpack.Decoder(list[ServiceStatus]).decode
_compress = zstandard.ZstdCompressor(level=LEVEL, write_checksum=True).compress
_decompress = zstandard.ZstdDecompressor().decompress


class Parcel(msgspec.Struct, array_like=True, gc=False):
    """An item of an inbox."""

    version: int
    kind: Kind
    producer: Name
    number: Count  # rises with each parcel of its producer
    shift_ns: Shift
    content: bytes  # Zstandard of msgpack: an ObservationBatch with its frames in columns, a RawBatch, or statuses


def read_batch(stream: Stream, payload: bytes) -> Batch:
    """Raises ValueError for what is no entry of that stream."""
    if len(payload) > MAX_CONTENT_BYTES // 2:
        raise ValueError(f"it has {len(payload)} bytes, and the limit is {MAX_CONTENT_BYTES // 2}")
    try:
        batch = _decode_observations(payload) if stream is Stream.OBSERVATIONS else _decode_raw(payload)
    except (msgspec.MsgspecError, RecursionError) as error:
        raise ValueError(str(error)) from None
    if isinstance(batch, ObservationBatch) and len(batch.frames) % FRAME_RECORD.size:
        raise ValueError(f"{len(batch.frames)} bytes are not whole frame records")
    return batch


def pack_batches(batches: Sequence[Batch]) -> tuple[bytes, int]:
    """The content of one parcel for batches of one stream, and the number of frames or messages in it."""
    if messages := [message for batch in batches if isinstance(batch, RawBatch) for message in batch.messages]:
        return _compress(_encode(RawBatch(messages=messages))), len(messages)
    observed = [batch for batch in batches if isinstance(batch, ObservationBatch)]
    merged = ObservationBatch(
        receivers=list(dict.fromkeys(itertools.chain.from_iterable(batch.receivers for batch in observed))),
        reports=[report for batch in observed for report in batch.reports],
        frames=memoryview(to_columns(b"".join(batch.frames for batch in observed))),
    )
    return _compress(_encode(merged)), _count(merged)


def pack_statuses(statuses: list[ServiceStatus]) -> bytes:
    return _compress(_encode(statuses))


def parse_parcel(item: bytes) -> Parcel:
    """This and the `unpack` functions raise ValueError, naming the cause, for what they cannot read."""
    try:
        parcel = msgspec.msgpack.decode(item, type=Parcel)
    except (msgspec.MsgspecError, RecursionError) as error:
        raise ValueError(f"it is no parcel: {error}") from None
    if parcel.version > PARCEL_VERSION:
        raise ValueError(f"it has format version {parcel.version}, from a newer release; upgrade the centre")
    return parcel


def producer_of(item: bytes) -> str:
    """Empty for what needs no order: a site's status, or no parcel at all."""
    try:
        parcel = parse_parcel(item)
    except ValueError:
        return ""
    return "" if parcel.kind == "status" else parcel.producer


def unpack_entries(parcel: Parcel, partitions: int) -> list[Append]:
    stream = Stream(parcel.kind)
    batch = read_batch(stream, _content(parcel))
    split = _split_raw(batch, partitions) if isinstance(batch, RawBatch) else _split_observations(batch, partitions)
    head = ENTRY_VERSION, parcel.producer, parcel.number
    return [
        Append(stream, partition, Meta(*head, _count(part), parcel.shift_ns, ordered=True), _encode(part))
        for partition, part in split
    ]


def unpack_statuses(parcel: Parcel) -> list[ServiceStatus]:
    """With their times on the centre's clock."""
    try:
        statuses = _decode_statuses(_content(parcel))
    except (msgspec.MsgspecError, RecursionError) as error:
        raise ValueError(str(error)) from None
    for status in statuses:
        status.bridged = True
        status.time_ns = _shifted(status.time_ns, parcel)
        status.started_ns = _shifted(status.started_ns, parcel)
        for receiver in status.receivers:
            receiver.last_message_ns = receiver.last_message_ns and _shifted(receiver.last_message_ns, parcel)
            receiver.left_ns = receiver.left_ns and _shifted(receiver.left_ns, parcel)
    return statuses


def _shifted(time_ns: int, parcel: Parcel) -> int:
    return min(max(0, time_ns + parcel.shift_ns), (1 << 63) - 1)


def _content(parcel: Parcel) -> bytes:
    try:
        if not 0 <= zstandard.frame_content_size(parcel.content) <= MAX_CONTENT_BYTES:
            raise ValueError(f"its content does not state a size of at most {MAX_CONTENT_BYTES} bytes")
        return _decompress(parcel.content)
    except zstandard.ZstdError as error:
        raise ValueError(f"its content is damaged: {error}") from None


def _count(batch: Batch) -> int:
    if isinstance(batch, RawBatch):
        return len(batch.messages)
    return len(batch.frames) // FRAME_RECORD.size + len(batch.reports)


def _split_observations(batch: ObservationBatch, partitions: int) -> Iterator[tuple[int, Batch]]:
    reports: defaultdict[int, list[Report]] = defaultdict(list)
    for report in batch.reports:
        reports[partition_of(report.address, partitions)].append(report)
    for partition, frames in enumerate(from_columns(bytes(batch.frames), partitions)):
        # Every partition learns of a receiver now: the site has listed it for a partition of its own, not of ours.
        if frames or reports[partition] or batch.receivers:
            part = ObservationBatch(receivers=batch.receivers, reports=reports[partition], frames=memoryview(frames))
            yield partition, part


def _split_raw(batch: RawBatch, partitions: int) -> Iterator[tuple[int, Batch]]:
    messages: defaultdict[int, list[RawMessage]] = defaultdict(list)
    for message in batch.messages:
        messages[routing.partition_of_message(message, partitions)].append(message)
    return ((partition, RawBatch(messages=part)) for partition, part in messages.items())
