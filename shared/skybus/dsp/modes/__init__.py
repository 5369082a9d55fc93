"""The 1090 MHz demodulator: samples in, Mode S and Mode A/C frames out.

band.py         its row in the table of bands
demodulator.py  the interface: blocks in, timed records out
window.py       holds the samples, and finds the bursts of energy
receiver.py     decides what to try next in a burst
preambles.py    finds where replies start
reading.py      reads one reply, with slicer.py (odds for each bit), carrier.py (its phase) and shapes.py (the model)
verdict.py      decides which frame the bits support, with repair.py and addresses.py
mode_ac.py      reads Mode A/C replies from what is left
"""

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
