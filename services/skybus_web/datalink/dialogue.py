"""One aircraft's CPDLC messages as exchanges: each request with the replies that follow from it."""

from collections.abc import Iterable

from skybus_web.datalink.summaries import Summary

# Message numbers run from 0 to 63 and start again with each connection, so an old one may mean something else.
LONGEST_WAIT_S = 2 * 3600


def exchanges(messages: Iterable[Summary]) -> list[list[Summary]]:
    """A reply names the number of a message that went the other way, between the aircraft and the same centre."""
    threads: list[list[Summary]] = []
    open_to_reply: dict[tuple[str | None, bool, int | None], tuple[float, list[Summary]]] = {}
    for message in sorted(messages, key=lambda message: message.time):
        uplink = message.direction == "uplink"
        asked_s, thread = open_to_reply.get((message.centre, not uplink, message.msg_ref), (0.0, None))
        if thread is None or message.time - asked_s > LONGEST_WAIT_S:
            thread = []
            threads.append(thread)
        thread.append(message)
        if message.msg_id is not None:
            open_to_reply[message.centre, uplink, message.msg_id] = message.time, thread
    return threads
