import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from skybus.model.observations import ObservationBatch, Receiver
from tests.tracking.frames import (
    Flight,
    airborne,
    all_call,
    altitude_code,
    identification,
    reply,
    seal,
    squitter,
    status,
    velocity,
)
from tests.tracking.scene import HILL, MAST, ROOF, Scene, describe, near, ns, record


def test_a_reply_counts_only_for_a_known_aircraft():
    scene = Scene().play([(0, reply(4, altitude_code(1000))), (1, reply(4, altitude_code(1000)))])
    assert scene.sky() == {}
    assert scene.play([(2, all_call()), (3, reply(4, altitude_code(2000)))]).aircraft()["alt_baro"] == 2000
    assert scene.play([(200, reply(4, altitude_code(2000)))]).sky() == {}
    counters = scene.tracker.take_counters()
    assert (counters["remote.modes"], counters["remote.unknown_icao"], counters["messages"]) == (5, 2, 3)


def test_frames_that_are_no_aircraft_are_counted_by_kind():
    damaged = bytes([*identification("KLM1023")[:-1], 0])
    scene = Scene().play(enumerate(["0225", "8DA993F1588D03", damaged, damaged]))
    assert scene.sky() == {}
    assert scene.tracker.take_counters() == {"remote.modeac": 1, "remote.modes": 3, "remote.bad": 3}


def test_a_track_is_listed_from_its_second_message_for_a_minute_and_kept_for_five():
    scene = Scene().play([(0, all_call(1)), (0, all_call())])
    assert scene.sky() == {}
    assert scene.play([(1, all_call())]).aircraft(61)["seen"] == 60
    assert scene.sky(62) == {}
    assert scene.play([(290, all_call())]).aircraft()["messages"] == 3
    assert (scene.sky(600), scene.tracker.table.count) == ({}, 0)
    counters = scene.tracker.take_counters()
    assert (counters["tracks.all"], counters["tracks.single_message"]) == (2, 1)


def test_copies_from_several_receivers_count_once_and_repeats_count_each():
    frames = sorted([*Flight().frames(0, 10), *((second + 0.1, all_call()) for second in range(10))])
    alone = Scene().play(frames).aircraft()
    scene = Scene()
    for start in range(0, len(frames), 5):
        for receiver in ROOF, HILL, MAST:
            scene.play(frames[start : start + 5], receiver)
    assert alone["messages"] == 50
    assert scene.aircraft() == alone | {"receivers": ["home/roof", "away/hill", "far/mast"]}
    assert (scene.tracker.messages, scene.tracker.take_counters()["duplicates"]) == (150, 100)


def test_receivers_that_each_hear_a_part_give_the_whole():
    flight, scene = Flight(), Scene()
    for index, (time_s, frame) in enumerate(flight.frames(0, 10)):
        scene.hear(time_s, frame, (ROOF, HILL, MAST)[index % 3])
    assert (scene.place(), scene.aircraft()["gs"]) == (near(flight.place(9.5)), 450)


def test_a_receiver_that_no_longer_hears_an_aircraft_leaves_its_list():
    scene = Scene().play(Flight().frames(0, 2), ROOF, HILL).play(Flight().frames(2, 30), HILL)
    assert scene.aircraft()["receivers"] == ["away/hill"]


def test_at_most_sixteen_receivers_are_listed():
    scene = Scene().play(Flight().frames(0, 2), *(Receiver("net", f'"{number}\n') for number in range(40)))
    assert (len(scene.aircraft()["receivers"]), scene.aircraft()["messages"]) == (16, 8)


