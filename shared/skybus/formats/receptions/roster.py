"""The receivers behind one connection: its own, and those whose frames it relays."""

import re
from dataclasses import dataclass

from msgspec.structs import replace

from skybus.formats.receptions.batching import ActiveReceiver
from skybus.model.observations import Receiver

MAX_RELAYED = 4_000  # on one connection: a regional hub has a few hundred
MAX_RELAYED_IN_ALL = 40_000  # the largest aggregators have about half as many receivers
MAX_LABEL_LENGTH = 36  # a UUID

_UNSAFE_IN_LABEL = re.compile(r"[^\w.:#/@-]", re.ASCII)


@dataclass(slots=True)
class Quota:
    """How many more relayed receivers the connections that share it may name."""

    left: int = MAX_RELAYED_IN_ALL


class Roster:
    """`named` says that the user chose the receiver's name, so that nothing a peer sends replaces it."""

    def __init__(self, receiver: Receiver, partitions: int, *, named: bool = False, quota: Quota | None = None) -> None:
        self.own = ActiveReceiver(receiver, partitions)
        self.relayed: dict[str, ActiveReceiver] = {}
        self._partitions = partitions
        self._prefix = f"{receiver.name}:" if named else ""
        self._may_rename = not named
        self._quota = quota or Quota()

    def identify(self, label: str) -> None:
        """Takes the peer's word for who it is, once."""
        if self._may_rename:
            self._may_rename = False
            self.own.become(replace(self.own.receiver, name=label))

    def find(self, label: str) -> ActiveReceiver | None:
        """The relayed receiver of that label, or None if there is no room for another."""
        active = self.relayed.get(label)
        if active is None and len(self.relayed) < MAX_RELAYED and self._quota.left > 0:
            name = self._prefix + _UNSAFE_IN_LABEL.sub("_", label[:MAX_LABEL_LENGTH])
            if name == self.own.receiver.name:
                return self.own
            active = self.relayed[label] = ActiveReceiver(replace(self.own.receiver, name=name), self._partitions)
            self._quota.left -= 1
        return active

    def forget(self, silent_since_ns: float, keep: ActiveReceiver | None = None) -> None:
        """Frees the places of relayed receivers that have said nothing since then."""
        for label, active in list(self.relayed.items()):
            if active.last_message_ns < silent_since_ns and active is not keep:
                active.wire_id = 0
                del self.relayed[label]
                self._quota.left += 1


def label_of(wire_id: int) -> str:
    """A 64-bit Beast receiver id as readsb prints it: the first half of a UUID."""
    return f"{wire_id >> 32:08x}-{wire_id >> 16 & 0xFFFF:04x}-{wire_id & 0xFFFF:04x}"
