"""Entries and checkpoints as the first release stored them. These bytes must never be changed."""

import json

import msgspec
import pytest

from skybus.bus.streams import Entry, Meta
from skybus.bus.workers.partition import Checkpoint
from skybus.model.observations import ObservationBatch
from skybus.runtime.monitor import Monitor
from skybus_datalink.partition import Partition
from tests.formats.datalink.samples import NOON_S, find

LINK_TEST = (
    b'\x81\xa8messages\x91\x85\xa6format\xa8vdlm2dec\xa4data\xc4I{"icao":10531266,"label":'
    b'"Q0","tail":"N12","block_id":"1","msgno":"S01A"}\xabreceived_ns'
    b"\xcf\x18\x90l.`\x81\x80\x00\xa4site\xa1a\xa8receiver\xa1r"
)
LAST_BLOCK = (
    b'\x81\xa8messages\x91\x85\xa6format\xa8acarsdec\xa4data\xc4O{"label":"5V","tail":"N12'
    b'","block_id":"2","msgno":"M01B","text":"b","end":null}\xabrecei'
    b"ved_ns\xcf\x18\x90l.`\x81\x80\x00\xa4site\xa1a\xa8receiver\xa1r"
)
# After LINK_TEST, and the block before LAST_BLOCK.
PARTS = {
    "blocks:N12/5V/M01": (
        b'[1,1770033690.0,{"latest":{"time_s":1770033600.0,"arrival_s":1770033600.0,"bearer":"vhf","source":{"'
        b'id":"r","name":"r","class":"events","format":"acarsdec","site":"a"},"receiver":"a\\u0000r","kind":"ac'
        b'ars","block":{"tail":"N12","key":"N12","label":"5V","block_id":"2","number":"M01","sequence":"A","te'
        b'xt":"a","direction":"downlink","more":true}},"texts":{"A":"a"},"sublabel":null,"mfi":null,"receiver"'
        b':"a\\u0000r","time_s":1770033600.0,"arrival_s":1770033600.0}]'
    ),
    "tail:N12": (b'[1,1772625600.0,["a0b1c2",1770033600.0]]'),
    "heard:0": (
        b"\x92\x92\x96\x01\xcfx\x98@\xb4\xf2\xfa\\\xb8\xcbA\xda`$p\x00\x00\x00\xcbA\xda`"
        b"$p\x00\x00\x00\xcbA\xda`$p\x00\x00\x00\xa3a\x00r\x96\x02\xcf\xa5\xb4j\xad0"
        b"Y\x83_\xcbA\xda`$p\x00\x00\x00\xcbA\xda`$p\x00\x00\x00\xcbA\xda`$"
        b"p\x00\x00\x00\xa3a\x00r\x90"
    ),
}


def partition(state=None, parts=None):
    return Partition(Checkpoint(state, parts or {}), Monitor("test"), "0.2", 16)


def entry(payload, shift_ns=0):
    return Entry(0, b"%d-0" % (NOON_S * 1000), Meta(1, "producer", 0, 1, shift_ns), payload)


async def test_a_version_1_checkpoint_still_knows_its_copies_blocks_and_addresses():
    resumed = partition(b'{"version":1}', PARTS)
    resumed.handle(entry(LINK_TEST))
    resumed.handle(entry(LAST_BLOCK))
    [(_, event)] = (await resumed.flush(NOON_S * 10**9)).events
    assert (find(json.loads(event), "text"), find(json.loads(event), "icao24")) == ("ab", "a0b1c2")


def test_a_newer_releases_checkpoint_is_refused():
    with pytest.raises(ValueError, match="newer release"):
        partition(b'{"version":2}')


async def test_a_bridges_clock_correction_reaches_the_trackers_report():
    fresh = partition()
    fresh.handle(entry(LINK_TEST, shift_ns=5 * 10**9))
    [(_, _, payload, _)] = (await fresh.flush(NOON_S * 10**9)).appends
    batch = msgspec.msgpack.decode(payload, type=ObservationBatch)
    assert [(each.time_ns, each.receiver) for each in batch.reports] == [((NOON_S + 5) * 10**9, batch.receivers[0].id)]
