"""Writes schemas/*.json from the event types: `make schemas`."""

import json
from pathlib import Path

import msgspec

from skybus.model.topics import TOPICS

FOLDER = Path(__file__).parents[1] / "schemas"


def schemas() -> dict[str, str]:
    """By file name."""
    types = {topic.shared_schema or topic.name: topic.event_type for topic in TOPICS.values()}
    head = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return {
        f"{name}.json": json.dumps(head | msgspec.json.schema(kind), indent=1) + "\n" for name, kind in types.items()
    }


if __name__ == "__main__":
    for name, text in schemas().items():
        (FOLDER / name).write_text(text, encoding="utf-8")
