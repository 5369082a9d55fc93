import json

import pytest

from skybus.errors import TooMuch
from skybus.stores.archive import answers, search
from skybus.stores.archive.filing import file_batches
from skybus.stores.archive.location import Location
from skybus.stores.archive.tidying import refresh_flights
from skybus.views.past.dates import DAY_MS
from skybus.views.past.query import parse_kind, parse_query
from tests.stores.archive.traffic import HOUR_MS, MINUTE_MS, NOON_MS, batches, cruise, message

ODD_TEXT = "50% (a|b) .* \\E ' OR 1=1 --"
ROUTE = {"departure": "ZRH", "destination": "EDDH", "out_time": "11:28", "off_time": "11:40"}


@pytest.fixture(scope="module")
def ask(tmp_path_factory):
    """Two days in files, and the end of the second still on the bus."""
    location = Location(str(tmp_path_factory.mktemp("archive")))
    late = cruise(0x3C0001, NOON_MS + DAY_MS, 40, "DLH4", lon=179.99)
    points = cruise(0x4B1801, NOON_MS, 60) + cruise(0x4B1802, NOON_MS, 60, "SWR22", lon=12) + late[:25]
    messages = [
        message(NOON_MS + MINUTE_MS, "REQUEST\r\nWEATHER", registration="HB-JCA", flight="LX1", progress=ROUTE),
        message(NOON_MS + 2 * MINUTE_MS, ODD_TEXT, None, registration="HB-JCA"),
        message(NOON_MS + HOUR_MS, "ON", registration="HB-JCA", progress=ROUTE | {"on_time": "12:58"}),
        message(NOON_MS, "OFF", None, registration="N1", progress={"departure": "KJFK", "off_time": "11:59"}),
        message(NOON_MS + HOUR_MS, "ON", None, registration="N1", progress={"destination": "BOS", "on_time": "12:55"}),
    ]
    file_batches(location, batches(points, messages))
    refresh_flights(location, 60)
    unfiled = batches(late[20:], [message(NOON_MS + DAY_MS, "fresh weather", "3c0001")])

    def ask(kind, format=None, **options):
        query = parse_query(parse_kind(kind), {k.strip("_"): str(v) for k, v in options.items()}, NOON_MS + DAY_MS)
        if format:
            return answers.export_file(location, unfiled, query, format)
        return json.loads(answers.page_json(location, unfiled, query, []))

    return ask


@pytest.mark.parametrize(
    ("kind", "options", "count"),
    [
        ("positions", {}, 160),
        ("positions", {"day": "yesterday"}, 120),
        ("positions", {"from": "friday 14:00", "to": "2025-06-20 14:10", "tz": "Europe/Zurich"}, 40),
        ("positions", {"hex": "4B1801, 3c0001"}, 100),
        ("positions", {"callsign": "dlh4"}, 40),
        ("positions", {"callsign": "swr"}, 0),
        ("positions", {"callsign": "swr*"}, 120),
        ("positions", {"reg": "hbjca"}, 60),
        ("positions", {"near": "47,8,10"}, 4),
        ("positions", {"near": "47,-179.99,10"}, 4),
        ("positions", {"box": "40,50,170,-170"}, 40),
        ("datalink", {"text": "weather"}, 2),
        ("datalink", {"text": "request weather"}, 1),
        ("datalink", {"text": ODD_TEXT}, 1),
        ("datalink", {"text": "."}, 1),
        ("datalink", {"hex": "4b1801"}, 3),
        ("datalink", {"callsign": "SWR1"}, 1),
        ("datalink", {"label": "h1", "bearer": "hfdl"}, 0),
        ("alerts", {}, 0),
        ("flights", {}, 4),
        ("flights", {"from": "2025-06-20 12:20", "to": "2025-06-20 12:21"}, 3),
        ("flights", {"near": "48,12,5"}, 1),
        ("flights", {"text": "weather"}, 2),
        ("flights", {"airfield": "zrh"}, 1),
    ],
)
def test_filters(ask, kind, options, count):
    assert len(ask(kind, **options)["rows"]) == count


@pytest.mark.parametrize("order", ["oldest", "newest"])
@pytest.mark.parametrize("budget_s", [3, -1])
def test_pages_give_each_row_once_even_when_time_runs_out(ask, monkeypatch, order, budget_s):
    whole = ask("positions", order=order)["rows"]
    assert whole == sorted(whole, key=lambda row: (row["time"], row["hex"]), reverse=order == "newest")
    monkeypatch.setattr(answers, "PAGE_BUDGET_S", budget_s)
    monkeypatch.setattr(search, "PRUNED_AT_ROWS", 0)
    rows, page = [], {"next": ""}
    while page["next"] is not None:
        page = ask("positions", order=order, limit=37, after=page["next"])
        rows += page["rows"]
    assert rows == whole


def test_a_flight_includes_the_last_minutes(ask):
    (flight,) = ask("flights", hex="3c0001")["rows"]
    assert (flight["positions"], flight["last_seen"]) == (40, (NOON_MS + DAY_MS) / 1000 + 39 * 30)


def test_datalink_fills_in_what_radio_missed(ask):
    (heard,), (unheard,) = ask("flights", callsign="SWR1")["rows"], ask("flights", reg="N1")["rows"]

    def movements(flight):
        ends = ("takeoff", "landing")
        return [(flight[f"{end}_airfield"], (flight[f"{end}_time"] - NOON_MS / 1000) / 60) for end in ends]

    assert (heard["r"], heard["landing_source"]) == ("HB-JCA", "datalink")
    assert movements(heard) == [("LSZH", -20), ("EDDH", 58)]
    assert movements(unheard) == [("KJFK", -1), ("KBOS", 55)]


def test_a_flight_is_exported_with_its_track_and_too_much_is_refused(ask, monkeypatch):
    features = json.loads(ask("flights", "geojson"))["features"]
    assert [each["geometry"] and len(each["geometry"]["coordinates"]) for each in features] == [60, 60, None, 40]
    monkeypatch.setattr(answers, "MAX_EXPORT_BYTES", 1000)
    with pytest.raises(TooMuch, match="MB"):
        ask("positions", "csv")
    monkeypatch.setattr(answers, "MAX_EXPORT_ROWS", 100)
    with pytest.raises(TooMuch, match="100 rows"):
        ask("positions", "csv")
