"""The datalink receivers that one process has heard: their counts, and whether they are up."""

from dataclasses import dataclass

from skybus.model.status import ReceiverStatus

MAX_RECEIVERS = 4096  # senders choose their own names, so those beyond this share one entry
OVERFLOW = "", "others"
# Datagrams show no end of a link, and a quiet channel can go minutes without a message.
SILENT_AFTER_NS = 900 * 10**9
GONE_FOR_NS = 3600 * 10**9  # how long a receiver that has left is still listed


@dataclass(slots=True)
class Tally:
    messages: int = 0
    errors: int = 0
    last_message_ns: int = 0
    last_error_ns: int = 0
    connections: int = 0
    by_datagram: bool = False
    expected: bool = False  # the user has named it as an input


class Census:
    def __init__(self) -> None:
        self._tallies: dict[tuple[str, str], Tally] = {}

    def tally(self, site: str, name: str) -> Tally:
        key = site, name
        if key not in self._tallies:
            key = key if len(self._tallies) < MAX_RECEIVERS else OVERFLOW
            self._tallies.setdefault(key, Tally())
        return self._tallies[key]

    def report(self, now_ns: int) -> list[ReceiverStatus]:
        self._tallies = {key: tally for key, tally in self._tallies.items() if _is_listed(tally, now_ns)}
        return [_status(*key, tally, now_ns) for key, tally in self._tallies.items()]


def _is_listed(tally: Tally, now_ns: int) -> bool:
    recent = now_ns - max(tally.last_message_ns, tally.last_error_ns) < GONE_FOR_NS
    return recent or tally.expected or tally.connections > 0


def _status(site: str, name: str, tally: Tally, now_ns: int) -> ReceiverStatus:
    up = tally.connections > 0 or (tally.by_datagram and now_ns - tally.last_message_ns < SILENT_AFTER_NS)
    return ReceiverStatus(
        site=site,
        name=name,
        kind="datalink",
        up=up,
        messages=tally.messages,
        errors=tally.errors,
        last_message_ns=tally.last_message_ns,
        problem="not connected" if tally.expected and not up else "",
    )
