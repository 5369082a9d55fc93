import json

import pytest

from skybus.views.files.stats import Tally, stats_json

TOTAL_V1 = b"\x84\xa8start_ms\xcd\x03\xe8\xa8counters\x81\xa8messages\x07\xb0peak_signal_dbfs\xc0\xa7version\x01"


def described(tallies, now_s):
    return json.loads(stats_json(tallies, now_s * 1000))


def test_the_five_periods_cover_their_minutes_over_all_partitions_and_restarts():
    stored = [{}, {}]
    for second in range(30, 20 * 60 + 7):
        parts = stored[second % 2]
        tally = Tally(parts)
        tally.add(second * 1000, {"messages": 1, "cpr.global_ok": 2})
        stored[second % 2] = {name: part for name, part in (parts | tally.take_changes()).items() if part}
    assert len(stored[0]) == 17
    document = described([Tally(parts) for parts in stored], 1207)
    del document["now"]
    assert {name: (period["start"], period["end"], period["messages"]) for name, period in document.items()} == {
        "latest": (1200, 1207, 7),
        "last1min": (1140, 1200, 60),
        "last5min": (900, 1200, 300),
        "last15min": (300, 1200, 900),
        "total": (30, 1207, 1177),
    }
    assert document["last1min"]["cpr"]["global_ok"] == 120
    assert "local" not in document["total"]


def test_no_period_begins_before_the_start():
    tally = Tally({})
    tally.add(6010_000, {"messages": 5})
    document = described([tally], 6020)
    assert [(document[name]["start"], document[name]["end"]) for name in ("latest", "last5min")] == [
        (6010, 6020),
        (6010, 6010),
    ]


def test_a_jump_of_years_empties_the_minutes():
    tally = Tally({})
    tally.add(0, {"messages": 5})
    document = described([tally], 10**9)
    assert (document["total"]["messages"], document["last15min"]["messages"]) == (5, 0)
    assert document["last15min"]["end"] - document["last15min"]["start"] == 900


def test_a_radios_signal_is_the_mean_power():
    tally = Tally({})
    tally.add(0, {"local.blocks_processed": 1, "local.accepted.0": 3, "local.signal_power_sum": 0.039}, -9.0)
    tally.add(0, {"local.accepted.2": 1, "local.signal_power_sum": 0.001, "cpu.demod": 30, "cpu.process": 100}, -30.0)
    total = described([tally], 1)["total"]
    assert (total["local"]["signal"], total["local"]["peak_signal"], total["local"]["accepted"]) == (-20, -9, [3, 0, 1])
    assert total["cpu"] == {"demod": 30, "reader": 0, "background": 70}


def test_version_1_stays_readable_and_a_newer_one_is_refused():
    total = described([Tally({"total": TOTAL_V1})], 9)["total"]
    assert (total["start"], total["messages"]) == (1, 7)
    with pytest.raises(ValueError, match="newer release"):
        Tally({"total": TOTAL_V1[:-1] + b"\x02"})
