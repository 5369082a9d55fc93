import numpy as np

from skybus.views.logbook.airfields import Airfield, Airfields
from skybus.views.logbook.flights import find_flights
from skybus.views.logbook.track import Track

AIRFIELDS = Airfields([Airfield("HOME", "", 47, 8, 1000), Airfield("AWAY", "", 49, 8, 500)])
GROUND = None


def flights(*points, category="A3"):
    """Each point is seconds, miles north of HOME, feet, knots and feet a minute."""
    seconds, north_nm, feet, knots, rate = np.array(points, float).T
    count = len(points)
    stale = np.diff(seconds, prepend=-99) > 30
    columns = 47 + north_nm / 60, np.full(count, 8.0), feet, np.zeros(count, bool), knots, rate, np.isnan(feet), stale
    track = Track("4b1801", category, [], (seconds * 1000).astype(int), *columns, np.full(count, -1))
    found = find_flights(track, AIRFIELDS)
    return [(each.takeoff[:3], each.landing[:3], each.touch_and_goes) for each in found]


UNKNOWN = None, None, None
FINAL = (0, -4.2, 2100, 140, -750), (30, -3, 1600, 140, -750)


def test_an_airliner_lost_on_final_lands_but_not_one_lost_higher_or_going_elsewhere():
    assert flights(*FINAL) == [(UNKNOWN, ("HOME", 78_000, "estimated"), 0)]
    assert flights((0, -4.2, 4000, 140, -750), (30, -3, 3600, 140, -750)) == [(UNKNOWN, UNKNOWN, 0)]
    assert flights((0, 2, 2000, 140, -750), (30, 3.2, 1600, 140, -750)) == [(UNKNOWN, UNKNOWN, 0)]


def test_a_go_around_is_no_landing_and_a_touch_and_go_no_new_flight():
    away = (110, 1, 1500, 150, 2000), (140, 2.5, 2600, 170, 2000)
    assert flights(*FINAL, *away) == [(UNKNOWN, UNKNOWN, 0)]
    assert flights(*FINAL, (80, -0.4, GROUND, 125, 0), (95, 0.2, GROUND, 115, 0), *away) == [(UNKNOWN, UNKNOWN, 1)]


def test_a_false_word_of_being_on_the_ground_is_no_landing():
    level = [(second, 30 + second / 8, GROUND if second == 60 else 35000, 450, 0) for second in range(0, 150, 30)]
    assert flights(*level) == [(UNKNOWN, UNKNOWN, 0)]


def test_an_arrival_that_was_not_heard_has_its_airfield_and_no_time():
    assert flights((0, 80, 12000, 300, -1500), (900, 120, GROUND, 12, 0)) == [(UNKNOWN, ("AWAY", None, None), 0)]


def test_a_hovering_helicopter_has_not_landed_and_a_vehicle_never_flies():
    hover = [(second, 20, 3000, 0 if 30 <= second <= 300 else 60, 0) for second in range(0, 360, 30)]
    assert flights(*hover, category="A7") == [(UNKNOWN, UNKNOWN, 0)]
    assert flights(*hover, category="C2") == []
