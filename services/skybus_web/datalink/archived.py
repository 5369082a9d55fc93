"""A page of the archive's messages as summaries. It runs in the process that answers queries of the archive."""

import contextlib
from collections.abc import Sequence

import msgspec

from skybus.stores.archive.answers import page_json
from skybus.stores.archive.location import Location
from skybus.stores.archive.unfiled import Batch
from skybus.views.past.query import Query
from skybus_web.datalink.summaries import summarise


def summaries_json(
    location: Location, unfiled: Sequence[Batch], query: Query, warnings: list[str], with_link_control: bool
) -> bytes:
    page = msgspec.json.decode(page_json(location, unfiled, query, warnings))
    summaries = []
    for row in page["rows"]:
        with contextlib.suppress(ValueError, KeyError, RecursionError):
            summary = summarise(row["topic"], str(row["id"]), msgspec.json.encode(row["event"]), row["time"])
            summary.event = row["event"]
            summaries.append(summary)
    if unread := len(page["rows"]) - len(summaries):
        page["warnings"].append(f"{unread} of these events are no DecodedEvents, and are left out")
    messages = [summary for summary in summaries if with_link_control or not summary.link_control]
    return msgspec.json.encode({"messages": messages, "next": page["next"], "warnings": page["warnings"]})
