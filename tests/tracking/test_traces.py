import itertools
import json
import math

from skybus.tracking import expiry
from tests.tracking.frames import Flight, airborne, identification, status, velocity
from tests.tracking.scene import HILL, ROOF, START_S, Scene, near

STALE = 1


def gaps(times):
    return [later - earlier for earlier, later in itertools.pairwise(times)]


def test_steady_flight_keeps_a_point_every_thirty_seconds_from_its_first_position_to_its_last():
    flight = Flight()
    scene = Scene().play(flight.frames(0, 300))
    scene.sky(330)
    times = scene.trace_times()
    assert (times[0], times[-1], max(gaps(times))) == (0.5, 299.5, 30)
    assert len(times) <= 12
    for point in scene.tracker.points:
        assert (point.lat_e6 / 1e6, point.lon_e6 / 1e6) == near(flight.place(point.time_ms / 1000 - START_S))
        assert (point.altitude_ft, point.speed_kt_e1, point.track_deg_e1) == (30_000, 4500, 900)


def test_a_turn_keeps_enough_points_for_its_shape():
    scene, radius = Scene(), 250 / 3600 / 60 / math.radians(3)
    for tick in range(120):
        angle = math.radians(1.5 * tick)
        scene.hear(tick / 2, velocity(250, 1.5 * tick))
        scene.hear(tick / 2, airborne(radius * math.sin(angle), 8 - radius * math.cos(angle), tick % 2))
    assert max(gaps(scene.trace_times())) <= 2.5


def test_the_point_after_a_gap_is_stale_and_the_one_before_it_is_kept():
    scene = Scene().play(Flight().frames(0, 10)).play(Flight().frames(40, 45))
    flags = {point.time_ms / 1000 - START_S: point.flags & STALE for point in scene.tracker.points}
    assert (flags[0.5], flags[9.5], flags[40]) == (STALE, 0, STALE)


def test_details_come_with_the_first_point_and_with_a_change():
    scene = Scene().play([(0, identification("KLM1023")), (0, status("1234"))]).play(Flight().frames(0, 50))
    scene.play([(50, status("4321"))]).play(Flight().frames(50, 100))
    details = [json.loads(point.details) for point in scene.tracker.points if point.details]
    assert [(each["type"], each["flight"], each["squawk"]) for each in details] == [
        ("adsb_icao", "KLM1023 ", "1234"),
        ("adsb_icao", "KLM1023 ", "4321"),
    ]


def test_a_backlog_fills_the_trace_and_the_count_without_moving_the_aircraft():
    flight = Flight()
    whole = Scene().play(flight.frames(0, 190))
    scene = Scene().play(flight.frames(0, 30)).play(flight.frames(150, 160))
    for part in range(30):
        scene.play(flight.frames(160 + part, 161 + part)).play(flight.frames(30 + 4 * part, 34 + 4 * part))
        assert scene.place() == near(flight.place(160.5 + part))
    assert scene.aircraft() == whole.aircraft()
    assert scene.tracker.messages == whole.tracker.messages
    scene.sky(230)
    whole.sky(230)
    times = scene.trace_times()
    assert set(whole.trace_times()) <= set(times)
    assert len(set(times)) == len(times) <= len(whole.trace_times()) + 5  # the edges of the outage
    assert scene.tracker.table.count == 1


def test_a_backlog_of_what_another_site_heard_live_adds_nothing():
    flight = Flight()
    scene = Scene().play(flight.frames(0, 200))
    before = scene.aircraft(), scene.trace_times()
    scene.play(((time_s + 0.013, frame) for time_s, frame in flight.frames(10, 150)), HILL)
    assert (scene.aircraft(), scene.trace_times()) == before


def test_a_backlog_of_an_aircraft_that_has_left_gives_a_trace_and_lists_nothing():
    scene = Scene()
    scene.sky(7200)
    for start_s in range(0, 120, 10):
        assert scene.play(Flight().frames(start_s, start_s + 10), ROOF).sky(scene.now_s + 1) == {}
    scene.sky(7300)
    assert (scene.trace_times()[0], scene.trace_times()[-1], scene.tracker.table.count) == (0.5, 119.5, 0)
    assert len(scene.trace_times()) <= 6


def test_the_end_of_a_recording_ends_each_trace_at_its_last_position():
    scene = Scene().play(Flight().frames(0, 5))
    expiry.close_traces(scene.tracker)
    assert scene.trace_times()[-1] == 4.5
