"""The 1090 MHz demodulator: samples in, Mode S and Mode A/C frames out."""

import enum

CENTER_HZ = 1_090_000_000
RATE_HZ = 2_400_000


class Effort(enum.StrEnum):
    FULL = "full"
    LIGHT = "light"

    @classmethod
    def named(cls, name: str) -> "Effort":
        if name.lower() not in list(cls):
            raise ValueError(f"effort must be {' or '.join(cls)}, not {name!r}")
        return cls(name.lower())
