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
    """Turns what a peer says of a receiver into what Skybus takes it for."""

    @property
    def is_admitted(self) -> bool: ...

    @property
    def refusal(self) -> tuple[str, str] | None:
        """A counter, and the reason."""

    def identify(self, label: str, uuid: str | None) -> None: ...

    def receiver(self, known: Receiver) -> Receiver:
        """The connection's own."""

    def relayed(self, label: str, own: Receiver) -> Receiver | None:
        """None if it is blocked."""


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
        self.own.muted = naming is not None and not naming.is_admitted

    def identify(self, label: str, uuid: str | None = None) -> str | None:
        """The peer says who it is. Returns why it is refused, if it is."""
        if self._naming is None:
            self.own.become(replace(self.own.receiver, name=label))
            return None
        self._naming.identify(label, uuid)
        self.rename()
        refusal = self._naming.refusal
        return refusal[1] if refusal else None

    def rename(self) -> None:
        """Asks anew who each is."""
        if self._naming is not None:
            self.own.muted = not self._naming.is_admitted
            _become(self.own, self._naming.receiver(self.own.receiver))
            for label, active in self.relayed.items():
                receiver = self._naming.relayed(label, self.own.receiver)
                active.muted = self.own.muted or receiver is None
                if receiver is not None and (receiver.id != active.id or receiver.lat is not None):
                    _become(active, replace(receiver, clock_hz=active.receiver.clock_hz))

    def find(self, label: str) -> ActiveReceiver | None:
        """The relayed receiver of that label, or None if there is no room for another."""
        active = self.relayed.get(label)
        if active is None and len(self.relayed) < MAX_RELAYED and self._quota.left > 0:
            own = self.own.receiver
            receiver = self._naming.relayed(label, own) if self._naming else replace(own, name=label)
            if receiver is not None and (receiver.site, receiver.name) == (own.site, own.name):
                return self.own
            active = self.relayed[label] = ActiveReceiver(receiver or own, self._partitions)
            active.muted = self.own.muted or receiver is None
            self._quota.left -= 1
        return active

    def forget(self, silent_since_ns: float, keep: ActiveReceiver | None = None) -> None:
        """Frees the places of relayed receivers that have said nothing since then."""
        for label, active in list(self.relayed.items()):
            if active.last_message_ns < silent_since_ns and active is not keep:
                active.wire_id = 0
                del self.relayed[label]
                self._quota.left += 1


def _become(active: ActiveReceiver, receiver: Receiver) -> None:
    if receiver != active.receiver:
        active.become(receiver)


def label_of(wire_id: int) -> str:
    """A 64-bit Beast receiver id as readsb prints it: the first half of a UUID."""
    return f"{wire_id >> 32:08x}-{wire_id >> 16 & 0xFFFF:04x}-{wire_id & 0xFFFF:04x}"