def test_rssi_is_the_recent_mean_power():
    scene = Scene().play(Flight().frames(0, 2), signal=65535 // 10)
    assert scene.aircraft()["rssi"] == -20
    assert scene.play(Flight().frames(2, 30), signal=65535).aircraft()["rssi"] == -0.1


@pytest.mark.parametrize("lag_s", [1, 3, 6, 20])
def test_a_feeder_that_lags_never_moves_an_aircraft_backwards(lag_s):
    flight, scene = Flight(), Scene()
    for tick in range(80):
        scene.play(flight.frames(tick / 2, tick / 2 + 0.5))
        if tick / 2 >= lag_s + 2:
            scene.play(
                ((s + lag_s + 0.25, frame) for s, frame in flight.frames(tick / 2 - lag_s, tick / 2 - lag_s + 0.5)),
                HILL,
            )
        assert tick < 1 or scene.place() == near(flight.place(tick / 2))


def test_a_lying_feeder_changes_nothing_of_an_aircraft_that_another_hears():
    truth, lie = Flight(), Flight(50.5, 8.5, 200, 300, 12_000)
    scene = Scene().play([(0, identification("KLM1023")), (0, status("1234"))]).play(truth.frames(0, 3))
    for second in range(3, 60):
        scene.play(truth.frames(second, second + 1))
        lies = [
            identification("FAKE"),
            status("7700"),
            *(frame for _, frame in list(lie.frames(second, second + 1))[::-1]),
        ]
        scene.play([(second + 0.8, frame) for frame in 10 * lies], HILL)
        aircraft = scene.aircraft()
        assert [aircraft.get(key) for key in ("flight", "squawk", "alt_baro", "gs")] == [
            "KLM1023 ",
            "1234",
            30_000,
            450,
        ]
        assert scene.place() == near(truth.place(second + 0.5))
    assert scene.tracker.alerts == []


def test_a_lying_feeder_cannot_lead_a_track_away_in_small_steps():
    truth = Flight()
    scene = Scene().play(truth.frames(0, 3))
    for step in range(60, 400):
        time_s = step / 20
        if step % 10 == 0:
            scene.play(truth.frames(time_s, time_s + 0.5))
        lat, lon = truth.place(time_s)
        scene.hear(time_s + 0.01, airborne(lat + (step - 60) * 0.0005, lon, step % 2), HILL)
        assert abs(scene.place()[0] - 50) < 0.01


def test_one_receiver_can_make_only_so_many_aircraft():
    scene = Scene(aircraft_per_receiver=50).play([(0, all_call(n)) for n in 2 * [*range(1, 1000)]], HILL)
    assert len(scene.play(Flight().frames(0, 2)).sky()) == 51
    assert scene.tracker.take_counters()["over_receiver_limit"] == 2 * 949
    scene.play([(3, all_call(1))]).play([(3, all_call(2000)), (3, all_call(2000))], HILL)
    assert "0007d0" in scene.sky()  # an aircraft that a second receiver hears no longer counts
    assert scene.sky(400) == {}
    assert len(scene.play([(401, all_call(n)) for n in 2 * [*range(4000, 5000)]], HILL).sky()) == 50


def test_all_receivers_together_can_make_only_so_many_aircraft():
    scene = Scene(aircraft=20)
    for number in range(1, 100):
        scene.hear(0, all_call(number), Receiver("net", str(number)))
    assert (scene.tracker.table.count, scene.tracker.take_counters()["over_total_limit"]) == (20, 79)


def test_a_clock_that_runs_ahead_ages_no_one_and_blocks_nothing():
    flight = Flight()
    scene = Scene().play(flight.frames(0, 2))
    scene.tracker.take(ObservationBatch(frames=record(86_400, velocity(450, 90), HILL)), ns(2))
    assert scene.play(flight.frames(2, 4)).place() == near(flight.place(3.5))
    assert (scene.aircraft()["seen"], scene.tracker.take_counters()["future"]) == (0, 1)


def test_a_sites_clock_is_corrected_by_the_shift():
    assert Scene().play(Flight().frames(0, 2), shift_s=3600).aircraft(5)["seen_pos"] == 3.5


def test_frames_that_are_not_whole_records_change_nothing():
    scene = Scene()
    with pytest.raises(ValueError, match="not whole records"):
        scene.tracker.take(ObservationBatch(frames=record(0, all_call()) + b"x"), ns(0))
    assert scene.tracker.table.count == 0


payloads = st.integers(0, 2**56 - 1) | st.binary(min_size=7, max_size=7).map(int.from_bytes)
sealed = st.one_of(
    st.builds(lambda payload, first: squitter(payload, first=first), payloads, st.integers(0x88, 0x97)),
    st.builds(reply, st.sampled_from([16, 20, 21, 24, 31]), st.integers(0, 8191), payloads),
    st.binary(min_size=4, max_size=4).map(seal),
)


@settings(max_examples=60)
@given(st.lists(st.tuples(st.floats(-4000, 4000), sealed), max_size=40), st.binary(min_size=400, max_size=400))
def test_any_frames_at_any_times_give_valid_json(frames, noise):
    scene = Scene().play(Flight().frames(0, 2)).play(frames, ROOF, HILL)
    scene.tracker.take(ObservationBatch(frames=noise), ns(0))
    for aircraft in scene.sky().values():
        assert abs(aircraft.get("lat", 0)) <= 90
        assert abs(aircraft.get("lon", 0)) <= 180
    assert all(json.loads(point.details or "{}") is not None for point in scene.tracker.points)
    assert len(describe(*(frame for _, frame in frames), lat=50, lon=8)) == len(frames)
