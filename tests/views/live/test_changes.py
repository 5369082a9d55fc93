import random

import pytest

from skybus.views.live import changes
from skybus.views.live.query import Box
from skybus.views.live.sky import Sky
from tests.views.maps import apply_changes
from tests.views.pictures import NOW_MS, picture_of


def marks_of(aircraft):
    return changes.marks_of(Sky([picture_of(aircraft)], NOW_MS).rows)


def test_a_map_that_applies_the_changes_holds_just_what_is_in_view_and_is_sent_nothing_twice():
    rng = random.Random(1)
    sky, fleet, before = {}, {}, (b"", b"")
    for _ in range(200):
        for address in rng.sample(range(60), 12):
            place = {"lat": rng.randrange(-80, 80), "lon": rng.randrange(-180, 180)}
            sky[address] = {"flight": rng.choice("AB"), "alt_baro": rng.choice([-200, 38000]), **place}
        for address in rng.sample(sorted(sky), 3):
            del sky[address]
        west, east = rng.randrange(-180, 180), rng.randrange(-180, 180)
        marks = marks_of([{"hex": f"{address:06x}", **plane} for address, plane in sky.items()])
        now = marks, changes.in_view(marks, Box(-40, 60, west, east), False)
        counts, lists = changes.differences(*before, *now)
        had = {address: dict(plane) for address, plane in fleet.items()}
        apply_changes(fleet, changes.HEADER.pack(1, False, len(sky), NOW_MS, *counts) + lists)
        before = now

        assert fleet == {
            address: plane
            for address, plane in sky.items()
            if -40 <= plane["lat"] <= 60 and (plane["lon"] - west) % 360 <= (east - west) % 360
        }
        assert counts[0] == sum(had.get(key, {}).get("flight") != plane["flight"] for key, plane in fleet.items())
        assert counts[1] == sum(had.get(key, {}) | {"flight": plane["flight"]} != plane for key, plane in fleet.items())


def test_aircraft_without_a_position_are_shown_on_request():
    marks = marks_of([{"hex": "000002", "lat": 1, "lon": 1}, {"hex": "000001"}])
    assert changes.in_view(marks, None, False) == b"\0\1"
    assert changes.in_view(marks, Box(5, 6, 5, 6), True) == b"\1\0"


def test_a_search_sees_address_callsign_squawk_and_registration():
    aircraft = [{"hex": "~00000b", "flight": "swr12", "squawk": "0020", "r": "HB-JCA"}, {"hex": "00000a"}]
    sky = Sky([picture_of(aircraft)], NOW_MS)
    texts = [text.replace(b"\0", b"").split() for text in changes.search_texts(sky.rows, sky.airframes)]
    assert texts == [[b"00000A"], [b"~00000B", b"SWR12", b"0020", b"HB-JCA", b"HBJCA"]]


def test_a_view_of_other_marks_is_refused():
    with pytest.raises(ValueError, match="does not belong"):
        changes.differences(b"", b"", marks_of([{"hex": "000001"}]), b"\1\1")
