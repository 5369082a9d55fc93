"""The register: what the bus remembers of each receiver and site until it is forgotten. Times are Unix seconds."""

import struct

import msgspec

STEP_S = 900
STEPS = 96  # a day
_MOST_IN_STEP = (1 << 32) - 1

ReceiverKey = tuple[str, str, str]  # site, name and family


def key_of(site: str, name: str, kind: str) -> ReceiverKey:
    """One host may have a Mode S receiver, a FLARM receiver and a decoder, all under its name. Each can fail alone."""
    return site, name, kind if kind in ("flarm", "datalink") else ""


class Remembered(msgspec.Struct, kw_only=True, omit_defaults=True, gc=False):
    first_heard_s: float | None = None
    last_heard_s: float | None = None
    seen_s: float = 0  # when it was last connected, heard or not
    bridged: bool = False
    counted_s: float = 0
    counts: bytes = b""  # messages in each step, the last being that of `counted_s`; 32 bits, little-endian

    def counts_until(self, time_s: float) -> list[int]:
        """Of the day that ends with the step of `time_s`."""
        counts = struct.unpack_from(f"<{len(self.counts) // 4}I", self.counts)
        later = min(STEPS, max(0, int(time_s // STEP_S - self.counted_s // STEP_S)))
        return [*[0] * STEPS, *counts, *[0] * later][-STEPS:]

    def count(self, messages: int, time_s: float) -> None:
        counts = self.counts_until(time_s)
        counts[-1] = min(counts[-1] + messages, _MOST_IN_STEP)
        packed = struct.pack(f"<{STEPS}I", *counts)
        self.counts = packed[(len(packed) - len(packed.lstrip(b"\0"))) // 4 * 4 :]
        self.counted_s = max(self.counted_s, time_s)


class RememberedReceiver(Remembered, kw_only=True, omit_defaults=True):
    site: str
    name: str
    kind: str
    messages: int = 0
    errors: int = 0
    lat: float | None = None
    lon: float | None = None
    problem: str = ""


class RememberedSite(Remembered, kw_only=True, omit_defaults=True):
    name: str
    services: dict[str, float] = {}  # when each that ran there last reported; one that was stopped in order is left out


class Register(msgspec.Struct):
    receivers: dict[ReceiverKey, RememberedReceiver] = {}
    sites: dict[str, RememberedSite] = {}
    # When each was forgotten. A service goes on reporting a receiver for an hour after it has left.
    forgotten: dict[ReceiverKey | str, float] = {}

    def get(self, key: ReceiverKey | str) -> Remembered | None:
        return self.sites.get(key) if isinstance(key, str) else self.receivers.get(key)

    def remove(self, key: ReceiverKey | str) -> None:
        if isinstance(key, str):
            del self.sites[key]
        else:
            del self.receivers[key]
