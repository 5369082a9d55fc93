import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from skybus.views.past.dates import iso_time, parse_period, parse_zone
from skybus.views.past.query import OPTIONS, Kind, parse_query

NOW_MS = 1_774_008_000_000  # Friday 2026-03-20 12:00 UTC


def read(text, zone="UTC"):
    start_ms, end_ms = parse_period(text, NOW_MS, parse_zone(zone))
    return iso_time(start_ms)[:19], (end_ms - start_ms) / 3_600_000


@pytest.mark.parametrize(
    "text",
    [
        *("2026-03-17", "2026/3/17", "20260317", "17.03.2026", "17.3.", "17/03/2026", "3/17/2026", "17-Mar-2026"),
        *("17 March", "March 17th, 2026", "Tue, 17 Mar 2026", " TUESDAY ", "last tue", "17th of march"),
    ],
)
def test_a_day(text):
    assert read(text) == ("2026-03-17T00:00:00", 24)


@pytest.mark.parametrize(
    "text",
    [
        *("2026-03-20T10:00:00Z", "2026-03-20 10:00", "2026-03-20T11:00:00.000+01:00", "2026-03-20T11:00:00 01:00"),
        *("20260320T100000Z", "today at 10am", "10:00", "10:00 UTC", "20 mar 5:00 am -0500", "11:00 GMT+1"),
        *("2h ago", "-2h", "now-120m", "2 hours ago", "1774000800", "1774000800000"),
    ],
)
def test_an_instant(text):
    assert read(text) == ("2026-03-20T10:00:00", 0)


def test_a_zone_moves_the_day_and_can_shorten_it():
    assert read("2026-03-29", "europe/zurich") == ("2026-03-28T23:00:00", 23)
    assert read("yesterday", "+13") == ("2026-03-19T11:00:00", 24)
    assert read("february") == read("2026-02") == ("2026-02-01T00:00:00", 28 * 24)
    assert read("24 dec")[0] == "2025-12-24T00:00:00"


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("03/04/2026", "ambiguous.*2026-04-03 or 2026-03-04"),
        ("17/03/26", "four digits"),
        ("friday", "today or a week ago"),
        ("10:00 CST", "no one time zone"),
        ("2026-10-25 02:30", "twice or never"),
        ("2026-02-30", "out of range"),
        ("Mon 17 March 2026", "is a Tuesday"),
        ("0001-01-01", "1970"),
        ("soon", "write it like"),
    ],
)
def test_what_is_ambiguous_or_impossible_is_refused_with_the_reason(text, reason):
    with pytest.raises(ValueError, match=reason):
        read(text, "Europe/Zurich")


@given(st.dictionaries(st.sampled_from(OPTIONS), st.text("0123456789-/.:,+ TZapmhruen\0é", max_size=24), max_size=2))
def test_any_options_give_a_query_or_a_reason(options):
    with contextlib.suppress(ValueError):
        query = parse_query(Kind.DATALINK, options, NOW_MS)
        assert 0 <= query.from_ms <= query.to_ms
