"""One partition in its owner's hands: claiming it, and committing state, position and results together.

Results for other keys cannot join the commit on a cluster. They are stored with it as an outbox and delivered
afterwards, by the owner or its successor, in a form that is safe to repeat.
"""

from dataclasses import dataclass, field
from typing import Protocol

import msgspec

from skybus.bus.caps import stream_keys
from skybus.bus.client import Bus, load_script
from skybus.bus.producer import Numbering
from skybus.bus.redis.link import Command
from skybus.bus.streams import START, Append, Entry, Meta, Stream, partition_key
from skybus.bus.topics.publisher import Publisher
from skybus.bus.workers.sequences import SeenSequences
from skybus.errors import LaterRelease

LEDGER_VERSION = 1
KEEP_READ_MS = 1000  # entries outlive their groups' reads by this much, for readers that keep no position
STAGING_TTL_S = 60
INLINE_BYTES = 8192  # a smaller value costs less as an argument of the script than under a staging key
_CLAIM = load_script("claim")
_COMMIT = load_script("commit")
_DISOWN = load_script("disown")
_MOVE = load_script("move")


@dataclass
class Checkpoint:
    state: bytes | None = None
    parts: dict[str, bytes] = field(default_factory=dict)
    position: bytes = field(default=START, compare=False)  # the id of the last entry that it holds


@dataclass
class Commit:
    """What a handler wants stored and sent with the position it has reached."""

    state: bytes | None = None  # replaces the checkpoint's state; None leaves it
    parts: dict[str, bytes | None] = field(default_factory=dict)  # changes to the checkpoint's parts; None deletes
    documents: dict[str, bytes] = field(default_factory=dict)  # for others to GET at partition_key(partition, name)
    appends: list[tuple[Stream, int, bytes, int]] = field(default_factory=list)  # partition, payload and item count
    events: list[tuple[str, bytes]] = field(default_factory=list)  # topic and JSON


@dataclass
class Share:
    """What one new partition gets of a checkpoint when the count is multiplied."""

    partition: int
    state: bytes | None = None
    parts: dict[str, bytes] = field(default_factory=dict)
    documents: dict[str, bytes] = field(default_factory=dict)


class Handler(Protocol):
    """A service's state for one partition. It is dropped without notice when the partition is lost."""

    def handle(self, entry: Entry) -> None:
        """Take the next entry; repeats are already removed. If this raises, the entry is set aside and counted."""

    async def flush(self, now_ns: int) -> Commit | None:
        """Called once an interval. `now_ns` is the bus time, or while catching up the last entry's arrival.

        None means nothing to store but the position. After a BusError from here, it is called again. After another
        exception a new handler gets the same entries, and an entry or checkpoint that fails again is set aside.
        """


class Outbox(msgspec.Struct, omit_defaults=True):
    mark: str = ""
    appends: list[Append] = []
    events: dict[str, list[bytes]] = {}

    def commands(self, place: "Place", publisher: Publisher) -> list[Command]:
        sender = f"{place.group}:{place.partition}"
        appends = [append.command() for append in self.appends]
        return appends + [publisher.once(*item, sender, self.mark) for item in self.events.items()]


class Ledger(msgspec.Struct):
    """The bus's own part of a checkpoint."""

    version: int = LEDGER_VERSION
    seen: SeenSequences = msgspec.field(default_factory=SeenSequences)
    outbox: Outbox = msgspec.field(default_factory=Outbox)


class _Versioned(msgspec.Struct):
    version: int = LEDGER_VERSION


def parse_ledger(stored: bytes | None) -> Ledger:
    """Raises LaterRelease, whatever shape a later ledger has, or ValueError."""
    if not stored:
        return Ledger()
    if (version := msgspec.msgpack.decode(stored, type=_Versioned).version) > LEDGER_VERSION:
        raise LaterRelease(version)
    return msgspec.msgpack.decode(stored, type=Ledger)


