import random

import pyModeS
import pytest

from skybus.model.observations import Receiver
from tests.tracking.frames import Flight, airborne, surface
from tests.tracking.scene import HILL, MAST, Scene, describe, near

CORNERS = [(51.5, -0.1), (-33.9, 151.2), (-34.8, -58.5), (35.6, 139.8), (0.01, 179.99), (-0.01, -179.99), (78.2, 15.5)]


def test_positions_anywhere_on_earth_agree_with_pymodes():
    rng = random.Random(1)
    for lat, lon in [
        *CORNERS,
        (88.5, 100),
        (-89.2, -20),
        *((rng.uniform(-86, 86), rng.uniform(-180, 180)) for _ in range(300)),
    ]:
        frames = [airborne(lat, lon, odd) for odd in (0, 1, 0)]
        for frame, line in list(zip(frames, describe(*frames), strict=True))[1:]:
            theirs = pyModeS.decode(frame.hex(), reference=(lat, lon))
            assert (line["lat"], line["lon"]) == near(
                (theirs["latitude"], (theirs["longitude"] + 180) % 360 - 180), 2e-6
            )
            assert (line["lat"], line["lon"]) == near((lat, lon), 2e-3)


@pytest.mark.parametrize(("lat", "lon"), CORNERS)
def test_a_surface_pair_is_placed_by_a_receiver_across_the_equator_or_the_date_line(lat, lon):
    receiver = Receiver("home", "roof", lat - 0.1, (lon + 180.2) % 360 - 180)
    scene = Scene().play([(0, surface(lat, lon, 0)), (1, surface(lat, lon, 1))], receiver)
    assert scene.place() == near((lat, lon))
    assert scene.aircraft()["alt_baro"] == "ground"


def test_a_surface_pair_needs_a_hint_and_takes_it_from_other_aircraft():
    taxiing = [(time_s, surface(-31.94, 115.97, time_s % 2)) for time_s in range(8)]
    scene = Scene().play(taxiing[:4])
    assert scene.place() is None
    scene.play(Flight(-30, 117, address=1).frames(4, 6)).play(taxiing[6:])
    assert scene.place() == near((-31.94, 115.97))


def test_a_worldwide_feed_gives_no_hint():
    scene = Scene().play(Flight(50, 8, address=1).frames(0, 3)).play(Flight(-30, 117, address=2).frames(3, 6))
    assert scene.play([(7, surface(-31.94, 115.97, 0)), (8, surface(-31.94, 115.97, 1))]).place() is None


@pytest.mark.parametrize(
    "flight", [Flight(10, 179.98, 90), Flight(-0.02, -179.99, 315), Flight(10.46, 20, 0), Flight(59.99, -0.01, 45)]
)
def test_every_frame_is_followed_across_the_date_line_the_equator_and_zone_edges(flight):
    scene = Scene().play(flight.frames(0, 1))
    for second in range(1, 40):
        assert scene.play(flight.frames(second, second + 1)).place() == near(flight.place(second + 0.5))


def test_frames_more_than_ten_seconds_apart_are_no_pair():
    assert Scene().play([(0, airborne(50, 8, 0)), (10.5, airborne(50, 8, 1))]).place() is None
    assert Scene().play([(0, airborne(50, 8, 0)), (9.5, airborne(50, 8, 1))]).place() == near((50, 8))


def test_a_stale_pair_is_not_used():
    scene = Scene().play([(0, "8D40093F5893F696E3FE74F04E96"), (1, "8D40093F5897A3226409EFF5ACB6")])
    assert (scene.sky()["40093f"]["lat"], scene.sky()["40093f"]["lon"]) == near((46.7015, 8.9508), 1e-4)
    scene.hear(24, "8D40093F589B132BFC05D0C78026")
    assert (scene.sky()["40093f"]["lat"], scene.sky()["40093f"]["lon"]) == near((46.7577, 8.8802), 1e-4)


def test_a_first_fix_beyond_the_receivers_range_is_refused_and_counted():
    receiver = Receiver("home", "roof", 42, 8)
    scene = Scene().play(Flight().frames(0, 3), receiver)
    assert scene.place() is None
    assert scene.tracker.take_counters()["cpr.global_range"] == 5
    assert Scene(max_range_nm=0).play(Flight().frames(0, 3), receiver).place()


def test_one_frame_is_enough_within_a_short_range():
    scene = Scene(max_range_nm=150).play([(0, airborne(50, 8, 0))], Receiver("home", "roof", 49, 7))
    assert scene.place() == near((50, 8))
    assert scene.tracker.take_counters()["cpr.local_receiver_relative"] == 1


@pytest.mark.parametrize("jump", [(0.03, 0), (0, -0.05), (1, 1), (-20, 60)])
def test_one_impossible_jump_moves_nothing(jump):
    flight = Flight()
    scene = Scene().play(flight.frames(0, 5))
    scene.hear(5, airborne(50 + jump[0], 8 + jump[1], 0))
    assert scene.place() == near(flight.place(4.5))
    assert scene.play(flight.frames(5.5, 6)).place() == near(flight.place(5.5))


def test_a_wrong_first_fix_is_corrected_and_stays_out_of_the_trace():
    flight = Flight()
    scene = Scene().play([(0, airborne(50.2, 8.3, 0))]).play(flight.frames(0.5, 1))
    assert abs(scene.place()[0] - 50) > 5
    assert scene.play(flight.frames(1, 3.5)).place() == near(flight.place(3))
    points = scene.play(flight.frames(3.5, 40)).tracker.points
    assert points
    assert all(abs(point.lat_e6 - 50e6) < 100 for point in points)


def test_a_track_follows_a_real_jump_that_its_own_receiver_keeps_hearing():
    elsewhere = Flight(40, -3)
    assert Scene().play(Flight().frames(0, 10)).play(elsewhere.frames(10, 12)).place() == near(elsewhere.place(11.5))


def test_time_that_a_receiver_loses_does_not_stop_the_track():
    flight = Flight()
    scene = Scene().play(flight.frames(0, 5)).play((time_s - 7, frame) for time_s, frame in flight.frames(12, 12.5))
    assert scene.place() == near(flight.place(12))


def test_two_receivers_outvote_one_that_came_first():
    truth, lie = Flight(), Flight(40, -3)
    scene = Scene().play(lie.frames(0, 5))
    for second in range(5, 15):
        scene.play(lie.frames(second, second + 0.5)).play(truth.frames(second, second + 0.5), HILL, MAST)
        scene.play(lie.frames(second + 0.5, second + 1)).play(truth.frames(second + 0.5, second + 1), HILL, MAST)
    assert scene.place() == near(truth.place(14.5))


def test_an_expired_position_becomes_the_last_position():
    flight = Flight()
    scene = (
        Scene()
        .play(flight.frames(0, 2))
        .play((s, frame) for s in (40, 70) for _, frame in list(flight.frames(0, 1))[1:2])
    )
    aircraft = scene.aircraft()
    assert ("lat" in aircraft, aircraft["type"], aircraft["lastPosition"]["seen_pos"]) == (False, "mode_s", 68.5)
    assert (aircraft["lastPosition"]["lat"], aircraft["lastPosition"]["lon"]) == near(flight.place(1.5))
