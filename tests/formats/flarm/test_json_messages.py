import itertools
import json
import random

import msgspec
import pytest
from google.protobuf import json_format

from skybus.formats.flarm.drops import Drop
from skybus.model.events.flarm import Heartbeat, Info, Navigation, Traffic, Undirected
from tests.formats.flarm.document import examples, payload_class, read_document
from tests.formats.flarm.lines import events, heartbeat, last, message, parse, problems, traffic

STATE = {
    "time": 854065654.2,
    "lat": 47.214272,
    "lon": 8.4666112,
    "alt_geom_m": 491,
    "alt_msl_m": 442.8,
    "alt_baro_m": 481,
    "speed_mps": 4.2,
    "track_deg": 90.2,
    "climb_mps": 5.2,
    "turn_dps": -2.4,
    "on_ground": False,
}
HEARD = {"receptions": [{"by": "radio", "signal_dbm": -64.9}]}
EXPECTED = {
    "heartbeat": {
        "protocol_version": 1,
        "system_id": "FLAPFC11E-0005431",
        "errors": [
            {"code": 341, "severity": "warning", "description": "Low power supply"},
            {"code": 43, "severity": "info", "description": "Firmware about to expire"},
        ],
    },
    "navigation": STATE | {"horizontal_accuracy_m": 14.5, "vertical_accuracy_m": 9.2, "speed_accuracy_mps": 2.1},
    "traffic": STATE
    | HEARD
    | {"hex": "~80007b", "id_type": "random", "id": "00007B", "source": "flarm", "target_type": "piston"}
    | {"stealth": False, "no_track": False},
    "undirected": HEARD
    | {"hex": "0d081d", "id_type": "icao", "id": "0D081D", "source": "mode_s"}
    | {"time": 854065654.2, "alt_baro_m": 541, "distance_m": 456},
    "info": {"hex": "~7185e5", "id_type": "flarm", "id": "7185E5"}
    | {"callsign": "LX9832", "part_number": "C11E", "software_version": "7.04"},
}


@pytest.fixture(scope="module")
def document(captures):
    return read_document(captures)


@pytest.mark.parametrize("kind", EXPECTED)
def test_each_example_of_the_document_reads_as_printed_and_minified(document, kind):
    text = examples(document)[kind]
    if kind == "heartbeat":  # the scan lost two lines
        text = text.replace(b'"error"', b'}, "system": {"error"')
    expected = {"type": kind, "version": 1, "protocol": "json"} | EXPECTED[kind]
    for form in (text, json.dumps(json.loads(text), separators=(",", ":")).encode()):
        assert json.loads(msgspec.json.encode(events(form))) == [expected]


def fill(proto, chance):
    """Sets a random choice of fields, to zero as often as not."""
    fields = list(proto.DESCRIPTOR.fields)
    proto.SetInParent()
    for field in [chance.choice(fields)] if proto.DESCRIPTOR.oneofs else fields:
        if field.is_repeated:
            for _ in range(chance.randrange(3)):
                fill(getattr(proto, field.name).add(), chance)
        elif field.message_type:
            if field.containing_oneof or field.name == "id" or chance.random() < 0.8:
                fill(getattr(proto, field.name), chance)
        elif field.containing_oneof or chance.random() < 0.6:
            setattr(proto, field.name, scalar(field, chance))


def scalar(field, chance):
    if field.enum_type:
        return chance.choice(field.enum_type.values).number
    return {
        field.TYPE_BOOL: True,
        field.TYPE_STRING: f"Zü{chance.randrange(99)}",
        field.TYPE_DOUBLE: round(chance.uniform(1, 80), 3),
        field.TYPE_FLOAT: round(chance.uniform(0, 300), 2),
    }.get(field.type, chance.choice([0, chance.randrange(9000)]))


def spellings(payload):
    options = ("preserving_proto_field_name", "use_integers_for_enums", "always_print_fields_with_no_presence")
    for switches in itertools.product([False, True], repeat=len(options)):
        yield json_format.MessageToJson(payload, indent=None, **dict(zip(options, switches, strict=True)))
    yield json_format.MessageToJson(payload, sort_keys=True, ensure_ascii=False)
    # Writers do not quote 32-bit numbers, but a reader must take them so.
    yield json.dumps(json.loads(json_format.MessageToJson(payload), parse_int=str, parse_float=str))


def assert_state(event, proto):
    placed = proto.pos.lat or proto.pos.lon
    expected = (proto.pos.lat, proto.pos.lon, proto.pos.alt) if placed else (None, None, None)
    assert (event.lat, event.lon, event.alt_geom_m) == expected
    assert event.alt_baro_m == (proto.pos.baro or None)
    moving = event.speed_mps, event.track_deg, event.climb_mps, event.turn_dps
    if proto.HasField("mov"):
        mov = proto.mov
        assert moving == pytest.approx((mov.speed, mov.track, mov.climb, mov.turn), abs=1e-3)
        assert event.on_ground is mov.gnd
    else:
        assert (*moving, event.on_ground) == (None,) * 5


