import base64
import zlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from skybus.model.observations import Origin, Receiver
from skybus.tracking import upkeep
from tests.tracking.frames import Flight, all_call, identification, status
from tests.tracking.scene import HILL, ROOF, Scene, near

VERSION_1 = {  # zlib, then base85
    "receivers": (
        "c-osh={y6&lZuQIrngN?iZe@6mt^GUrY^}#1QJF0`Dq~O&h0@u>fTW4#PY;Sh;&9~P7X+V-OYKyB}*XEi_;Q|AhNlM#U%j5{VII"
    ),
    "notes": ("c-m_`$Kc^`ZSt}J4_&7S$0H0306=C2O8"),
    "state": (
        "c-muRU|`T@fPjwV7>UJ<3=G#CJQ&1){JtazA4apXFh2jyfB+!%3{Z7IX$B@BmSx~zU<9*pgRa7^LVWTTEt54F8P>##PPRY9$gm^YUN1V8k>N"
        "<Ba$-j$Bg2L8x*47gj0|@|8?UScioXcvQQ=?4$S@_*%k}?dMur9P3?u?S^WJZaKwq3ny;lwNM*stvz}~ET21vg_DFcIp<gr$m_!L0~h6fr5K"
        "B+)MnRNY>*vG*DaX%B(93}=-{~!aHIG8R6v5rF39c^9AfXqi#4-*HOe*($9AbLt7B)ye=_{GHOUBv*2Utl=m5MK}<BLR{F;ax~}dHeVp8W<T"
        "Xd<jJ8^OC4y0L2d|PC(%b0`(=&u3<ADn>rAEClq2AuJBvE3Ya%GfKnzTU-Tt2FbFJVWB|E?k%4{ymY;Eea$FJsS_*=p"
    ),
}


def opening():
    scene = Scene().play([(0, identification("KLM1023")), (0, status("7700"))]).play(Flight().frames(0, 5), ROOF, HILL)
    scene.report(5, origin=Origin.ACARS, registration="PH-BXA")
    return scene


def restored(state, parts):
    scene = Scene()
    upkeep.restore(scene.tracker, state, parts)
    return scene


def test_a_successor_at_every_second_gives_what_one_tracker_gives():
    steady, moved, parts, points, alerts = opening(), opening(), {}, [], []
    for second in range(5, 70):
        state, changed = upkeep.dump(moved.tracker)
        parts |= changed
        points += moved.tracker.points
        alerts += moved.tracker.alerts
        moved = restored(state, parts)
        for scene in steady, moved:
            scene.play(Flight().frames(second - 0.5, second), HILL)  # copies that the last second left over
            scene.play([*Flight().frames(second, second + 1), (second + 0.9, status("7700"))])
        assert moved.sky() == steady.sky()
    assert (points + moved.tracker.points, alerts) == (steady.tracker.points, steady.tracker.alerts)
    assert moved.tracker.messages == steady.tracker.messages


def test_a_checkpoint_of_version_1_opens():
    parts = {name: zlib.decompress(base64.b85decode(text)) for name, text in VERSION_1.items()}
    scene = restored(parts.pop("state"), parts)
    assert scene.sky(5) == opening().sky(5)
    assert scene.play(Flight().frames(5, 5.5)).place() == near(Flight().place(5))
    assert scene.play([(6, status("7700"))]).tracker.alerts == []


def test_a_checkpoint_that_cannot_be_read_says_why():
    state, parts = upkeep.dump(opening().tracker)
    for damaged, cause in (b"\2" + state[1:], "version 2"), (state[:-1], "not whole records"), (state[:5], "cut short"):
        with pytest.raises(ValueError, match=cause):
            restored(damaged, parts)
    with pytest.raises(ValueError, match="4840d6 is damaged"):
        restored(state, {})


@given(st.lists(st.tuples(st.integers(20, 1019), st.integers(0, 255)), min_size=1, max_size=30))
def test_a_damaged_checkpoint_is_refused_or_harmless(changes):
    state, parts = upkeep.dump(opening().tracker)
    state = bytearray(state)
    for at, value in changes:
        state[at] = value
    try:
        scene = restored(bytes(state), parts)
    except ValueError:
        return
    assert len(scene.play(Flight().frames(5, 7)).sky()) <= 2


def test_receivers_that_have_long_been_silent_make_room():
    scene = Scene()
    for hour in range(4):
        for number in range(100):
            scene.hear(3600 * hour, all_call(), Receiver("net", f"{hour}-{number}"))
        scene.sky(3600 * hour + 3000)
    assert len(scene.tracker.stations.labels) == 101