@dataclass(frozen=True)
class Place:
    """A group's keys in one partition of one stream.

    Each version of the checkpoint has keys of its own. The first release renames what it cannot read without looking
    at its token, so no fence would stop one that claimed a partition just before a later release took it.
    """

    stream: Stream
    group: str
    partition: int
    version: int = 1

    @property
    def lease(self) -> str:
        return partition_key(self.partition, f"{self.group}:lease")

    def key(self, name: str) -> str:
        prefix = self.group if self.version == 1 else f"{self.group}:v{self.version}"
        return partition_key(self.partition, f"{prefix}:{name}")

    def stored_token(self, token: int) -> str:
        return str(token) if self.version == 1 else f"{token}/v{self.version}"

    def claim(self, worker: str, live: list[str]) -> Command:
        """Its reply is the token, or 0, and the version of the checkpoint that is there."""
        keys = self.lease, stream_keys(self.stream, self.partition)[1], self.key("ledger")
        return "EVAL", _CLAIM, 3, *keys, worker, self.group, self.version, *live

    def disown(self, token: int) -> Command:
        return "EVAL", _DISOWN, 1, self.lease, self.stored_token(token)

    def move(self, token: int, to: "Place", suffix: str = "") -> Command:
        """Renames the checkpoint and the ledger. Its reply is whether the token was still the newest."""
        keys = [key for name in ("ledger", "state", "parts") for key in (self.key(name), to.key(name) + suffix)]
        return "EVAL", _MOVE, 1 + len(keys), self.lease, *keys, self.stored_token(token), to.stored_token(token)

    async def load(self, bus: Bus) -> tuple[bytes | None, Checkpoint]:
        """The ledger and the handler's checkpoint. They cannot change while our token is the newest."""
        position, ledger, state, parts = await bus.link.pipeline(
            [
                ("HGET", stream_keys(self.stream, self.partition)[1], self.group),
                ("GET", self.key("ledger")),
                ("GET", self.key("state")),
                ("HGETALL", self.key("parts")),
            ]
        )
        named = {name.decode(errors="replace"): value for name, value in zip(parts[::2], parts[1::2], strict=True)}
        return ledger, Checkpoint(state, named, position or START)


def is_derived(meta: Meta) -> bool:
    """Whether an entry came from a worker's commit, whose producer is GROUP:PARTITION:TOKEN, and not from a source."""
    return ":" in meta.producer


class OwnedPartition:
    def __init__(self, place: Place, token: int, position: bytes, ledger: Ledger, handler: Handler) -> None:
        self.place, self.handler, self.ledger = place, handler, ledger
        self.position = self.committed_position = position
        self.behind = True
        self.releasing = False
        self.unannounced = False  # committed, but the service has not been told
        self.staged: list[Command] = []  # a commit whose outcome is not known yet
        self.staged_bytes = 0
        self._token = token
        self._commits = 0
        self._numbering = Numbering(f"{place.group}:{place.partition}:{token}")

    def stage(self, commit: Commit, keep_read_ms: int) -> None:
        self._commits += 1
        outbox = self.ledger.outbox = Outbox(f"{self._token:016d}:{self._commits:012d}")
        outbox.appends = [self._numbering.number(*append) for append in commit.appends]
        for topic, event in commit.events:
            outbox.events.setdefault(topic, []).append(event)

        place = self.place
        values = {partition_key(place.partition, name): value for name, value in commit.documents.items()}
        values[place.key("ledger")] = msgspec.msgpack.encode(self.ledger)
        if commit.state is not None:
            values[place.key("state")] = commit.state
        self.staged_bytes = sum(map(len, values.values()))
        stream, positions, _ = stream_keys(place.stream, place.partition)
        keys = [place.lease, positions, stream, place.key("parts")]
        inline = {key: value for key, value in values.items() if len(value) < INLINE_BYTES}
        keys += inline
        for key, value in values.items():
            if key not in inline:
                # Named by commit, so a late retry from a broken connection cannot replace a newer commit's value.
                staging = f"{key}:staged:{self._token}:{self._commits}"
                self.staged.append(("SETEX", staging, STAGING_TTL_S, value))
                keys += [staging, key]
        changed = [item for name, value in commit.parts.items() if value is not None for item in (name, value)]
        deleted = [name for name, value in commit.parts.items() if value is None]
        token = place.stored_token(self._token)
        head = token, self._commits, place.group, self.position, int(self.releasing), keep_read_ms
        tail = len(inline), len(changed) // 2, *inline.values(), *changed, *deleted
        self.staged.append(("EVAL", _COMMIT, len(keys), *keys, *head, *tail))
