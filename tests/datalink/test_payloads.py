"""The shipped schema and the Python types, against events of every kind."""

import json

import jsonschema
import msgspec
import pytest

from scripts.make_schemas import FOLDER
from skybus import DecodedEvent
from skybus.model.events.payloads import Payload
from tests.formats.datalink import samples
from tests.formats.datalink.samples import describe, encode, log_lines
from tests.formats.datalink.test_text_logs import DUMPHFDL
from tests.protocols.acars.apps.examples import EXAMPLES
from tests.protocols.atn.comparing import saved_round

SCHEMA = jsonschema.Draft202012Validator(json.loads((FOLDER / "datalink.json").read_text()))


def typed(event):
    return msgspec.convert(event, DecodedEvent).payload


def test_every_kind_of_event_has_its_type_and_fits_the_schema(captures):
    texts = [samples.acarsdec(text, label=label, tail=f"N{n}AB") for n, (label, text) in enumerate(EXAMPLES)]
    logs = (*log_lines(captures), *log_lines(captures, "arinc622.jsonl"), *saved_round()["json"])
    events = [
        *describe(encode(*logs, *texts, *samples.UNCOMMON), "datalink", []),
        *describe(DUMPHFDL["plain"]["json"].encode()),
        *describe("\n".join(saved_round()["frames"]).encode(), "avlc"),
    ]
    assert {type(typed(event)) for event in events} == set(Payload.__args__)
    for event in events[::25]:
        SCHEMA.validate(event)


def test_a_payload_is_reached_by_attributes_and_a_wrong_one_is_refused():
    event = samples.event_of(samples.acarsdec("/PIKCPYA.AT1.N123AB008A6488A113", label="AA", block_id="A"))
    assert typed(event).data.app.data.payload.data.uplink.header.msg_id == 1

    event["message"]["data"]["label"] = 7
    assert not SCHEMA.is_valid(event)
    with pytest.raises(ValueError, match="label"):
        typed(event)


def test_the_schema_takes_dialect_03():
    SCHEMA.validate(describe(encode(samples.acarsdec("HELLO")), datalink_dialect="0.3")[0])
