import json

import pytest

from skybus.errors import ArchiveError
from skybus.stores.archive import answers
from skybus.stores.archive.filing import file_batches
from skybus.stores.archive.location import locate
from skybus.stores.archive.outcome import Limits
from skybus.stores.archive.tidying import compact, enforce_limits, prepare, refresh_flights
from skybus.views.logbook.airfields import parse_airfield
from skybus.views.past.dates import DAY_MS
from skybus.views.past.query import Kind, Query
from tests.skybus_archive.rig import S3_ENVIRONMENT, SeaweedServer, duck_rows
from tests.stores.archive.traffic import NOON_MS, batches, cruise, message


@pytest.fixture
def s3(tmp_path, monkeypatch):
    for name, value in S3_ENVIRONMENT.items():
        monkeypatch.setenv(name, value)
    server = SeaweedServer(tmp_path / "s3")
    try:
        server.wait_ready()
        yield server
    finally:
        server.stop()


def test_a_bucket_holds_what_a_folder_does(s3, location, tmp_path):
    bucket, pages = locate(s3.url("a/b"), None), []
    for place in (location, bucket):
        prepare(place, [parse_airfield("Home,47,8,400m")])
        for days, count in ((0, 10), (2, 10), (2, 20), (2, 20)):
            start_ms = NOON_MS + days * DAY_MS
            file_batches(place, batches(cruise(0x4B1801, start_ms, count), [message(start_ms)]))
        enforce_limits(place, Limits(days=1), NOON_MS + 2 * DAY_MS)
        assert compact(place, NOON_MS + 3 * DAY_MS, False, 60).counts["archive_files_merged"] == 2
        refresh_flights(place, 60)
        pages.append([json.loads(answers.page_json(place, [], Query(kind), [])) for kind in Kind])
    assert pages[0] == pages[1] and [len(page["rows"]) for page in pages[1]] == [20, 1, 0, 1]
    copy = s3.download("a/b", tmp_path / "copy")
    assert [duck_rows(copy, kind) for kind in Kind] == [duck_rows(location.path, kind) for kind in Kind]
    with pytest.raises(ArchiveError, match="no bucket other"):
        prepare(locate(f"s3://other?endpoint={s3.endpoint}", None), [])
