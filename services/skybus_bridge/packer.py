"""Turns a site's entries into what its spool keeps, and that into parcels for the centre."""

from collections.abc import Iterator

import msgspec

from skybus.bus.sites.spool import Shipment, Spooled
from skybus.bus.streams import Entry, Stream, id_ms
from skybus.runtime.monitor import Monitor
from skybus_bridge.clock import SiteClock, Stamp
from skybus_bridge.parcels import PARCEL_VERSION, TARGET_BYTES, Batch, Kind, Parcel, pack_batches, read_batch


class Packed(msgspec.Struct, array_like=True, gc=False):
    """A parcel in the spool. It gets its number and its shift when it is sent."""

    version: int
    kind: Kind
    stamp: Stamp
    shift_ns: int  # of the entries, where this site is itself a centre to others
    content: bytes


class Packer:
    def __init__(self, clock: SiteClock, monitor: Monitor) -> None:
        self._clock, self._monitor = clock, monitor

    def pack(self, stream: Stream, entries: list[Entry]) -> list[Spooled]:
        kind: Kind = "observations" if stream is Stream.OBSERVATIONS else "datalink-raw"
        spooled = []
        for shift_ns, batches in self._groups(stream, entries):
            content, count = pack_batches(batches)
            if count or stream is Stream.OBSERVATIONS:
                packed = Packed(PARCEL_VERSION, kind, self._clock.stamp(), shift_ns, content)
                spooled.append(Spooled(count, msgspec.msgpack.encode(packed)))
        return spooled

    def parcels(self, shipment: Shipment, spooled: list[Spooled]) -> list[bytes]:
        parcels = []
        for number, each in enumerate(spooled, shipment.first):
            packed = msgspec.msgpack.decode(each.parcel, type=Packed)
            shift_ns = packed.shift_ns + self._clock.shift_for(packed.stamp)
            parcel = Parcel(packed.version, packed.kind, shipment.producer, number, shift_ns, packed.content)
            parcels.append(msgspec.msgpack.encode(parcel))
        return parcels

    def _groups(self, stream: Stream, entries: list[Entry]) -> Iterator[tuple[int, list[Batch]]]:
        """A parcel's worth at a time. An entry is never split, and each partition's stay in order."""
        if sum(len(entry.payload) for entry in entries) > TARGET_BYTES:
            entries = sorted(entries, key=lambda entry: id_ms(entry.id))  # so the cap drops the oldest of all
        groups: dict[int, tuple[int, list[Batch]]] = {}
        for entry in entries:
            try:
                batch = read_batch(stream, entry.payload)
            except ValueError as error:
                self._monitor.problem("skipped_entries", f"skipped an entry of {stream}: {error}")
                continue
            size, batches = groups.pop(entry.shift_ns, (0, []))
            batches.append(batch)
            if size + len(entry.payload) < TARGET_BYTES:
                groups[entry.shift_ns] = size + len(entry.payload), batches
            else:
                yield entry.shift_ns, batches
        yield from ((shift_ns, batches) for shift_ns, (_, batches) in groups.items())
