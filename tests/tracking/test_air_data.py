import math
import random

import pytest
from pygeomag import GeoMag

from skybus.model.observations import Receiver
from tests.tracking.frames import Flight, all_call, altitude_code, pack, reply
from tests.tracking.scene import START_S, Scene

YEAR = 1970 + START_S / 86400 / 365.2425
MODEL = GeoMag(coefficients_file="wmm/WMM_2025.COF")


def heading_and_speed(heading_deg, ias_kt=290, mach=0.76):
    fields = (1, 1), (round(heading_deg * 512 / 90), 11), (1, 1), (ias_kt, 10), (1, 1), (round(mach / 0.004), 10)
    return reply(20, altitude_code(30_000), pack(*fields, (1, 1), (0, 10), (1, 1), (0, 10)))


def track_and_turn(track_deg, gs_kt, tas_kt):
    fields = (1, 1), (0, 10), (1, 1), (round(track_deg * 512 / 90), 11), (1, 1), (gs_kt // 2, 10)
    return reply(20, altitude_code(30_000), pack(*fields, (1, 1), (0, 10), (1, 1), (tas_kt // 2, 10)))


def test_true_heading_agrees_with_pygeomag_all_over_the_earth():
    rng = random.Random(2)
    for _ in range(60):
        flight = Flight(rng.uniform(-80, 80), rng.uniform(-180, 180))
        aircraft = Scene().play(flight.frames(0, 1)).play([(1, heading_and_speed(90))]).aircraft()
        declination = MODEL.calculate(aircraft["lat"], aircraft["lon"], 9.144, YEAR).d
        assert aircraft["true_heading"] == pytest.approx((90 + declination) % 360, abs=0.02)


def test_without_a_position_the_receivers_declination_gives_a_heading_but_no_wind():
    frames = all_call(), track_and_turn(90, 450, 450), heading_and_speed(90)
    aircraft = Scene().play(((0, frame) for frame in frames), Receiver("home", "roof", 47.4, -122.3)).aircraft()
    assert aircraft["true_heading"] == pytest.approx(90 + MODEL.calculate(47.4, -122.3, 9.144, YEAR).d, abs=0.02)
    assert "ws" not in aircraft


@pytest.mark.parametrize(("from_deg", "wind_kt"), [(0, 60), (135, 40), (270, 120)])
def test_wind_is_the_difference_between_the_air_and_ground_vectors(from_deg, wind_kt):
    east = 450 - wind_kt * math.sin(math.radians(from_deg))
    north = -wind_kt * math.cos(math.radians(from_deg))
    flight = Flight(track_deg=math.degrees(math.atan2(east, north)), speed_kt=math.hypot(east, north))
    magnetic = 90 - MODEL.calculate(50, 8, 9.144, YEAR).d
    replies = track_and_turn(flight.track_deg, round(flight.speed_kt), 450), heading_and_speed(magnetic)
    aircraft = Scene().play(flight.frames(0, 2)).play((2, frame) for frame in replies).aircraft()
    assert abs((aircraft["wd"] - from_deg + 180) % 360 - 180) <= 2
    assert aircraft["ws"] == pytest.approx(wind_kt, abs=2)


def test_temperature_follows_from_mach_and_true_airspeed_unless_slow_or_far_apart():
    def temperatures(mach, tas_kt, later_s):
        frames = (0, all_call()), (0, track_and_turn(90, tas_kt, tas_kt))
        aircraft = Scene().play([*frames, (later_s, heading_and_speed(90, round(380 * mach), mach))]).aircraft()
        assert aircraft["mach"] == mach
        return aircraft.get("oat"), aircraft.get("tat")

    assert temperatures(0.76, 448, 1) == (-44, -18)  # the standard atmosphere at 30,000 ft
    assert temperatures(0.392, 232, 1) == temperatures(0.76, 448, 4) == (None, None)
