from tests.tracking.frames import (
    Flight,
    all_call,
    altitude_code,
    identification,
    pack,
    reply,
    squawk_code,
    squitter,
    status,
)
from tests.tracking.scene import HILL, ROOF, Scene, near

CLIMB, DESCEND = 0b1100001, 0b1110001


def advisory(ara, ended=0):
    return squitter(pack((28, 5), (2, 3), (ara, 7), (0, 11), (ended, 1), (0, 1), (1, 2), (0x3C6671, 24), (0, 2)))


def test_an_emergency_squawk_is_one_alert_until_the_squawk_changes():
    scene = Scene().play([(0, identification("KLM1023"))]).play(Flight().frames(0, 2))
    scene.play(
        ((2 + n, status(code)) for n, code in enumerate(["1234", "7700", "7700", "7600", "1234", "7700"])), ROOF, HILL
    )
    assert [(alert.kind, alert.squawk) for alert in scene.tracker.alerts] == [
        ("squawk", code) for code in ("7700", "7600", "7700")
    ]
    first = scene.tracker.alerts[0]
    assert first.text == "KLM1023 (4840d6) squawks 7700: emergency"
    assert ((first.lat, first.lon), first.alt_baro, first.receiver) == (near(Flight().place(1.5)), 30_000, "home/roof")


def test_a_stray_reply_raises_no_alert():
    codes = "1234", "7500", "1234", "7500"
    scene = Scene().play([(0, all_call())]).play((1 + n, reply(5, squawk_code(code))) for n, code in enumerate(codes))
    assert scene.tracker.alerts == []


def test_an_emergency_state_is_one_alert_an_episode():
    scene = Scene().play(enumerate(status("1234", state) for state in (0, 3, 3, 0, 3)))
    assert [(alert.kind, alert.emergency) for alert in scene.tracker.alerts] == 2 * [("emergency", "minfuel")]


def test_an_advisory_is_one_alert_however_it_changes_and_shows_while_it_lasts():
    scene = Scene().play([(0, advisory(CLIMB)), (1, advisory(CLIMB)), (9, advisory(DESCEND))])
    assert scene.aircraft()["acas_ra"]["advisory"] == "Descend"
    scene.play([(20, advisory(DESCEND, ended=1)), (40, all_call())])
    assert "acas_ra" not in scene.aircraft()
    scene.hear(90, reply(16, altitude_code(30_000), pack((0x30, 8), (DESCEND, 7), (0, 41))))
    assert [(alert.advisory, alert.threat_hex) for alert in scene.tracker.alerts] == [
        ("Climb", "3c6671"),
        ("Descend", None),
    ]