def assert_target(event, proto):
    assert event.source == (proto.src.WhichOneof("choice"))
    assert (bool(event.stealth), bool(event.no_track)) == (proto.src.flarm.stealth, proto.src.flarm.noTrack)
    assert (event.target_type is None) == (proto.type in (0, 10, 14))
    assert [heard.signal_dbm or 0 for heard in event.receptions] == pytest.approx(
        [heard.rad.dBm + heard.gnd.dBm for heard in proto.rec], abs=1e-3
    )
    assert [(heard.station or "", heard.deviation_hz or 0) for heard in event.receptions] == [
        (heard.gnd.id, round(heard.gnd.dev, 3)) for heard in proto.rec
    ]


def assert_same(event, proto):
    if isinstance(event, Traffic | Undirected | Info):
        value = getattr(proto.id, event.id_type)
        assert event.id_type == proto.id.WhichOneof("choice")
        assert (event.id if event.id_type == "ext" else int(event.id, 16)) == value
    if isinstance(event, Traffic | Undirected | Navigation):
        assert event.time == (proto.time or None)
    if isinstance(event, Traffic | Undirected):
        assert_target(event, proto)
    if isinstance(event, Traffic | Navigation):
        assert_state(event, proto)
    if isinstance(event, Undirected):
        assert (event.alt_baro_m, event.distance_m) == (proto.baro, proto.dist)
    if isinstance(event, Info):
        texts = event.callsign, event.part_number, event.software_version
        assert [text or "" for text in texts] == [proto.flightId, proto.partNumber, proto.swVersion]
    if isinstance(event, Heartbeat):
        levels = [None, "info", "warning", "fatal"]
        assert [(fault.code, fault.severity, fault.description or "") for fault in event.errors] == [
            (error.id, levels[error.sev], error.descr) for error in proto.system.error if error.sev
        ]


def test_protobufs_messages_read_alike_in_every_spelling(document):
    payloads, chance, sources = payload_class(document), random.Random(92), set()
    for _ in range(200):
        fill(payload := payloads(), chance)
        first, *others = [events(text.encode()) for text in spellings(payload)]
        assert others == [first] * 9
        assert type(first[0]).__name__.lower() == payload.WhichOneof("choice")
        assert_same(first[0], getattr(payload, payload.WhichOneof("choice")))
        sources.add(getattr(first[0], "source", None))
    assert len(sources - {None}) == 9


def test_unknown_messages_keys_and_values_of_a_newer_version_are_tolerated():
    assert parse(message("weather", wind=3)) == [Drop("skipped:unknown_message")]
    assert last(message("heartbeat", protocol={"version": 7, "minor": [1]})).protocol_version == 7
    target = last(traffic({"flarm": 1}, src={"fanet": {}}, type="ROCKET", colour={"r": 1}, rec=[{"sat": {}}]))
    assert (target.lat, target.source, target.target_type, target.receptions) == (47.1, None, None, [])
    assert last(traffic({"adsl": 1})).hex is None
    assert last(heartbeat({"id": 1, "sev": 9})).errors[0].severity == "warning"


def test_null_is_absence_and_nan_is_unknown():
    target = last(traffic({"flarm": "1e2", "icao": None}, time=None, mov={"speed": "NaN", "climb": None, "track": -90}))
    assert (target.id, target.time, target.speed_mps, target.climb_mps) == ("000064", None, None, 0)
    assert target.track_deg == 270


@pytest.mark.parametrize(
    ("line", "problem"),
    [
        (traffic({"flarm": 1}, pos={"lat": 91}), "traffic.pos.lat outside -90 to 90"),
        (traffic({"flarm": 1}, pos={"lat": True}), "traffic.pos.lat that is not a number"),
        (traffic({"flarm": 1}, time=1.7e12), "traffic.time outside"),
        (traffic({"flarm": 1}, {"noTrack": 1}), "noTrack that is not true or false"),
        (traffic({"flarm": 1}, {"noTrack": True, "no_track": False}), "the same key twice"),
        (traffic({"flarm": 1}, src={"flarm": True}), "traffic.src.flarm that is not an object"),
        (traffic({"flarm": 1.5}), "not a whole number"),
        (traffic({"flarm": -1}), "outside 0 to 4294967295"),
        (traffic({"icao": 1 << 24}), "more than 24 bits"),
        (traffic({"icao": 1, "flarm": 1}), "more than one id"),
        (traffic(None), "without an id"),
        (b'{"traffic":{"id":,}}\n', "not valid JSON"),
    ],
)
def test_a_bad_message_is_rejected_with_its_cause_and_the_next_is_kept(line, problem):
    rejection, after = parse(line + heartbeat())
    assert rejection.problem.startswith("line 1 ") and problem in rejection.problem
    assert isinstance(after, Heartbeat)


def test_text_from_the_air_is_printable_and_bounded():
    items = parse(b'{"info":{"id":{"ext":"a\\ud800\\nb"},"flightId":"%b"}}' % (b"x" * 999))
    assert not problems(items)
    assert (items[0].id, len(items[0].callsign)) == ("a b", 128)
