import pytest

from tests.tracking.frames import (
    Flight,
    airborne,
    all_call,
    altitude_code,
    identification,
    letters,
    reply,
    squawk_code,
    status,
    surface,
    velocity,
)
from tests.tracking.scene import HILL, MLAT, Scene, near


def comm_b_callsign(callsign):
    return reply(20, altitude_code(30_000), 0x20 << 48 | letters(callsign))


def test_each_field_expires_on_its_own():
    scene = Scene().play([(0, identification("KLM1023")), (0, velocity(400, 90)), (30, status("1234"))])
    kept = []
    for time_s in 59, 61, 91, 181:
        scene.hear(time_s, all_call())
        kept.append({"flight", "gs", "squawk", "category"} & scene.aircraft().keys())
    assert kept == [
        {"flight", "gs", "squawk", "category"},
        {"flight", "squawk", "category"},
        {"flight", "category"},
        {"category"},
    ]


def test_an_empty_callsign_erases_nothing():
    scene = Scene().play([(0, identification("LOT3NL", address=0x48C22F)), (20, "A900189F20000000000000D0D739")])
    assert (scene.sky()["48c22f"]["flight"], scene.sky()["48c22f"]["squawk"]) == ("LOT3NL  ", "5617")


@pytest.mark.parametrize("usual", [identification("KLM1023"), comm_b_callsign("KLM1023")])
@pytest.mark.parametrize("later_s", [1, 30])
def test_one_stray_comm_b_callsign_changes_nothing(usual, later_s):
    scene = Scene().play([(0, all_call()), (0, usual)])
    for start_s in 0, 40:
        scene.hear(start_s + later_s, comm_b_callsign("DLH9X"))
        scene.hear(start_s + later_s, comm_b_callsign("DLH9X"), HILL)
        assert scene.aircraft()["flight"] == "KLM1023 "
        scene.hear(start_s + 40, usual)


def test_a_comm_b_callsign_changes_when_it_comes_twice():
    frames = all_call(), comm_b_callsign("KLM1023"), comm_b_callsign("KLM1024"), comm_b_callsign("KLM1024")
    assert Scene().play(enumerate(frames)).aircraft()["flight"] == "KLM1024 "


def test_a_stray_squawk_or_altitude_changes_nothing_but_a_repeated_one_does():
    scene = Scene().play(enumerate([all_call(), reply(5, squawk_code("1234")), reply(4, altitude_code(30_000))]))
    seen = []
    for time_s in 3, 4:
        scene.play([(time_s, reply(5, squawk_code("4321"))), (time_s, reply(4, altitude_code(9_000)))])
        seen.append((scene.aircraft()["squawk"], scene.aircraft()["alt_baro"]))
    assert seen == [("1234", 30_000), ("4321", 9_000)]


def test_a_new_squawk_with_the_alert_flag_is_believed_at_once():
    frames = all_call(), reply(5, squawk_code("1234")), reply(5, squawk_code("4321"), status=2)
    assert Scene().play(enumerate(frames)).aircraft()["squawk"] == "4321"


def test_a_reply_gives_the_altitude_once_squitters_have_gone_quiet():
    scene = Scene().play(Flight().frames(0, 2))
    assert scene.play([(3, reply(4, altitude_code(30_100)))]).aircraft()["alt_baro"] == 30_000
    aircraft = scene.play([(18, reply(4, altitude_code(30_500)))]).aircraft()
    assert (aircraft["alt_baro"], aircraft["alt_geom"]) == (30_500, 30_700)


def test_multilateration_is_marked_and_yields_to_adsb():
    flight, rough = Flight(), Flight(50.005)
    scene = Scene().play(rough.frames(0, 3, 0x92), HILL, flags=MLAT)
    assert scene.aircraft()["type"] == "mlat"
    assert {"gs", "track", "lat", "lon", "altitude"} <= set(scene.aircraft()["mlat"])
    scene.play(flight.frames(3, 5)).play(rough.frames(5, 10, 0x92), HILL, flags=MLAT)
    assert (scene.aircraft()["type"], scene.aircraft()["mlat"], scene.place()) == (
        "adsb_icao",
        [],
        near(flight.place(4.5)),
    )
    scene.play(rough.frames(10, 25, 0x92), HILL, flags=MLAT)
    assert (scene.aircraft()["type"], scene.place()) == ("mlat", near(rough.place(24.5)))


@pytest.mark.parametrize(
    ("first", "name", "kind"),
    [
        (0x90, "4840d6", "adsb_icao_nt"),
        (0x91, "~4840d6", "adsb_other"),
        (0x92, "4840d6", "tisb_icao"),
        (0x95, "~4840d6", "tisb_other"),
        (0x96, "4840d6", "adsr_icao"),
    ],
)
def test_df18_gives_the_type_and_the_kind_of_address(first, name, kind):
    aircraft = Scene().play(Flight().frames(0, 2, first)).sky()[name]
    assert (aircraft["type"], "lat" in aircraft["tisb"]) == (kind, kind.startswith("tisb"))


def test_an_aircraft_lands_and_takes_off_whatever_its_replies_guess():
    scene = Scene().play([(0, airborne(50, 8, 0, 400)), (1, airborne(50, 8, 1, 400)), (2, surface(50, 8.0001, 0))])
    scene.hear(3, reply(4, altitude_code(400)))
    assert (scene.aircraft()["alt_baro"], scene.place()) == ("ground", near((50, 8.0001), 2e-5))
    assert scene.play([(4, airborne(50, 8.001, 1, 425))]).aircraft()["alt_baro"] == 425
