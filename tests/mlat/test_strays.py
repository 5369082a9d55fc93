from dataclasses import replace

import pytest

from tests.mlat.sky import Plane, Run, metres_between, place, ring, silent, traffic

LIAR = 0x700001


def north_by(metres, from_s=0):
    return lambda state, time_s: state._replace(lat=state.lat + metres * (time_s >= from_s) / 111_200)


def run_with(claims, receivers=4, seconds=45):
    return Run(ring(receivers), [*traffic(), silent(), Plane(LIAR, place(-20, 15), claims=claims)], seconds)


@pytest.mark.parametrize(("metres", "from_s", "receivers"), [(3000, 0, 5), (3000, 15, 3), (200_000, 15, 4)])
def test_a_false_position_raises_one_alert_and_spoils_no_clock(metres, from_s, receivers):
    run = run_with(north_by(metres, from_s), receivers)
    [stray] = run.strays
    assert stray.measured.address == LIAR and stray.apart_m == pytest.approx(metres, rel=0.01, abs=300)
    assert metres_between((stray.measured.lat, stray.measured.lon), run.truth(stray.measured)) < 100
    assert from_s + 10 <= run.second(stray.measured) < from_s + 25
    assert LIAR not in {fix.address for fix in run.fixes}  # its own position is not displaced
    assert len(run.fixes) >= 35 and run.errors_m()[-1] < 150 and set(run.states.values()) == {"synchronised"}


def test_a_frozen_position_raises_it_too():
    frozen = Plane(LIAR, place(-20, 15)).at(10)
    assert len(run_with(lambda state, time_s: state if time_s < 10 else frozen).strays) == 1


def test_a_late_installation_or_one_wild_position_does_not():
    plane = Plane(LIAR, place(-20, 15))
    assert not run_with(lambda state, time_s: plane.at(time_s - 2)).strays
    assert not run_with(lambda state, time_s: north_by(5000 * (20 < time_s < 22))(state, time_s)).strays


@pytest.mark.parametrize("fault", [{"stated": place(73, 2)}, {"error_s": lambda time_s: -30e-6 * (time_s // 15)}])
def test_a_faulty_receiver_accuses_no_aircraft(fault):
    first, *others = ring(3)
    assert not Run([replace(first, **fault), *others], traffic(), 60).strays
