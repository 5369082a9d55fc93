"""Writes schemas/*.json from the event types: `make schemas`."""

import json
from pathlib import Path

import msgspec

from skybus.model.events.payloads import Payload
from skybus.model.topics import TOPICS

FOLDER = Path(__file__).parents[1] / "schemas"


def schemas() -> dict[str, str]:
    """By file name."""
    types = {topic.shared_schema or topic.name: topic.event_type for topic in TOPICS.values()}
    head = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    documents = {name: head | msgspec.json.schema(kind) for name, kind in types.items()}
    _describe_payloads(documents["datalink"]["$defs"])
    return {f"{name}.json": json.dumps(document, indent=1) + "\n" for name, document in documents.items()}


def _describe_payloads(definitions: dict) -> None:
    """The envelope's own type leaves `message` open, so as to read both dialects."""
    payload = msgspec.json.schema(Payload)
    assert not definitions.keys() & payload["$defs"].keys()
    definitions |= payload.pop("$defs")
    keyed = {"title": "Dialect 0.3", "type": "object", "not": {"required": ["kind"]}}
    definitions["DecodedEvent"]["properties"]["message"] = {"anyOf": [payload, keyed]}


if __name__ == "__main__":
    for name, text in schemas().items():
        (FOLDER / name).write_text(text, encoding="utf-8")
