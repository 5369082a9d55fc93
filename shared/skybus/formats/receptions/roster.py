"""The receivers behind one connection: its own, and those whose frames it relays."""

from dataclasses import dataclass
from typing import Protocol

from msgspec.structs import replace

from skybus.formats.receptions.batching import ActiveReceiver
from skybus.model.observations import Receiver

MAX_RELAYED = 4_000  # on one connection: a regional hub has a few hundred
MAX_RELAYED_IN_ALL = 40_000  # the largest aggregators have about half as many receivers
MAX_LABEL_LENGTH = 36  # a UUID


class Naming(Protocol):
    """Turns what a peer calls a receiver into what Skybus calls it."""

    def name_own(self, label: str) -> str | None:
        """None if the connection's receiver keeps the name that it has."""

    def name_relayed(self, label: str) -> str: ...


@dataclass(slots=True)
class Quota:
    """How many more relayed receivers the connections that share it may name."""

    left: int = MAX_RELAYED_IN_ALL


class Roster:
    """Without a `naming`, a receiver's name is its label."""

    def __init__(
        self, receiver: Receiver, partitions: int, naming: Naming | None = None, quota: Quota | None = None
    ) -> None:
        self.own = ActiveReceiver(receiver, partitions)
        self.relayed: dict[str, ActiveReceiver] = {}
        self._partitions, self._naming, self._quota = partitions, naming, quota or Quota()

    def identify(self, label: str) -> None:
        """The peer says who it is."""
        if name := self._naming.name_own(label) if self._naming else label:
            self.own.become(replace(self.own.receiver, name=name))

    def find(self, label: str) -> ActiveReceiver | None:
        """The relayed receiver of that label, or None if there is no room for another."""
        active = self.relayed.get(label)
        if active is None and len(self.relayed) < MAX_RELAYED and self._quota.left > 0:
            name = self._naming.name_relayed(label) if self._naming else label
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
