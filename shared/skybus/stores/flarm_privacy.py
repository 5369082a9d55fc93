"""The FLARM targets that have asked not to be tracked: a sorted set of their tokens, by when each last did."""

from collections.abc import Mapping

from skybus.bus.client import Bus
from skybus.formats.flarm.privacy import MAX_PRIVATE, PRIVATE_FOR_S

PRIVATE_KEY = "skybus:flarm-private"


async def read_flags(bus: Bus, since_s: float) -> list[tuple[bytes, float]]:
    """Tokens and their times on the bus's clock, oldest first."""
    flat = await bus.link.call("ZRANGEBYSCORE", PRIVATE_KEY, int(since_s), "+inf", "WITHSCORES")
    return [(token, float(time_s)) for token, time_s in zip(flat[::2], flat[1::2], strict=True)]


async def store_flags(bus: Bus, flags: Mapping[bytes, float]) -> None:
    words = [word for token, time_s in flags.items() for word in (int(time_s), token)]
    await bus.link.pipeline(
        [
            ("ZADD", PRIVATE_KEY, *words),
            ("ZREMRANGEBYSCORE", PRIVATE_KEY, "-inf", bus.now_ns() // 10**9 - PRIVATE_FOR_S),
            ("ZREMRANGEBYRANK", PRIVATE_KEY, 0, -MAX_PRIVATE - 1),
            ("EXPIRE", PRIVATE_KEY, PRIVATE_FOR_S),
        ]
    )
