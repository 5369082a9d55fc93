"""The register on the bus: a hash of receivers, a hash of sites, and one of those that were forgotten lately.

A field is the MessagePack of a receiver's key or a site's name. A later format takes other keys.
"""

import contextlib
from collections.abc import Collection, Iterator, Mapping
from typing import TypeVar

import msgspec

from skybus.bus.client import Bus
from skybus.bus.redis.link import Command
from skybus.model.register import ReceiverKey, Register, Remembered, RememberedReceiver, RememberedSite, key_of

RECEIVERS_KEY = "skybus:{register}:receivers"
SITES_KEY = "skybus:{register}:sites"
FORGOTTEN_KEY = "skybus:{register}:forgotten"
FORGOTTEN_FOR_S = 24 * 3600
FIELDS_A_COMMAND = 1000

_T = TypeVar("_T")
_encode = msgspec.msgpack.Encoder().encode
_decode_key = msgspec.msgpack.Decoder(ReceiverKey | str).decode


async def read_register(bus: Bus) -> Register:
    """Leaves out what is damaged or forgotten."""
    receivers, sites = await bus.link.pipeline([("HVALS", RECEIVERS_KEY), ("HVALS", SITES_KEY)])
    register = Register(
        {key_of(each.site, each.name, each.kind): each for each in _decoded(receivers, RememberedReceiver)},
        {each.name: each for each in _decoded(sites, RememberedSite)},
    )
    await apply_forgotten(bus, register)
    return register


async def apply_forgotten(bus: Bus, register: Register) -> list[ReceiverKey | str]:
    """Takes out of `register` what has been forgotten since it was last seen, and returns that."""
    fields = await bus.link.call("HGETALL", FORGOTTEN_KEY)
    register.forgotten, gone = {}, []
    for field, value in zip(fields[::2], fields[1::2], strict=True):
        with contextlib.suppress(ValueError, msgspec.MsgspecError):
            register.forgotten[_decode_key(field)] = float(value)
    for key, time_s in register.forgotten.items():
        record = register.get(key)
        if record is not None and record.seen_s <= time_s:
            register.remove(key)
            gone.append(key)
    return gone


async def store(bus: Bus, records: Mapping[ReceiverKey | str, Remembered], gone: Collection[ReceiverKey | str]) -> None:
    commands: list[Command] = [("HDEL", _hash_of(key), _encode(key)) for key in gone]
    for name in RECEIVERS_KEY, SITES_KEY:
        words = [_encode(each) for pair in records.items() if _hash_of(pair[0]) == name for each in pair]
        step = 2 * FIELDS_A_COMMAND
        commands += [("HSET", name, *words[at : at + step]) for at in range(0, len(words), step)]
    await bus.link.pipeline(commands)


async def forget(bus: Bus, keys: Collection[ReceiverKey | str]) -> None:
    marks: list[Command] = [("HSET", FORGOTTEN_KEY, _encode(key), repr(bus.now_ns() / 1e9)) for key in keys]
    await bus.link.pipeline([*marks, ("EXPIRE", FORGOTTEN_KEY, FORGOTTEN_FOR_S)])
    await store(bus, {}, keys)


def _hash_of(key: ReceiverKey | str) -> str:
    return SITES_KEY if isinstance(key, str) else RECEIVERS_KEY


def _decoded(values: list[bytes], kind: type[_T]) -> Iterator[_T]:
    decode = msgspec.msgpack.Decoder(kind).decode
    for value in values:
        try:
            yield decode(value)
        except (msgspec.MsgspecError, ValueError, RecursionError):
            continue  # it is written anew when it is next heard
