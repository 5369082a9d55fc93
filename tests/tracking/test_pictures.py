import msgspec

from skybus.model.events.aircraft import AircraftEvent
from skybus.model.tracks import PICTURE_ROW, Picture
from skybus.tracking.output.pictures import event_of
from skybus.views.live.query import Query
from skybus.views.live.search import sightings_by_receiver
from skybus.views.live.sky import Sky
from tests.tracking.frames import ADDRESS, Flight, identification, status
from tests.tracking.scene import HILL, MAST, ROOF, START_S, Scene


def test_an_event_has_the_aircraft_heard_since_the_last_picture_as_aircraft_json_has_them():
    scene = Scene().play(Flight(address=1).frames(0, 2)).play(Flight().frames(0, 2))
    scene.picture()
    assert event_of([scene.picture(3)], 16) is None
    event = event_of([scene.play(Flight().frames(3, 4)).picture(4)], 20)
    assert msgspec.json.decode(event) == {
        "version": 1,
        "now": START_S + 4,
        "messages": 20,
        "aircraft": [scene.aircraft()],
    }
    assert msgspec.json.decode(event, type=AircraftEvent).aircraft[0].gs == 450


def test_a_row_has_what_queries_filter_by():
    scene = Scene().play([(0, identification("KLM1023")), (0, status("7700"))]).play(Flight(-45, -90, 180).frames(0, 1))
    seen_ms, position_ms, address, lat_e6, _, feet, _, _, *rest = PICTURE_ROW.unpack(scene.picture().rows)
    assert (seen_ms - 1000 * START_S, position_ms - 1000 * START_S, address, round(lat_e6 / 1e6, 2), feet) == (
        750,
        500,
        ADDRESS,
        -45,
        30_000,
    )
    receiver = ROOF.id & 0xFFFFFFFF, ROOF.id >> 32
    assert rest == [6, 4500, 18000, 0x7700, 0b11011011, 0, 0, 0xA3, 1, 0b10, *receiver, 0, b"KLM1023 "]


def test_views_find_in_a_picture_what_they_find_in_one_of_the_first_release():
    scene = Scene().play(Flight().frames(0, 2), ROOF, HILL)
    scene.report(2, registration="PH-BXA")
    scene.report(2, address=1, lat=1, lon=2, alt_geom_ft=30_000)
    picture = scene.picture()
    rows = b"".join(PICTURE_ROW.pack(*row[:17], 0, *row[18:]) for row in PICTURE_ROW.iter_unpack(picture.rows))
    first = Picture(now_ns=picture.now_ns, messages=picture.messages, rows=memoryview(rows), bodies=picture.bodies)
    skies = [Sky([each], picture.now_ns // 10**6) for each in (picture, first)]
    assert skies[0].pictures == skies[1].pictures
    for sky in skies:
        assert sightings_by_receiver(sky.pictures).keys() == {ROOF.id, HILL.id, MAST.id}
        assert sky.select(Query(registrations=frozenset({"PH-BXA"})))[0] == sky.select(Query(above_ft=0))[0] == 1


def test_a_glider_is_drawn_at_its_altitude_above_sea_level():
    scene = Scene()
    scene.report(0, lat=47, lon=8, alt_geom_ft=3160, alt_msl_ft=3000)
    assert (scene.aircraft()["alt_msl"], scene.aircraft()["alt_geom"]) == (3000, 3160)
    assert PICTURE_ROW.unpack(scene.picture().rows)[5] == 3000
