"""`replay` as a command: what it counts, what it reads, and where it may write."""

import json
import lzma
import re

import pytest

from tests.support import run_skybus, wait_for

PAIR = "8D40621D58C382D690C8AC2863A7", "8D40621D58C386435CC412692AD6"


def counts(result):
    assert result.returncode == 0, result.stderr
    return tuple(map(int, re.search(r"replayed (\d+) messages; (\d+) rejected", result.stderr).groups()))


@pytest.fixture
def table(tmp_path):
    (tmp_path / "table").write_text(f"1457996403,{PAIR[0]}\n1457996404,{PAIR[1]}\n")
    return tmp_path / "table"


def test_dated_messages_are_counted_and_a_cut_last_line_is_no_failure(tmp_path, captures, table):
    (tmp_path / "cut.xz").write_bytes(lzma.compress((captures / "mode_s/tampa.sbs").read_bytes().rstrip()[:-60]))
    assert counts(run_skybus("replay", tmp_path / "cut.xz", table)) == (1856 + 2, 1)


def test_what_decode_reads_is_replayed(tmp_path, captures):
    (tmp_path / "text").write_text("/PIKCPYA.AT1.N123AB008A6488A113\n")
    (tmp_path / "hex").write_text("32AEAEC7584FCE45C7DF7FB902CDB538C1C7D3B0B0B031839BBF\n")
    files = tmp_path / "text", tmp_path / "hex", captures / "datalink/avlc-frames.txt"
    decoded = [json.loads(line)["message"] for line in run_skybus("decode", *files).stdout.splitlines()]
    result = run_skybus("replay", *files, "--jsonl", "-")
    replayed = [json.loads(line)["message"] for line in result.stdout.splitlines()]
    assert counts(result)[0] == len(decoded) > 2
    assert all(message in replayed for message in decoded[:3])


def test_a_sparse_file_waits_for_the_others_after_its_gap(tmp_path):
    """Were its last frame read early, the tracker's clock would leap, and the other's aircraft be lost."""
    (tmp_path / "sparse").write_text("".join(f"{1457996000 + 400 * n},5DA7DA1CE30DE5\n" for n in range(4)))
    (tmp_path / "dense").write_text("".join(f"{1457996000 + n},{PAIR[n % 2]}\n" for n in range(1201)))
    assert counts(run_skybus("replay", tmp_path / "sparse", tmp_path / "dense", "--write-json", tmp_path)) == (1205, 0)
    picture = json.loads((tmp_path / "aircraft.json").read_text())
    assert (picture["now"], {each["hex"]: each["messages"] for each in picture["aircraft"]}["40621d"]) == (
        1457997200,
        1201,
    )


def test_a_live_bus_is_refused_unless_it_is_named(skybus, redis_url, redis_server, table, monkeypatch):
    monkeypatch.setenv("SKYBUS_REDIS_URL", redis_url)
    client, tracker = redis_server.client(), skybus("tracker")
    wait_for(lambda: client.exists("skybus:status"))
    refused = run_skybus("replay", table)
    assert refused.returncode == 2 and "live bus" in refused.stderr and "tracker" in refused.stderr
    assert not client.keys("skybus:*:observations")
    assert counts(run_skybus("replay", table, "--redis-url", redis_url)) == (2, 0)
    tracker.stop()
    assert counts(run_skybus("replay", table)) == (2, 0)


def test_a_data_dir_gets_the_archive(tmp_path, table):
    assert counts(run_skybus("replay", table, "--data-dir", tmp_path / "data")) == (2, 0)
    assert list((tmp_path / "data/archive/positions").glob("date=2016-03-14/*.parquet"))
    assert "would keep nothing" in run_skybus("replay", table, "--data-dir", tmp_path, "--archive", "off").stderr
