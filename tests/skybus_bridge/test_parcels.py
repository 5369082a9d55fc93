import contextlib

import msgspec
import pytest
import zstandard
from hypothesis import given
from hypothesis import strategies as st

from skybus.formats.receptions.batching import ActiveReceiver, Batcher
from skybus.formats.receptions.intake import Intake
from skybus.formats.receptions.roster import Roster
from skybus.model.datalink_raw import RawBatch
from skybus.model.observations import FRAME_RECORD, ObservationBatch, Origin, Receiver, Report, Source
from skybus_bridge.parcels import MAX_CONTENT_BYTES, Parcel, pack_batches, parse_parcel, unpack_entries, unpack_statuses
from tests.formats.feeds import PARSERS

ROOF = Receiver("site", "roof", 47.0, 8.0)


def batches(data, partitions):
    batcher = Batcher(partitions)
    PARSERS["beast"](Intake(batcher, Roster(ROOF, partitions), start_ns=10**18)).feed(data)
    for address in range(50):
        report = Report(address=address, time_ns=1, source=Source.OTHER, origin=Origin.FLARM)
        batcher.add_report(ActiveReceiver(ROOF, partitions), report)
    return dict(batcher.take())


def contents(batch):
    """Each aircraft's order is kept, but not the order between aircraft."""
    return sorted(FRAME_RECORD.iter_unpack(batch.frames)), sorted(map(msgspec.json.encode, batch.reports))


def opened(appends):
    return {append.partition: msgspec.msgpack.decode(append.payload, type=ObservationBatch) for append in appends}


@pytest.mark.parametrize(("at_site", "at_centre"), [(16, 16), (1, 16), (16, 3), (4, 64)])
def test_a_recording_arrives_as_if_it_had_been_ingested_at_the_centre_in_half_the_bytes(captures, at_site, at_centre):
    data = (captures / "mode_s" / "tampa.beast").read_bytes()
    content, count = pack_batches(list(batches(data, at_site).values()))
    appends = unpack_entries(Parcel(1, "observations", "p", 0, 0, content), at_centre)
    arrived, direct = opened(appends), batches(data, at_centre)
    assert {p: contents(b) for p, b in arrived.items() if b.frames or b.reports} == {
        p: contents(b) for p, b in direct.items()
    }
    assert all(batch.receivers == [ROOF] for batch in arrived.values())
    assert count == sum(append.meta.count for append in appends) > 4600
    assert len(content) < count * FRAME_RECORD.size / 2


def test_a_parcel_of_version_1_opens():
    (append,) = unpack_entries(
        parse_parcel(
            bytes.fromhex(
                "9601ac6f62736572766174696f6e73a17007fbc44a28b52ffd245aed0100f40281a66672616d6573c450e89c03"
                "ff00321400000101020200000303000001010e0e8d40093f5893f696e3fe74f04e960400c6940326d600cf325c"
                "1d2f75f300"
            )
        ),
        1,
    )
    frame = bytes.fromhex("8D40093F5893F696E3FE74F04E96")
    assert list(FRAME_RECORD.iter_unpack(opened([append])[0].frames)) == [
        (1000, 50, 1, 2, 3, 1, 14, frame),
        (900, 70, 1, 2, 3, 1, 14, frame),
    ]
    assert (append.meta.producer, append.meta.sequence, append.meta.shift_ns) == ("p", 7, -5)


@pytest.mark.parametrize(
    ("version", "content", "complaint"),
    [
        (2, b"", "upgrade the centre"),
        (1, b"junk", "damaged"),
        (1, zstandard.compress(bytes(MAX_CONTENT_BYTES + 1), 1), "at most"),
        (1, zstandard.compress(msgspec.msgpack.encode({"frames": b"short"})), "not whole frame records"),
    ],
    ids=["newer", "junk", "bomb", "torn"],
)
def test_a_bad_parcel_is_refused_by_name(version, content, complaint):
    with pytest.raises(ValueError, match=complaint):
        unpack_entries(parse_parcel(msgspec.msgpack.encode(Parcel(version, "observations", "p", 0, 0, content))), 4)


@given(st.binary(max_size=200), st.sampled_from(["acars", "avlc", "acarsdec", "dumpvdl2", "json", "other"]))
def test_any_bytes_are_refused_or_arrive(data, format):
    message = {"format": format, "data": data, "received_ns": 0, "site": "s", "receiver": "r"}
    for kind in ("observations", "datalink-raw", "status"):
        parcel = Parcel(1, kind, "p", 0, 0, zstandard.compress(data))
        with contextlib.suppress(ValueError):
            unpack_statuses(parcel) if kind == "status" else unpack_entries(parcel, 3)
    with contextlib.suppress(ValueError):
        parse_parcel(data)
    records = (data * 80)[:80]
    for kind, batch in (("observations", {"frames": records}), ("datalink-raw", {"messages": [message]})):
        with contextlib.suppress(msgspec.ValidationError):
            batch = msgspec.convert(batch, RawBatch if kind == "datalink-raw" else ObservationBatch)
            content, count = pack_batches([batch])
            assert sum(each.meta.count for each in unpack_entries(Parcel(1, kind, "p", 0, 0, content), 3)) == count
