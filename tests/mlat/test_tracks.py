import math
import statistics

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from skybus.mlat.multilaterator import Multilaterator
from skybus.mlat.solver import locate
from skybus.model.observations import FRAME_RECORD, ObservationBatch
from tests.mlat import sky
from tests.mlat.sky import SILENT, Plane, Run, ecef, metres_between, place, ring, silent, traffic


@pytest.mark.parametrize("home", [sky.HOME, (-41.0, 179.9), (78.0, -15.0)])
def test_three_receivers_place_an_aircraft_anywhere_on_earth(home):
    run = Run(ring(3, home=home), [*traffic(home=home), silent(home=home)], 30)
    assert {fix.address for fix in run.fixes} == {SILENT}
    assert len(run.fixes) >= 20 and statistics.median(run.errors_m()) < 30 and run.errors_m()[-1] < 150


def test_speed_and_track_follow_a_turn_more_smoothly_than_the_positions_would():
    run = Run(ring(4), [*traffic(), silent(turn_dps=3, turn_from_s=20)], 60)
    late = [fix for fix in run.fixes if run.second(fix) > 30]
    tracks = [math.degrees(math.atan2(fix.east_speed, fix.north_speed)) - run.truth(fix).track_deg for fix in late]
    assert len(late) > 25 and statistics.mean(((each + 180) % 360 - 180) ** 2 for each in tracks) < 2**2
    assert all(abs(math.hypot(fix.east_speed, fix.north_speed) - 220) < 6 for fix in late)
    assert run.errors_m(10)[-1] < 80


def test_the_height_is_learned_from_the_timings_and_the_stated_error_holds():
    planes = [Plane(SILENT + n, place(40 * n - 140, 25 * n - 60), 45 * n, 36_000, claims=None) for n in range(8)]
    run = Run(ring(5), [*traffic(16), *planes], 40)
    late = [fix for fix in run.fixes if run.second(fix) > 20]
    assert statistics.median(fix.height_m for fix in late) == pytest.approx(36_000 * 0.3048 * 1.03 + 100, abs=60)
    inside = [metres_between((fix.lat, fix.lon), run.truth(fix)) < fix.error_m for fix in run.fixes]
    assert len(inside) > 200 and 0.85 < statistics.mean(inside) < 1


def test_an_aircraft_that_stops_sending_its_position_is_taken_over():
    jammed = Plane(SILENT, place(5, 5), claims=lambda state, time_s: state if time_s < 10 else None)
    run = Run(ring(4), [*traffic(), jammed], 32)
    assert 19 < run.second(run.fixes[0]) < 25 and run.errors_m()[-1] < 100


def arrivals_at(receivers, lat, lon, height_m, late_m=()):
    places = [ecef(*place(*each), 400) for each in receivers]
    delays = [*late_m, *[0] * len(places)]
    return [
        (at, math.dist(at, ecef(lat, lon, height_m)) + late, 30.0**2) for at, late in zip(places, delays, strict=False)
    ]


def test_where_two_places_fit_there_is_no_position():
    in_a_row, north = [(0, -60), (0, 0), (0, 60)], place(50, 10)
    assert locate(arrivals_at(in_a_row, *north, 9000), 9000, 50.0**2) is None
    found = locate(arrivals_at([*in_a_row, (40, -30)], *north, 9000), 9000, 50.0**2)
    assert metres_between((found.lat, found.lon), north) < 1


def test_a_track_ends_at_the_line_of_its_receivers_where_it_could_leave_on_either_side():
    in_a_row = [sky.Antenna(f"row{n}", place(0, 60 * n - 60)) for n in range(3)]
    at_first = sky.Antenna("north", place(100, 20), range_km=91.5)
    crossing = silent(11.5, 20, track_deg=180)  # the line, after 52 s
    run = Run([*in_a_row, at_first], [*traffic(20), crossing], 80)
    assert len(run.fixes) > 30 and run.second(run.fixes[-1]) < 56 and run.errors_m()[-1] < 300


def test_a_reflection_is_left_out_if_the_rest_can_prove_it():
    six, true = [(0, -60), (70, 0), (0, 60), (-70, 10), (40, -80), (-50, -50)], place(20, 10)
    found = locate(arrivals_at(six, *true, 9000, [900]), 9000, 50.0**2)
    assert found.used == [False, *[True] * 5] and metres_between((found.lat, found.lon), true) < 1
    assert locate(arrivals_at(six[:4], *true, 9000, [900]), 9000, 50.0**2) is None


def test_two_workers_are_as_accurate_as_one_even_if_one_has_a_single_reference_aircraft():
    even = [plane for plane in traffic(24) if plane.address % 2 == 0]
    scene = ring(5), [*even, *traffic(1), silent()], 40
    one, two = Run(*scene), Run(*scene, workers=2)
    assert SILENT % 2 == 1 and len(two.fixes) >= len(one.fixes) - 2 > 25
    assert statistics.median(two.errors_m()) < 1.25 * statistics.median(one.errors_m()) + 2


def test_references_that_are_cut_short_or_impossible_are_refused():
    with pytest.raises(ValueError, match="cut short"):
        Multilaterator().engine.take_references(bytes(20))
    with pytest.raises(ValueError, match="impossible"):
        Multilaterator().engine.take_references(b"\xff" * 5000)


HEARD = sky.receptions(ring(4), [*traffic(4), silent()], 8)


@settings(max_examples=25)
@given(st.lists(st.tuples(st.integers(0, len(HEARD) * FRAME_RECORD.size - 1), st.integers(0, 255)), max_size=300))
def test_damaged_records_give_no_crash_and_no_impossible_position(damage):
    frames = bytearray().join(sky.record(sky.START_NS + int(at * 1e9), *rest[:3]) for at, *rest in HEARD)
    for at, value in damage:
        frames[at] = value
    solver = Multilaterator()
    solver.take(
        ObservationBatch(receivers=[each.receiver for each in ring(4)], frames=memoryview(frames)), 0, sky.START_NS
    )
    fixes, _ = solver.advance(sky.START_NS + 20 * 10**9)
    assert all(metres_between((fix.lat, fix.lon), sky.HOME) < 30_000 for fix in fixes)
    assert len(solver.facts()) == 4
