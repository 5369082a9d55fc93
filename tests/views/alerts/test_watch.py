import pytest
from hypothesis import given
from hypothesis import strategies as st

from skybus.datalink.normalizer import Normalizer
from skybus.errors import UsageError
from skybus.host.rules import RuleSettings, rules_of
from skybus.host.settings import load_settings
from skybus.views.alerts.rules import KEYS, BadRule, parse_rule
from skybus.views.alerts.watch import Watch
from tests.datalink.worker import Worker
from tests.stores.db.files import opened, write_files
from tests.tracking.scene import Scene

KLM = {"callsign": "KLM1", "squawk": "0033", "alt_baro_ft": 3000, "lat": 50.0, "lon": 179.9}


@pytest.fixture
async def database(tmp_path):
    async with opened(tmp_path, *write_files(tmp_path)) as database:
        yield database


def watch_of(parts=(), database=None, **table):
    return Watch([parse_rule({"name": "mine", **table})], dict(parts), database)


@pytest.mark.parametrize(
    ("key", "hit", "miss"),
    [
        ("hex", ["4840D6", "abcdef"], "~4840d6"),
        ("registration", "phb*", "PH-BX"),
        ("callsign", "KLM?", "KLM"),
        ("type", ["A388", "B73*"], "B737"),
        ("squawk", 33, "7???"),
        ("above_ft", 3000, 3001),
        ("below_ft", 3000, 2999),
        ("near", [50, -179.9, 8], [50, -179.9, 7]),
        ("area", [[49, -179], [51, -179], [51, 179], [49, 179]], [[49, -179], [51, -179], [51, 179.5]]),
    ],
)
def test_each_condition(database, key, hit, miss):
    scene = Scene(database)
    scene.report(0, **KLM)
    scene.report(0, address=0x123456)  # of which nothing is known
    for value, expected in (hit, ["KLM1 (PH-BXA, 4840d6, B738) at 3,000 ft matches mine"]), (miss, []):
        watch = watch_of(**{key: value})
        watch.look_at(scene.picture())
        assert [alert.text for alert in watch.take({})] == expected


def test_a_visit_is_one_alert_though_another_worker_takes_over_at_every_look():
    scene, parts, times = Scene(), {}, []
    for time_s in range(0, 3000, 20):
        away = 1000 <= time_s < 1400 or 1500 <= time_s < 2200
        scene.report(time_s, address=0x43C001, alt_baro_ft=5100 if away else 4900)
        scene.report(time_s, address=0x400100, alt_baro_ft=4900)
        scene.report(time_s, address=0x43C002, alt_baro_ft=4900, extra={"flarm_private": True})
        watch = watch_of({k: v for k, v in parts.items() if v}, flags="military", below_ft=5000)
        watch.look_at(scene.picture())
        times += [(time_s, alert.hex) for alert in watch.take(parts)]
    assert times == [(0, "43c001"), (2200, "43c001")]


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ({"words": "medical"}, [0]),
        ({"words": ["bird strike", "medic*"], "visit_gap_s": 0}, [0, 1, 2, 3]),
        ({"label": "5z", "type": "B738"}, [2]),
        ({"words": "medical", "flags": "military"}, []),
    ],
)
def test_messages_match_by_word_and_label_and_by_what_the_database_has_for_their_tail(database, table, expected):
    worker, watch, matched = Worker(), watch_of(database=database, **table), []
    worker.normalizer = Normalizer(database=database)
    take = worker.normalizer.take
    worker.normalizer.take = lambda: worker.normalizer.show(watch.read) or take()
    texts = ["REQ MEDICAL HELP", "MEDICAL\x1b AGAIN", "BIRD\r\nSTRIKE", "MEDICALLY", "PARAMEDICAL"]
    for number, text in enumerate(texts):
        block = {"mode": "2", "block_id": str(number), "msgno": f"M0{number}A", "tail": "PH-BXA", "text": text}
        worker.receive({"freq": 131.55, "channel": 0, "label": "5Z" if number == 2 else "80", **block})
        for alert in watch.take({}):
            assert (alert.message, alert.hex, alert.t, alert.text.isprintable()) == (text, "4840d6", "B738", True)
            matched.append(number)
    assert matched == expected


@pytest.mark.parametrize(
    ("lines", "complaint"),
    [
        ('name = "b"\ncallsing = "X"', "line 8: a rule has no key callsing; did you mean callsign"),
        ('name = "b"\nSquawk = 7800', "line 8: squawk: expected"),
        ('name = "b"\nnear = [95, 8, 5]', "line 8: near: expected a latitude"),
        ('name = "b"\nabove_ft = 9\nbelow_ft = 1', "line 9: nothing is both"),
        ('name = "b"\nwords = "X"\nsquawk = 7700', "line 9: a datalink message has no squawk"),
        ('name = "b"\ntype = []', "line 8: type: expected"),
        ('name = "b"', "line 6: the rule b has no condition"),
        ('type = "A388"', "line 6: a rule needs a name"),
        ('name = "A"\ntype = "A388"', "line 7: there is a rule named A already"),
    ],
)
def test_a_bad_rule_is_refused_with_its_line(tmp_path, lines, complaint):
    text = f'# mine\n[[rule]]\nname = "a"\nsquawk = 7700\n\n[[rule]]\n{lines}\n'
    (tmp_path / "a.toml").write_bytes(text.replace("\n", "\r\n").encode("utf-16"))
    with pytest.raises(UsageError, match=f"a.toml, {complaint}"):
        rules_of(load_settings(RuleSettings, {"config": tmp_path / "a.toml"}, lambda: {"rule"}))


def test_rules_can_be_given_in_a_variable(monkeypatch):
    monkeypatch.setenv("SKYBUS_RULE", '{name="a", type="A388"}, {name="b", type=1}')
    with pytest.raises(UsageError, match="--rule number 2: type"):
        rules_of(RuleSettings())


VALUES = st.recursive(st.one_of(st.text(max_size=6), st.floats(), st.integers(), st.booleans()), st.lists, max_leaves=8)


@given(st.dictionaries(st.sampled_from(KEYS[1:]), VALUES, max_size=2))
def test_any_table_is_a_rule_or_is_refused(table):
    try:
        assert parse_rule({"name": "a", **table}).conditions
    except BadRule as error:
        assert error.key is None or error.key in table
