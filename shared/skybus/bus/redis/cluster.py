"""Redis Cluster: which node a command belongs on, and following its redirections."""

import asyncio
import binascii
import functools
from collections import defaultdict
from collections.abc import Awaitable, Callable, Sequence
from typing import Any

from hiredis import ReplyError

from skybus.bus.redis.address import Node
from skybus.bus.redis.connection import Command

SLOTS = 16384
MAX_REDIRECTS = 8
MIGRATION_WAIT_S = 0.05
_KEY_POSITION = {"EVAL": 3, "XINFO": 2, "XGROUP": 2, "MEMORY": 2}
_KEYLESS = {"TIME", "PING", "INFO", "PUBLISH", "SCAN", "CLUSTER", "CONFIG"}

Exchange = Callable[[Node, Sequence[Command]], Awaitable[list[Any]]]


@functools.lru_cache(maxsize=4096)
def key_slot(key: bytes | str) -> int:
    data = key if isinstance(key, bytes) else key.encode()
    tag, closed, _ = data.partition(b"{")[2].partition(b"}")
    return binascii.crc_hqx(tag if tag and closed else data, 0) % SLOTS


def _slot(command: Command) -> int:
    name = command[0]
    if name in _KEYLESS:
        return 0
    reads = name in ("XREAD", "XREADGROUP")
    return key_slot(command[command.index("STREAMS") + 1 if reads else _KEY_POSITION.get(str(name), 1)])


def slot_owners(reply: list[Any], asked: Node) -> list[Node]:
    """The master of each slot, from a reply to CLUSTER SLOTS."""
    owners = [asked] * SLOTS
    for first, last, (host, port, *_), *_ in reply:
        owners[first : last + 1] = [(host.decode() if host else asked[0], port)] * (last + 1 - first)
    return owners


async def route(commands: Sequence[Command], owners: list[Node], exchange: Exchange) -> list[Any]:
    """Run each command on its slot's master. `owners` is corrected where a slot has moved."""
    replies: list[Any] = [None] * len(commands)
    slots = [_slot(command) for command in commands]
    asked: dict[int, Node] = {}
    pending = list(range(len(commands)))
    for _ in range(MAX_REDIRECTS):
        by_node: defaultdict[Node, list[int]] = defaultdict(list)
        for index in pending:
            by_node[asked.get(index) or owners[slots[index]]].append(index)
        for node, indexes in by_node.items():
            sent: list[Command] = []
            for index in indexes:
                sent += [("ASKING",), commands[index]] if index in asked else [commands[index]]
            answers = iter(await exchange(node, sent))
            for index in indexes:
                if index in asked:
                    next(answers)
                replies[index] = next(answers)
        errors = {index: str(replies[index]).split() for index in pending if isinstance(replies[index], ReplyError)}
        pending = [index for index, words in errors.items() if words[0] in ("MOVED", "ASK", "TRYAGAIN")]
        if not pending:
            break
        asked.clear()
        for index in pending:
            if errors[index][0] != "TRYAGAIN":
                host, _, port = errors[index][2].rpartition(":")
                target = host or owners[slots[index]][0], int(port)
                if errors[index][0] == "ASK":
                    asked[index] = target
                else:
                    owners[slots[index]] = target
        if any(errors[index][0] == "TRYAGAIN" for index in pending):
            await asyncio.sleep(MIGRATION_WAIT_S)
    return replies
