import contextlib
import json
import random
from urllib.parse import parse_qsl

import pytest
from geographiclib.geodesic import Geodesic

from skybus.views.live.query import MAIN_QUERIES, parse_query
from skybus.views.live.sky import Sky
from tests.views.pictures import NOW_MS, picture_of

AIRCRAFT = [
    {"hex": "00000a", "flight": "SWR12   ", "r": "HB-JCA", "alt_baro": 9000, "squawk": "7700", "lat": 47.0, "lon": 8.0},
    {"hex": "00000b", "flight": "SWR123  ", "t": "A320", "alt_baro": "ground", "lat": 47.5, "lon": 8.0, "dbFlags": 9},
    {"hex": "~00000c", "flight": "glider", "alt_geom": 5000, "squawk": "0020", "lat": -17.0, "lon": 179.9},
    {"hex": "00000d", "alt_baro": 38000, "lat": -17.0, "lon": -179.9, "note": ',"r":"HB-JCA"'},
    {"hex": "00000e", "alt_baro": 100, "lastPosition": {"lat": 47.0, "lon": 8.0, "seen_pos": 99}},
]


def ask(sky, text):
    count, objects = sky.select(parse_query(parse_qsl(text, keep_blank_values=True)))
    found = json.loads(b"[%b]" % objects)
    assert len(found) == count
    return found


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("all", "abcde"),
        ("all_with_pos", "abcd"),
        ("box=46,47,7,9", "a"),
        ("box=-20,0,179,-179", "cd"),
        ("box=46,47,7,9&find_hex=00000e", "ae"),
        ("circle=47,8,29", "a"),
        ("circle=47,8,31", "ab"),
        ("circle=-17,180,10", "cd"),
        ("closest=47.4,8,500", "b"),
        ("closest=47.4,8,500&filter_squawk=7700", "a"),
        ("closest=0,0,5", ""),
        ("find_hex=00000A,~00000c,00000c", "ac"),
        ("hexList=00000e&filter_with_pos", ""),
        ("find_callsign=swr12,GLIDER,SWR123456789", "ac"),
        ("find_reg=hb-jca", "a"),
        ("find_type=a320,B738", "b"),
        ("all&filter_type=B738", ""),
        ("all&filter_callsign_prefix=SWR12", "ab"),
        ("all&filter_callsign_exact=SWR12", "a"),
        ("all&filter_squawk=20", "c"),
        ("all&above_alt_baro=100&below_alt_baro=9000", "ae"),
        ("all&below_alt_baro=0", "b"),
        ("all&filter_pia", ""),
        ("all&filter_pia&filter_ladd", "b"),
    ],
)
def test_a_query_selects(text, expected):
    assert "".join(plane["hex"][-1] for plane in ask(Sky([picture_of(AIRCRAFT)], NOW_MS), text)) == expected


def test_distance_and_direction_are_the_great_circles():
    found = ask(Sky([picture_of(AIRCRAFT)], NOW_MS), "circle=10,-60,20000")
    assert len(found) == 4
    for plane in found:
        line = Geodesic(6_371_000, 0).Inverse(10, -60, plane["lat"], plane["lon"])
        assert plane["dst"] == pytest.approx(line["s12"] / 1852, abs=0.001)
        assert plane["dir"] == pytest.approx(line["azi1"] % 360, abs=0.06)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "exactly one"),
        ("all&circle=1,1,1", "exactly one"),
        ("box=1,2,3", "south,north,west,east"),
        ("box=2,1,3,4", "south below north"),
        ("circle=nan,1,1", "as numbers"),
        ("circle=91,1,1", "in degrees"),
        ("find_hex=xyz", "not an address"),
        ("find_reg=" + ",".join(map(str, range(1001))), "1 to 1000"),
        ("all&filter_squawk=8000", "octal"),
        ("all&binCraft", "only JSON"),
        ("all&colour=red", "colour: no such option"),
    ],
    ids=lambda text: text[:24],
)
def test_a_bad_query_is_told_why(text, message):
    with pytest.raises(ValueError, match=message):
        parse_query(parse_qsl(text, keep_blank_values=True))


def test_any_query_gets_an_answer_or_a_value_error():
    rng = random.Random(1)
    sky = Sky([picture_of(AIRCRAFT)], NOW_MS)
    filters = ["filter_squawk", "filter_callsign_prefix", "above_alt_baro", "filter_type", "jv2", "x"]
    words = ["0", "-1", "47", "180", "1e308", "nan", "é\udc80", "", "~00000c", "SWR12345678", "\0"]
    answered = 0
    for _ in range(5000):
        names = rng.choice(MAIN_QUERIES), *rng.sample(filters, rng.randrange(2))
        with contextlib.suppress(ValueError):
            query = parse_query((name, ",".join(rng.choices(words, k=rng.randrange(5)))) for name in names)
            answered += sky.select(query)[0] <= len(AIRCRAFT)
    assert answered > 1000
