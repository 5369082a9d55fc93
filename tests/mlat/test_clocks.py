import random
import statistics
from dataclasses import replace

import pytest

from tests.mlat.sky import (
    CLOCK_GPS,
    CLOCK_OTHER,
    START_NS,
    Antenna,
    Plane,
    Run,
    metres_between,
    place,
    ring,
    silent,
    traffic,
)

SKY = [*traffic(12), silent()]
FRAME_MLAT = 4


def with_first(count=5, **faults):
    first, *others = ring(count)
    return [replace(first, **faults), *others]


def others_are_sound(run):
    return {state for name, state in run.states.items() if name != "rx0"} == {"synchronised"}


def test_12_and_20_mhz_and_gps_clocks_work_together_through_midnight():
    twelve, twenty, gps = ring(3)
    antennas = [twelve, replace(twenty, clock=CLOCK_OTHER, clock_hz=20_000_000), replace(gps, clock=CLOCK_GPS)]
    run = Run(antennas, SKY, 30, start_ns=START_NS + (16 * 3600 - 15) * 10**9)
    assert len(run.fixes) >= 22 and run.errors_m()[-1] < 150
    assert {(each.state, each.peers) for each in run.status.values()} == {("synchronised", 2)}
    assert all(12 <= each.residual_m < 35 for each in run.status.values())


def test_gps_clocks_need_no_ads_b():
    run = Run(ring(4, clock=CLOCK_GPS), [silent()], 25)
    assert len(run.fixes) >= 15 and run.errors_m()[-1] < 100


def test_a_gps_clock_that_has_lost_its_lock_is_used_as_a_free_one():
    first, *others = ring(4, clock=CLOCK_GPS)
    run = Run([replace(first, error_s=lambda time_s: max(0, time_s - 10) * 2e-6), *others], SKY, 45)
    assert set(run.states.values()) == {"synchronised"} and len(run.errors_m(30)) >= 12 and run.errors_m()[-1] < 300


@pytest.mark.parametrize("jump_s", [-3e-6, -20e-6, -5e-3, -0.7, -50, 4000])
def test_lost_samples_and_resets_cost_seconds_and_give_no_wrong_position(jump_s):
    run = Run(with_first(3, error_s=lambda time_s: jump_s * (time_s > 15)), SKY, 36)
    assert run.errors_m()[-1] < 200 and len(run.errors_m(25)) >= 9
    assert set(run.states.values()) == {"synchronised"}


def test_times_stay_right_when_clients_fall_behind_or_one_has_a_slow_link():
    def backlog_s(time_s):
        return 0.01 + max(0, 8 - 0.8 * abs(time_s - 22))

    run = Run(ring(4, link_s=backlog_s), SKY, 50)
    assert run.errors_m()[-1] < 200 and len(run.errors_m(35)) >= 12
    run = Run(with_first(4, link_s=lambda _: 0.8), SKY, 50)
    assert statistics.median(run.errors_m(25)) < 30


def test_while_every_feed_is_far_behind_there_is_no_position_rather_than_a_stale_one():
    run = Run(ring(4, link_s=lambda time_s: 0.01 + 25 * (time_s > 15)), SKY, 80)
    assert run.errors_m()[-1] < 200 and set(run.states.values()) == {"late"}


def test_a_crystal_that_is_warming_up_is_followed():
    run = Run(with_first(3, error_s=lambda time_s: 0.5 * 0.01e-6 * time_s**2), SKY, 60)  # 0.6 ppm a minute
    assert len(run.errors_m(30)) >= 26 and statistics.median(run.errors_m(30)) < 40 and run.errors_m()[-1] < 300


def test_reflections_are_left_out_and_counted():
    dice = random.Random(2)
    run = Run(with_first(error_s=lambda _: (dice.random() < 0.1) * dice.uniform(1e-6, 3e-6)), SKY, 30)
    assert run.errors_m()[-1] < 80 and len(run.fixes) >= 22
    assert run.states["rx0"] == "synchronised" and 0.05 < run.status["rx0"].outlier_share < 0.15


