import base64
import json
import zlib
from pathlib import Path

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from skybus.errors import LaterRelease
from skybus.model.observations import Origin, Receiver, Source
from skybus.tracking import checkpoint
from skybus.tracking.state.layout import CORE_BYTES, HEAD, Layout, split
from tests.tracking.frames import Flight, all_call, identification, status, surface
from tests.tracking.scene import HILL, MAST, ROOF, Scene, near

# What 9d9da36 stored of `busy()`, in zlib and base85, and the aircraft that it showed.
VERSION_1 = json.loads((Path(__file__).parents[1] / "upgrade/tracker_checkpoint_1.json").read_text())


def opening():
    scene = Scene().play([(0, identification("KLM1023")), (0, status("7700"))]).play(Flight().frames(0, 5), ROOF, HILL)
    scene.report(5, origin=Origin.ACARS, registration="PH-BXA")
    return scene


def busy():
    """Something of every shape that a checkpoint holds."""
    scene = opening()
    scene.report(-600, Source.ADSC, Origin.ADSC, 0x400001, lat=55.0, lon=-30.0, alt_baro_ft=37_000, temperature_c=-56)
    scene.report(-60, origin=Origin.ACARS, address=0x400002, callsign="BA12", registration="G-ZBKA")
    scene.report(4, Source.MLAT, address=0x400003, lat=50.5, lon=8.5, alt_baro_ft=-300, speed_kt=120.5, squawk="7000")
    scene.report(
        4, origin=Origin.FLARM, address=0x400004, lat=47.0, lon=8.0, category="B1", extra={"flarm_id": "DD1234"}
    )
    scene.hear(5, identification("OTHER"), HILL)  # which waits for a second receiver
    return scene


def restored(state, parts):
    scene = Scene()
    checkpoint.restore(scene.tracker, state, parts)
    return scene


def test_a_successor_at_every_second_gives_what_one_tracker_gives():
    steady, moved, parts, points, alerts = opening(), opening(), {}, [], []
    for second in range(5, 70):
        state, changed = checkpoint.dump(moved.tracker)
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
    parts = {name: zlib.decompress(base64.b85decode(text)) for name, text in VERSION_1["parts"].items()}
    scene, steady = restored(parts.pop("state"), parts), busy()
    known = {
        hex: {k: v for k, v in was.items() if v or k not in ("nic", "rc")} for hex, was in VERSION_1["sky"].items()
    }
    for hex, was in known.items():  # what follows from the address, and is not stored
        was |= {"country": "GB", "dbFlags": 1} if hex.startswith("4000") else {"country": "NL"}
    assert scene.sky(5) == steady.sky(5) == known
    for each in scene, steady:
        each.play(Flight().frames(5, 5.5)).hear(5.5, identification("OTHER"), MAST)
        each.report(6, address=0x400002, squawk="1234")
    assert scene.place() == near(Flight().place(5))
    assert (scene.aircraft()["flight"], scene.sky()["400002"]["flight"]) == ("OTHER   ", "BA12    ")
    assert scene.play([(6, status("7700"))]).tracker.alerts == []
    steady.play([(6, status("7700"))])
    for second in 30, 65, 200, 1300, 1400:
        assert scene.sky(second) == steady.sky(second)


def test_a_checkpoint_with_other_fields_and_kinds_opens():
    """As a release would write it that has 30 fields more, in front of ours, and calls two kinds otherwise."""
    state, parts = checkpoint.dump(busy().tracker)
    messages, clock_ms, ours, records = split(state)
    kinds = [{"flarm": "mlat", "mlat": "radar"}.get(name, name) for name in ours.kinds]
    fields = [*(f"NEW_{number}" for number in range(30)), *ours.fields]
    size = ours.set_bytes + 8
    layout = msgspec.msgpack.encode(Layout(size + 8 * len(fields) + CORE_BYTES, size, fields, kinds))
    state = HEAD.pack(2, messages, clock_ms, len(layout)) + layout
    for at in range(0, len(records), ours.record_bytes):
        present = int.from_bytes(records[at : at + ours.set_bytes], "little") << 30 | (1 << 30) - 1
        state += (
            present.to_bytes(size, "little")
            + b"\7" * 8 * 30
            + records[at + ours.set_bytes :][: 8 * len(ours.fields) + CORE_BYTES]
        )
    sky, expected = restored(state, parts).sky(5), busy().sky(5)
    assert (sky["4840d6"], sky["400001"]) == (expected["4840d6"], expected["400001"])
    assert (sky["400003"]["type"], sky["400003"]["gs"], sky["400004"]["type"]) == ("other", 120.5, "mlat")


def test_a_checkpoint_of_a_later_release_is_declined():
    state, parts = checkpoint.dump(opening().tracker)
    with pytest.raises(LaterRelease, match="version 3"):
        restored(b"\3" + state[1:], parts)


def test_a_checkpoint_that_cannot_be_read_says_why():
    state, parts = checkpoint.dump(opening().tracker)
    for damaged, cause in (state[:-1], "not whole records"), (state[:5], "cut short"):
        with pytest.raises(ValueError, match=cause):
            restored(damaged, parts)
    with pytest.raises(ValueError, match="4840d6 is damaged"):
        restored(state, {})


@given(st.lists(st.tuples(st.integers(20, 1599), st.integers(0, 255)), min_size=1, max_size=30))
def test_a_damaged_checkpoint_is_refused_or_harmless(changes):
    state, parts = checkpoint.dump(opening().tracker)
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
    assert len(scene.tracker.receivers.labels) == 101


def test_a_successor_places_a_surface_position_by_what_its_predecessor_heard():
    taxiing = [(time_s, surface(-31.94, 115.97, time_s % 2)) for time_s in (400, 401)]
    scene = Scene().play(Flight(-30, 117, address=1).frames(0, 3))
    assert scene.sky(390) == {}
    state, parts = checkpoint.dump(scene.tracker)
    assert restored(state, parts).play(taxiing).place() == near((-31.94, 115.97))
    assert checkpoint.dump(scene.tracker)[1] == {}


def test_a_successor_knows_that_a_feed_is_worldwide():
    scene = Scene().play(Flight(50, 8, address=1).frames(0, 3))
    _, parts = checkpoint.dump(scene.tracker)
    state, changed = checkpoint.dump(scene.play(Flight(-30, 117, address=2).frames(3, 6)).tracker)
    scene = restored(state, parts | changed).play(Flight(50, 8, address=3).frames(6, 9))
    assert scene.play([(9, surface(-31.94, 115.97, 0)), (10, surface(-31.94, 115.97, 1))]).place() is None
