"""Writes protocols/egm96.bin from NGA's 15-minute EGM96 grid, which is in the public domain.

python scripts/make_geoid.py /usr/share/proj/egm96_15.gtx        # from Debian's proj-data
"""

import sys
from pathlib import Path

import numpy as np

from skybus.protocols.geoid import GRID

if __name__ == "__main__":
    metres = np.frombuffer(Path(sys.argv[1]).read_bytes(), ">f4", offset=40).reshape(721, 1440)
    GRID.write_bytes(np.rint(10 * metres[::4, ::4]).astype("<i2").tobytes())