def test_one_reference_aircraft_is_enough():
    run = Run(ring(3), [*traffic(1), silent()], 40)
    assert len(run.fixes) >= 15 and run.errors_m()[-1] < 300


def test_distant_groups_keep_their_own_times_until_an_aircraft_links_them():
    far = place(0, 460)
    antennas = ring(3, 40, range_km=215) + [
        replace(each, name=f"far{each.name}") for each in ring(3, 40, far, range_km=215)
    ]
    links = [
        Plane(0x500000 + n, place(25 * n - 25, 230), 0, claims=lambda state, time_s: state if time_s > 20 else None)
        for n in range(3)
    ]
    planes = [*traffic(6), *traffic(6, far, 0x410000), *links, silent(), replace(silent(home=far), address=0x3C0002)]
    before, after = Run(antennas, planes, 19), Run(antennas, planes, 45)
    assert {each.peers for each in before.status.values()} == {2}
    assert max(each.peers for each in after.status.values()) > 2
    assert len(after.errors_m(20)) >= 44 and after.errors_m()[-1] < 200


@pytest.mark.parametrize("stated", [place(70.15, 0.1), place(72, -3), (-47.63, 8.0), (8.0, 47.63)])
def test_a_wrong_position_is_named_with_the_right_one_and_used(stated):
    run = Run(with_first(4, stated=stated), SKY, 30)
    status = run.status["rx0"]
    assert status.state == "misplaced" and status.peers == 3 and others_are_sound(run)
    assert metres_between((status.suggested_lat, status.suggested_lon), place(70, 0)) < 40
    assert status.misplaced_m == pytest.approx(metres_between(stated, place(70, 0)), rel=0.1, abs=40)
    assert len(run.errors_m(15)) >= 12 and run.errors_m()[-1] < 250


def test_the_reason_says_which_way_the_antenna_is():
    status = Run(with_first(stated=place(69.5, 0.8)), SKY, 15).status["rx0"]
    assert (status.misplaced_north_m, status.misplaced_east_m) == pytest.approx((500, -800), abs=30)
    assert f"{status.misplaced_north_m} m north and {-status.misplaced_east_m} m west" in status.reason


DICE = random.Random(3)


@pytest.mark.parametrize(
    ("faults", "state"),
    [
        ({"clock": 0}, "no_timestamps"),
        ({"error_s": lambda _: DICE.gauss(0, 1e-3)}, "unstable_clock"),  # stamped by software
        ({"error_s": lambda _: DICE.uniform(0, 1e5)}, "unstable_clock"),
        ({"error_s": lambda time_s: -1e-3 * (time_s // 1.5)}, "unstable_clock"),
        ({"error_s": lambda time_s: -1e-3 * (time_s // 6)}, "unstable_clock"),
        ({"delay_s": 5}, "late"),
        ({"range_km": 1}, "silent"),
    ],
)
def test_a_receiver_that_is_out_is_told_why_and_harms_nobody(faults, state):
    run = Run(with_first(**faults), SKY, 50)
    assert run.states["rx0"] == state and run.status["rx0"].reason and others_are_sound(run)
    assert len(run.fixes) >= 42 and run.errors_m()[-1] < 120


@pytest.mark.parametrize("clock", [1, CLOCK_GPS])
def test_stamps_from_two_receivers_under_one_name_are_told_apart_from_a_bad_clock(clock):
    antennas = with_first(clock=clock)
    antennas.append(Antenna("rx0", place(30, 30), stated=antennas[0].at, clock=clock))
    run = Run(antennas, SKY, 25)
    assert run.states["rx0"] == "mixed_stamps" and others_are_sound(run)
    assert len(run.fixes) >= 17 and run.errors_m()[-1] < 120


def test_a_receiver_that_shares_no_aircraft_is_told_so():
    far = place(0, 900)
    run = Run([*ring(3), Antenna("alone", far)], [*SKY, *traffic(3, far, 0x410000)], 10)
    assert run.states["alone"] == "no_shared_aircraft"


def test_results_of_multilateration_never_train_the_clocks():
    run = Run(ring(4, flags=FRAME_MLAT), SKY, 10)
    assert not run.fixes and set(run.states.values()) == {"silent"}
