import gzip
import lzma
import zipfile
from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from skybus.errors import InputError, UsageError
from skybus.model.database import Registered
from skybus.runtime.monitor import Monitor
from skybus.stores.db import database as module
from skybus.stores.db import index, text
from skybus.stores.db.aircraft import read_aircraft
from skybus.stores.db.database import DatabaseFiles
from skybus.stores.db.files import AIRCRAFT, ROUTES, build_index
from skybus.stores.db.routes import read_routes
from tests.stores.db.files import AIRCRAFT_CSV, STANDING_DATA, opened, standing_data, write_files
from tests.support import eventually

SWISS = Registered("HB-JCL", "BCS3", 2, "AIRBUS A220-300", "", "Zürich Leasing")
SAVED = {
    "plain": AIRCRAFT_CSV.encode(),
    "gzip": gzip.compress(AIRCRAFT_CSV.encode()),
    "xz of utf-16": lzma.compress(AIRCRAFT_CSV.encode("utf-16")),
    "bom and crlf": AIRCRAFT_CSV.replace("\n", "\r\n").encode("utf-8-sig"),
    "cr": AIRCRAFT_CSV.replace("\n", "\r").encode(),
    "cp1252": AIRCRAFT_CSV.encode("cp1252"),
    "banner, lower case, no last line feed": b"my fleet\n\n" + AIRCRAFT_CSV.replace("4B1", "4b1").strip().encode(),
    "quoted": AIRCRAFT_CSV.replace("4B1803;HB-JCL", '"4B1803";"HB-JCL"').encode(),
    "corrected further down": b"4B1803;HB-OLD;;;;;;\n" + AIRCRAFT_CSV.encode(),
}


@pytest.mark.parametrize("way", SAVED)
async def test_a_file_reads_the_same_however_it_was_saved(tmp_path, way):
    (tmp_path / "db.csv").write_bytes(SAVED[way])
    async with opened(tmp_path, tmp_path / "db.csv") as database:
        assert database.aircraft(0x4B1803) == SWISS
        assert (database.aircraft(0xA09AD9), database.aircraft(0x123456)) == (Registered(flags=4), Registered())
        found = [database.address_of(name) for name in (".HBJCL", "ph-bxa", "DTWIN", "HB-OLD", "", "-")]
        assert found == [0x4B1803, 0x4840D6, None, None, None, None]


@pytest.mark.parametrize("way", ["tar", "utf-16", "zip", "folder"])
async def test_routes_come_from_a_tar_a_zip_or_a_folder(tmp_path, way):
    path = tmp_path / "standing"
    if way in ("tar", "utf-16"):
        path.write_bytes(standing_data("utf-8" if way == "tar" else way))
    for name, content in STANDING_DATA.items():
        if way == "zip":
            with zipfile.ZipFile(path, "a") as folder:
                folder.writestr(f"main/{name}", content.replace("\n", "\r\n"))
        elif way == "folder":
            (path / name).parent.mkdir(parents=True)
            (path / name).write_text(content)
    async with opened(tmp_path, routes=path) as database:
        for callsign in "KLM1", "KLM0001", "KL1":
            assert [stop.name for stop in database.stops(callsign)] == ["Amsterdam Airport Schiphol", "Fiumicino, Rome"]
            assert database.airline(callsign) == "KLM Royal Dutch Airlines"
        assert database.stops("KLM10") == database.stops("PHBXA") == []
        assert database.airport("FCO").code == "LIRF"


def test_an_index_built_in_many_runs_has_every_row_in_order(tmp_path, monkeypatch):
    monkeypatch.setattr(index, "RUN_BYTES", 1000)
    batches = ([(b"%d" % key, b"%d" % run) for key in range(500)] for run in range(5))
    index.write_index(tmp_path / "a.index", (1, 2), batches)
    built = index.Index(tmp_path / "a.index", (1, 2))
    assert all(built.get(str(key)) == list("01234") for key in range(500))
    built.close()
    (tmp_path / "a.index").write_bytes((tmp_path / "a.index").read_bytes()[:-1])
    with pytest.raises(ValueError, match="out of date"):
        index.Index(tmp_path / "a.index", (1, 2))


@pytest.mark.parametrize(
    ("kind", "content", "cause"),
    [
        (AIRCRAFT, b"", "has no line like"),
        (AIRCRAFT, b"<html>Not found</html>", "has no line like"),
        (AIRCRAFT, SAVED["gzip"][:-9], "ends early"),
        (AIRCRAFT, gzip.compress(bytes(2_000_000)), "larger than 1 MB"),
        (ROUTES, SAVED["gzip"], "no whole tar or zip"),
        (ROUTES, standing_data()[:-9], "ends early"),
    ],
    ids=range(6),
)
def test_a_wrong_file_is_refused_with_the_cause(tmp_path, monkeypatch, kind, content, cause):
    monkeypatch.setattr(text, "MAX_UNPACKED_BYTES", 1_000_000)
    (tmp_path / "file").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        build_index(kind, tmp_path / "file", (0, 0), tmp_path / "a.index")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.lock", "file"]


@settings(max_examples=40)
@given(st.integers(0, 400), st.binary(max_size=60), st.sampled_from(["aircraft", *STANDING_DATA]))
def test_any_bytes_in_a_file_give_rows_or_a_refusal(tmp_path_factory, at, noise, name):
    folder = tmp_path_factory.mktemp("noise")
    for each, content in {"aircraft": AIRCRAFT_CSV, **STANDING_DATA}.items():
        (folder / each).parent.mkdir(parents=True, exist_ok=True)
        (folder / each).write_bytes(content[:at].encode() + noise * (each == name) + content[at:].encode())
    try:
        batches = [*read_aircraft(folder / "aircraft", Counter()), *read_routes(folder, Counter())]
    except ValueError as error:
        assert str(error).startswith(("has ", "is ", "lacks "))
    else:
        assert not any(b"\n" in key + value or b";" in key for rows in batches for key, value in rows)


async def test_a_changed_file_is_taken_up_and_a_damaged_one_is_not(tmp_path, monkeypatch):
    monkeypatch.setattr(module, "LOOK_EVERY_S", 0.02)
    monitor, path = Monitor("tracker"), tmp_path / "db" / "aircraft.csv.gz"
    database = DatabaseFiles(None, None, tmp_path, monitor)
    async with database.opened(wait=False):
        assert database.aircraft(0x4B1803) is None
        path.parent.mkdir()
        path.write_bytes(b"nonsense\n" + SAVED["plain"])
        await eventually(lambda: database.aircraft(0x4B1803) == SWISS)
        assert monitor.counters["rejected:database_line"] == 1
        path.write_bytes(SAVED["gzip"][:-20])
        await eventually(lambda: monitor.counters["database_errors"])
        assert (database.aircraft(0x4B1803), database.edition) == (SWISS, 1)
        path.write_text("4B1803;HB-NEW;")
        await eventually(lambda: database.aircraft(0x4B1803) == Registered("HB-NEW"))


async def test_a_second_service_uses_the_first_ones_index(tmp_path):
    aircraft, _ = write_files(tmp_path)
    async with opened(tmp_path, aircraft):
        second = DatabaseFiles(aircraft, None, tmp_path, Monitor("datalink"))
        async with second.opened(wait=False):
            assert second.aircraft(0x4B1803) == SWISS


def test_a_file_that_is_named_must_be_there(tmp_path):
    with pytest.raises(UsageError, match=r"--routes.*no such file"):
        DatabaseFiles(None, tmp_path / "none", None, Monitor("tracker"))
