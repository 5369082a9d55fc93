import gzip
import json
import random
import shutil
from pathlib import Path

import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from skybus.errors import ArchiveError, UsageError
from skybus.stores.archive import answers, files, storage
from skybus.stores.archive.filing import file_batches
from skybus.stores.archive.loading import load_traces
from skybus.stores.archive.location import Location, locate
from skybus.stores.archive.outcome import Limits
from skybus.stores.archive.rows import unfiled_rows
from skybus.stores.archive.tidying import compact, enforce_limits, refresh_flights
from skybus.stores.archive.unfiled import Batch, Event
from skybus.views.past.dates import DAY_MS
from skybus.views.past.query import Kind, Query
from tests.skybus_archive.rig import duck_rows
from tests.stores.archive.traffic import HOUR_MS, NOON_MS, batches, cruise, message


def paths(location, pattern="*/*/*.parquet"):
    return sorted(Path(location.path).glob(pattern))


def tidy(location):
    return [compact(location, NOON_MS + 9 * DAY_MS, False, 60), refresh_flights(location, 60)]


def test_rows_that_come_late_twice_or_in_pieces_give_the_same_archive(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "SLICE_ROWS", 50)
    points = [p for n in range(6) for p in cruise(0x400000 + n, NOON_MS + (9 + n // 2) * HOUR_MS, 300, f"BAW{n}")]
    calm, rough = Location(str(tmp_path / "calm")), Location(str(tmp_path / "rough"))
    file_batches(calm, batches(points))
    pieces = [points[at : at + 90] for at in range(0, len(points), 60)]
    random.Random(1).shuffle(pieces)
    for number, piece in enumerate(pieces):
        file_batches(rough, batches(piece))
        if number % 12 == 0:
            tidy(rough)
    assert len(duck_rows(rough.path, "positions")) == len(points)
    tidy(calm), tidy(rough)
    for kind in ("positions", "flights"):
        assert duck_rows(rough.path, kind) == duck_rows(calm.path, kind)
    assert len(paths(rough, "positions/*/*")) == 2  # one block on each side of midnight
    assert duck_rows(rough.path, "flights", "flight, positions") == [(f"BAW{n}", 300) for n in range(6)]


def test_a_position_without_details_has_the_callsign_of_the_file_before(location):
    points = cruise(0x4B1801, NOON_MS - 300_000, 20)
    file_batches(location, batches(points[:12]))
    file_batches(location, batches(points[12:] + cruise(0x4B1802, NOON_MS, 3)[1:]))
    found = duck_rows(location.path, "positions", "DISTINCT hex, flight, squawk")
    assert found == [("4b1801", "SWR1", "1000"), ("4b1802", None, None)]


def test_a_merge_that_was_cut_short_is_hidden_from_queries_and_then_finished(location):
    for start in range(3):
        file_batches(location, batches(cruise(0x400000 + start, NOON_MS, 5)))
    left = {path: path.read_bytes() for path in paths(location)}
    compact(location, NOON_MS, False, 60)
    assert paths(location) == list(left)  # their block still grows
    compact(location, NOON_MS, True, 60)
    for path, content in left.items():
        path.write_bytes(content)
    assert len(json.loads(answers.page_json(location, [], Query(Kind.POSITIONS), []))["rows"]) == 15
    compact(location, NOON_MS, True, 60)
    assert (len(paths(location)), len(duck_rows(location.path, "positions"))) == (1, 15)


def test_private_and_impossible_points_are_left_out_and_the_rest_kept(location):
    points = cruise(0x4B1801, NOON_MS, 5)
    points[1].flags, points[2].lat_e6, points[3].time_ms, points[4].details = 16, 91_000_000, -5, b"{broken"
    outcome = file_batches(location, [Batch("positions:1", b"junk"), *batches(points, [b"[]", message(NOON_MS)])])
    assert duck_rows(location.path, "positions", "epoch_ms(time)") == [(points[0].time_ms,), (points[4].time_ms,)]
    assert outcome.counts["archived:datalink"] == 1
    assert sum(count for _, _, count in outcome.problems) == 5


@settings(max_examples=40)
@given(st.binary(max_size=200), st.sampled_from([Kind.POSITIONS, Kind.DATALINK, Kind.ALERTS]))
def test_any_bytes_in_a_batch_are_a_fault_and_no_crash(junk, kind):
    faults = []
    assert not unfiled_rows(kind, [Batch(f"{kind}:1", junk), Batch.of(kind, [Event("t", 0, junk)], 0)], faults.append)
    assert len(faults) == 2


def test_a_damaged_file_is_set_aside_and_a_later_releases_is_left_alone(location):
    for number in range(4):
        file_batches(location, batches(cruise(0x400000 + number, NOON_MS + number * 1000, 5)))
    damaged, later, *_ = paths(location)
    assert pq.read_metadata(later).metadata[b"skybus_archive"] == b"1"
    damaged.write_bytes(damaged.read_bytes()[:300])
    pq.write_table(pq.ParquetFile(later).read().replace_schema_metadata({"skybus_archive": "2"}), later)
    content = later.read_bytes()
    page = json.loads(answers.page_json(location, [], Query(Kind.POSITIONS), []))
    assert (len(page["rows"]), len(page["warnings"])) == (10, 2)
    assert len(tidy(location)[0].problems) == 2
    assert later.read_bytes() == content and len(paths(location, "positions/*/.*.damaged")) == 1
    assert len(duck_rows(location.path, "positions", "hex")) == 15


def test_retention_takes_the_oldest_days_and_nothing_of_the_users(location):
    for day in (0, 1, 2, 3, 4, 900):
        file_batches(location, batches(cruise(0x400000, NOON_MS + day * DAY_MS, 50), [message(NOON_MS + day * DAY_MS)]))
    own = Path(location.path, "positions/date=2025-06-20/mine.parquet")
    own.write_text("mine")

    def days():
        return [path.parent.name[-5:] for path in paths(location, "datalink/*/*")]

    now_ms = NOON_MS + 4 * DAY_MS
    size = enforce_limits(location, Limits(days=3), now_ms).gauges["archive_bytes"]
    assert days() == ["06-21", "06-22", "06-23", "06-24", "12-07"]
    outcome = enforce_limits(location, Limits(size_bytes=size // 2), now_ms)
    assert days() == ["06-23", "06-24"] and "--archive-limit-mb" in outcome.problems[0][1]
    assert enforce_limits(location, Limits(size_bytes=1), now_ms).gauges["archive_bytes"] == 0
    assert paths(location) == [own]


def test_the_last_of_a_disk_is_left_to_others(location, tmp_path, monkeypatch):
    monkeypatch.setattr(storage, "RESERVE_BYTES", shutil.disk_usage(tmp_path).total)
    monkeypatch.setattr(storage, "RESERVE_SHARE", 1)
    with pytest.raises(ArchiveError, match="the disk is full"):
        file_batches(location, batches(cruise(1, NOON_MS, 5)))
    assert not paths(location, "*/*/*")


def test_readsbs_traces_are_loaded_once_and_served_again(location, tmp_path):
    details = {"type": "adsb_icao", "flight": "DLH7YA  ", "alt_geom": 25875}
    entries = [
        [7016.59, 49.2633, 10.614239, 25125, 446.5, 309.0, 1, -2176, details, "adsb_icao", 25875, -2208, 335, 0.0],
        [7024.85, 49.273589, 10.593278, "ground", 446.0, 306.6, 0, None, None, "adsb_icao", None, None, None, None],
    ]
    good, bad = tmp_path / "trace_full_3c66b0.json", tmp_path / "trace_full_3c66b1.json"
    document = {"icao": "3c66b0", "r": "D-AIUP", "timestamp": 1663259853.016, "trace": entries}
    good.write_bytes(gzip.compress(json.dumps(document).encode()))
    bad.write_bytes(good.read_bytes()[:40])
    outcomes = [load_traces(location, [bad, good]) for _ in range(2)]
    assert [(each.counts["archived:positions"], len(each.problems)) for each in outcomes] == [(2, 1), (0, 1)]
    assert duck_rows(location.path, "positions", "DISTINCT flight, r") == [("DLH7YA", "D-AIUP")]
    served = json.loads(answers.trace_file(location, [], Query(Kind.POSITIONS, hex=("3c66b0",))))
    assert [entry[1:8] for entry in served["trace"]] == [entry[1:8] for entry in entries]


@pytest.mark.parametrize("text", ["gs://a/b", "s3://", "s3://key:secret@host/b", "s3://sky?x=1", "s3://sky?endpoint=a"])
def test_a_location_that_cannot_be_is_refused(text):
    with pytest.raises(UsageError, match="--archive"):
        locate(text, None)
