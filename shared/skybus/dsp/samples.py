"""How samples are laid out, and the blocks in which every source hands them to a demodulator."""

from __future__ import annotations

import enum
import re
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray


class SampleFormat(enum.StrEnum):
    """The type of each value: interleaved, little-endian, I before Q. Audio uses the same types."""

    CU8 = "cu8"
    CS8 = "cs8"
    CS16 = "cs16"
    CF32 = "cf32"

    @property
    def value_bytes(self) -> int:
        return {"cu8": 1, "cs8": 1, "cs16": 2, "cf32": 4}[self]

    @classmethod
    def named(cls, name: str) -> SampleFormat:
        """The format that Skybus, readsb, dumpvdl2 or SigMF calls `name`."""
        for sample_format, names in _NAMES.items():
            if name.strip().lower() in names:
                return sample_format
        raise ValueError(f"unknown sample format {name!r}; use one of {', '.join(cls)}")


_NAMES = {
    SampleFormat.CU8: ("cu8", "uc8", "u8"),
    SampleFormat.CS8: ("cs8", "sc8", "s8", "ci8"),
    SampleFormat.CS16: ("cs16", "sc16", "s16", "s16_le", "ci16_le"),
    SampleFormat.CF32: ("cf32", "fc32", "f32", "cf32_le", "cfile"),
}
_HZ = re.compile(r"(\d+\.?\d*(?:e\+?\d+)?) *([kmg]?)(?:hz|sps)?", re.IGNORECASE)
_PREFIXES = {"k": 1e3, "m": 1e6, "g": 1e9}
_BARE_MHZ_BELOW = 2000  # no rate or carrier of use is this few hertz
_INTEGER_SCALES = {  # numpy's type, zero, full scale
    SampleFormat.CU8: ("u1", 127.5, 128),
    SampleFormat.CS8: ("i1", 0, 128),
    SampleFormat.CS16: ("<i2", 0, 32768),
}


class Tuning(NamedTuple):
    """What a band asks of a radio."""

    center_hz: int
    rate_hz: int


class SampleStream(NamedTuple):
    """What a source delivers."""

    format: SampleFormat
    rate_hz: float
    center_hz: float | None = None
    audio_channels: int = 0  # 0 for I/Q; otherwise real values, this many to a sample
    start_ns: int | None = None  # when a recording says it began

    @property
    def sample_bytes(self) -> int:
        return self.format.value_bytes * (self.audio_channels or 2)


class SampleBlock(NamedTuple):
    data: bytes  # whole samples
    lost: int  # samples missing between the previous block and this one
    time_ns: int  # Unix time of the first sample


def to_floats(data: bytes, sample_format: SampleFormat) -> NDArray[np.float32]:
    """The values of a block with full scale at 1. View the result as complex64, or reshape it by audio channel."""
    import numpy as np

    if sample_format is SampleFormat.CF32:
        return np.nan_to_num(np.frombuffer(data, np.float32), nan=0, posinf=0, neginf=0)
    dtype, zero, full_scale = _INTEGER_SCALES[sample_format]
    values = np.frombuffer(data, dtype).astype(np.float32)
    values -= zero
    values *= 1 / full_scale
    return values


def parse_hz(text: str | float) -> float:
    """A frequency or a rate as people write it: 136975000, 1050k, 136.975MHz, 2.4Msps, or 136.975 for MHz."""
    match = _HZ.fullmatch(str(text).strip())
    if not match or not 0 < float(match[1]) < 1e11:
        raise ValueError(f"{text!r} is not a frequency or a rate; write it like 136975000, 136.975M or 1050k")
    number, prefix = float(match[1]), match[2].lower()
    return round(number * (_PREFIXES[prefix] if prefix else 1e6 if number < _BARE_MHZ_BELOW else 1), 3)
