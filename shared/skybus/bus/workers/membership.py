"""The live workers of a group, and the share of the partitions that falls to each."""

import hashlib
from collections.abc import Collection

from skybus.bus.client import Bus, load_script

# A dead worker's aircraft stand still for at most the lease, one heartbeat and one tracker tick.
LEASE_S = 2.0
HEARTBEAT_S = 0.5
_HEARTBEAT = load_script("heartbeat")


def assign(partitions: int, workers: Collection[str]) -> dict[str, list[int]]:
    """Rendezvous hashing with even quotas: each worker works out the same answer, and a change moves few partitions."""
    shares: dict[str, list[int]] = {worker: [] for worker in workers}
    least, spare = divmod(partitions, len(shares))
    for partition in range(partitions):
        with_room = [worker for worker, share in shares.items() if len(share) < least + (spare > 0)]
        chosen = max(with_room, key=lambda worker: hashlib.blake2b(f"{partition} {worker}".encode()).digest())
        shares[chosen].append(partition)
        spare -= len(shares[chosen]) > least
    return shares


def _version(worker: str) -> int:
    version = worker.rpartition("/v")[2]
    return int(version) if version.isdecimal() else 1


class Membership:
    """Only the workers of the latest checkpoint version share the partitions: the others could not take them back."""

    def __init__(self, bus: Bus, group: str, instance: str, version: int = 1) -> None:
        self._bus, self._key = bus, f"skybus:workers:{group}"
        self.worker = instance if version == 1 else f"{instance}/v{version}"
        self.live: list[str] = []
        self.share: list[int] = []
        self._shared_out = 0  # the partition count that `share` is of

    async def renew(self) -> bool:
        """Renew our lease, and see who else has one. Returns False if ours had lapsed, or this is the first."""
        heartbeat = "EVAL", _HEARTBEAT, 1, self._key, self.worker, int(LEASE_S * 1000)
        ((joined, members),) = await self._bus.link.insist([heartbeat])
        names = sorted(member.decode() for member in members)
        latest = max(map(_version, names))
        live = [name for name in names if _version(name) == latest]
        if (live, self._bus.partitions) != (self.live, self._shared_out):
            self._shared_out = self._bus.partitions
            self.live, self.share = live, assign(self._bus.partitions, live).get(self.worker, [])
        return not joined

    async def leave(self) -> None:
        await self._bus.link.call("ZREM", self._key, self.worker)
