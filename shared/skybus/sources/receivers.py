"""The receivers of one service: their counts and health, across reconnections."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Protocol

from skybus.model.observations import Receiver
from skybus.model.status import NOT_CONNECTED, ReceiverStatus
from skybus.runtime.monitor import Monitor

GONE_FOR_NS = 3600 * 10**9  # how long a receiver that has left is still listed
MAX_GONE = 2_000


class Health(Protocol):
    """What a receiver says of itself, in a format that has such messages."""

    def amend(self, status: ReceiverStatus) -> None: ...


@dataclass(slots=True, eq=False)
class ReceiverState:
    receiver: Receiver
    kind: str
    messages: int = 0
    errors: int = 0
    last_message_ns: int = 0
    problem: str = ""  # with what it sends; it stands until a message is read, on this connection or a later one
    expected: bool = False  # the user has named it, so it is listed while it is away
    health: Health | None = None
    # As of the latest survey:
    up: bool = False
    active_ns: int = 0
    counted: int = 0

    def status(self) -> ReceiverStatus:
        status = ReceiverStatus(
            site=self.receiver.site,
            name=self.receiver.name,
            kind=self.kind,
            up=self.up,
            messages=self.messages,
            errors=self.errors,
            last_message_ns=self.last_message_ns,
            lat=None if self.receiver.private else self.receiver.lat,
            lon=None if self.receiver.private else self.receiver.lon,
            located=None not in (self.receiver.lat, self.receiver.lon, self.receiver.altitude_m),
            problem=self.problem or (NOT_CONNECTED if self.expected and not self.up else ""),
            expected=self.expected,
            left_ns=0 if self.up else self.active_ns,
        )
        if self.health is not None:
            self.health.amend(status)
        return status


class Carrier(Protocol):
    """A connection or a radio."""

    def collect(self, now_ns: int) -> Iterable[ReceiverState]:
        """Brings its receivers' counts up to date, and gives those that it reaches now."""


class Receivers:
    """Keeps `monitor.receivers`, and the counter `received`, up to date."""

    def __init__(self, monitor: Monitor, now_ns: Callable[[], int]) -> None:
        self.carriers: set[Carrier] = set()
        self._monitor, self._now_ns = monitor, now_ns
        self._states: dict[tuple[str, str], ReceiverState] = {}
        self._listed: Mapping[tuple[str, str], Receiver] = {}
        self._awaited: set[tuple[str, str]] = set()  # expected only because they are listed
        self._surveyed = self._forgotten_messages = 0
        monitor.on_sample(self._sample)

    def __len__(self) -> int:
        return len(self._states)

    def __contains__(self, receiver: Receiver) -> bool:
        return (receiver.site, receiver.name) in self._states

    def get(self, receiver: Receiver, kind: str) -> ReceiverState:
        """A state may be forgotten at any survey that finds it down, so ask again after `collect`."""
        state = self._states.get((receiver.site, receiver.name))
        if state is None:
            state = self._states[receiver.site, receiver.name] = ReceiverState(receiver, kind)
        return state

    def is_listed(self, receiver: Receiver) -> bool:
        return (receiver.site, receiver.name) in self._listed

    def follow_list(self, listed: Mapping[tuple[str, str], Receiver], awaited_kind: str | None) -> None:
        """With a kind, those that have not called yet are reported too."""
        for key in self._awaited - listed.keys():
            self._states[key].expected = False
        self._awaited &= listed.keys()
        for key, receiver in listed.items():
            state = self._states.get(key) if awaited_kind is None else self.get(receiver, awaited_kind)
            if state is not None and receiver != self._listed.get(key, receiver):
                state.receiver = receiver
            if state is not None and awaited_kind and not state.expected:
                state.expected = True
                self._awaited.add(key)
        self._listed = listed

    def leave(self, carrier: Carrier) -> None:
        self.carriers.discard(carrier)
        if len(self._states) > self._surveyed + MAX_GONE:  # nothing samples while Redis is away
            self._survey()

    def _survey(self) -> None:
        now_ns = self._now_ns()
        reached = {state for carrier in self.carriers for state in carrier.collect(now_ns)}
        gone = []
        for state in self._states.values():
            state.up = state in reached
            if state.up or state.counted != state.messages + state.errors or (state.problem and not state.active_ns):
                state.active_ns, state.counted = now_ns, state.messages + state.errors
            if not (state.up or state.expected):
                gone.append(state)
        gone.sort(key=lambda state: state.active_ns if state.counted or state.problem else 0, reverse=True)
        for rank, state in enumerate(gone):
            if rank >= MAX_GONE or now_ns - state.active_ns >= GONE_FOR_NS or not (state.counted or state.problem):
                self._forgotten_messages += self._states.pop((state.receiver.site, state.receiver.name)).messages
        self._surveyed = len(self._states)

    def _sample(self) -> None:
        self._survey()
        self._monitor.receivers = [state.status() for state in self._states.values()]
        messages = sum(state.messages for state in self._states.values())
        self._monitor.counters["received"] = self._forgotten_messages + messages
