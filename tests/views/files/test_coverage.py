from skybus.model.observations import Origin, receiver_id
from skybus.views.files.coverage import Coverage, outline_points
from skybus.views.live.sky import Sky
from tests.views.pictures import NOW_MS, picture_of

NAME = 'roof/","é\\'  # whatever a feeder calls itself
ROOF = receiver_id("home", NAME)
DAY_MS = 86_400_000


def sky_of(places, now_ms=NOW_MS, origin=Origin.MODE_S, **fields):
    fields["receivers"] = ["home/shed", f"home/{NAME}"]
    aircraft = [{"hex": f"{n:06x}", "lat": lat, "lon": lon, **fields} for n, (lat, lon) in enumerate(places)]
    return Sky([picture_of(aircraft, now_ms, origin=origin)], now_ms)


def corners(coverage):
    return [(lat, lon) for lat, lon, _ in outline_points(coverage.outlines[ROOF])]


def test_the_farthest_of_each_bearing_is_kept_for_a_day():
    coverage, at = Coverage({}), {ROOF: (47.0, 8.0)}
    coverage.extend(sky_of([(47.0, 6.0), (48.0, 8.01), (49.0, 8.02)]), at)
    assert corners(coverage) == [(49.0, 8.02), (47.0, 6.0)]
    assert coverage.extend(sky_of([(48.0, 8.01)]), at)[0].get(ROOF) is None
    coverage.extend(sky_of([(48.0, 8.01)], NOW_MS + DAY_MS + 1000), at)
    assert corners(coverage) == [(48.0, 8.01)]
    assert coverage.forget_silent(NOW_MS + 2 * DAY_MS) == []
    assert coverage.forget_silent(NOW_MS + 3 * DAY_MS) == [receiver_id("home", "shed"), ROOF]


def test_a_receiver_without_a_position_is_centred_on_what_it_hears_even_at_the_date_line():
    coverage = Coverage({})
    coverage.extend(sky_of([(-1.0, 179.0), (1.0, 179.0), (1.0, -179.0), (-1.0, -179.0)]), {})
    assert corners(coverage) == [(1.0, -179.0), (-1.0, -179.0), (-1.0, 179.0), (1.0, 179.0)]


def test_only_positions_heard_from_the_aircraft_count():
    coverage = Coverage({})
    for sky in sky_of([(1, 1)], origin=Origin.ADSC), sky_of([(1, 1)], type="tisb_icao"), sky_of([(1, 1)], seen_pos=30):
        assert coverage.extend(sky, {}) == ({}, 0)
