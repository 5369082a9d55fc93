"""Where alerts go. A target's URL is a secret throughout, so logs name a target by its number and scheme."""

import hashlib
import re
from dataclasses import dataclass, field
from typing import NamedTuple

from skybus.errors import UsageError
from skybus.runtime.child import Child, ChildFailed
from skybus_notify.messages import Message

MAX_TARGETS = 32
GROUP_PREFIX = "notify:"
CHILD_IDLE_S = 20
SEND_TIMEOUT_S = 60

_TARGET = re.compile(r"(?:([\w ,.-]+)=)?\s*(([A-Za-z][A-Za-z0-9]{1,31})://.*)")


class Failure(NamedTuple):
    cause: str
    is_final: bool = False


@dataclass(frozen=True)
class Target:
    name: str
    url: str = field(repr=False)
    chosen: frozenset[str]  # rules and kinds, in lower case; none for all

    @property
    def group(self) -> str:
        """Each has a consumer group of its own, so that one that is away holds up no other."""
        return GROUP_PREFIX + hashlib.pbkdf2_hmac("sha256", self.url.encode(), b"skybus", 20_000, 8).hex()

    def wants(self, kind: str, rule: str | None) -> bool:
        return not self.chosen or kind in self.chosen or (rule or "").lower() in self.chosen


def parse_targets(texts: list[str]) -> list[Target]:
    """One URL that is given twice is one target. Raises UsageError."""
    if not 0 < len(texts) <= MAX_TARGETS:
        raise UsageError(f"say where alerts go: give --notify an apprise URL, at most {MAX_TARGETS} times")
    targets: dict[str, Target] = {}
    for number, text in enumerate(texts, 1):
        if (parts := _TARGET.fullmatch(text.strip())) is None:
            raise UsageError(f"--notify number {number} is neither URL nor NAME,NAME=URL")
        chosen, url = frozenset(filter(None, map(str.strip, (parts[1] or "").lower().split(",")))), parts[2]
        if url in targets:
            chosen = chosen and targets[url].chosen and chosen | targets[url].chosen
        targets[url] = Target(f"--notify number {number} ({parts[3]})", url, chosen)
    return list(targets.values())


class Sender:
    def __init__(self) -> None:
        self._child = Child(CHILD_IDLE_S)

    async def check(self, targets: list[Target]) -> None:
        """Sends nothing. Raises UsageError."""
        for target in targets:
            if not await self._child.call("skybus_notify.sending:is_usable", target.url):
                raise UsageError(f"apprise cannot use {target.name}: its scheme is unknown, or a part is missing")

    async def send(self, target: Target, message: Message) -> Failure | None:
        try:
            call = self._child.call("skybus_notify.sending:send", target.url, *message, timeout_s=SEND_TIMEOUT_S)
            failure: Failure | None = await call
        except ChildFailed as error:
            return Failure(str(error))
        return failure

    async def close(self) -> None:
        await self._child.close()
