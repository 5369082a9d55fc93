"""The ranges and tables that both protocols share."""

from typing import NamedTuple

from skybus.formats.flarm.drops import Rejected
from skybus.model.events.flarm import Severity, TargetType

METRES_PER_FOOT = 0.3048
METRES_PER_NM = 1852
MPS_PER_KT = METRES_PER_NM / 3600
MAX_TEXT_CHARS = 128
MAX_FAULTS = 32

# 0, 10 and 14 say nothing of the aircraft.
TARGET_TYPES: dict[int, TargetType] = {
    1: "glider",
    2: "tow_plane",
    3: "helicopter",
    4: "parachute",
    5: "drop_plane",
    6: "hang_glider",
    7: "paraglider",
    8: "piston",
    9: "jet",
    11: "balloon",
    12: "airship",
    13: "uav",
    15: "obstacle",
}
SEVERITIES: dict[int, Severity] = {1: "info", 2: "warning", 3: "fatal"}


class Range(NamedTuple):
    least: float
    most: float

    def check(self, value: float, name: str) -> float:
        if not self.least <= value <= self.most:
            raise Rejected(f"has {name} outside {self.least:.0f} to {self.most:.0f}", "out_of_range")
        return value


LATITUDE = Range(-90, 90)
LONGITUDE = Range(-180, 180)
ALTITUDE_M = Range(-2_000, 60_000)  # weather balloons burst below 40 km
HEIGHT_M = Range(-32_768, 32_767)  # the data port's own range
OFFSET_M = Range(-500_000, 500_000)  # the radio horizon of an airliner
DISTANCE_M = Range(0, OFFSET_M.most)
SPEED_MPS = Range(0, 2_000)
CLIMB_MPS = Range(-1_000, 1_000)
ANGLE_DEG = Range(-360, 360)
TIME_S = Range(0, 2**32)  # until 2106; a count of milliseconds is far beyond
UINT32 = Range(0, 2**32 - 1)
ANY = Range(-1e15, 1e15)


def severity(number: int) -> Severity:
    """A level from a newer protocol is worth a look, but is not known to be fatal."""
    return SEVERITIES.get(number, "warning")


def clean_text(text: str) -> str | None:
    return "".join(filter(str.isprintable, " ".join(text.split()))).strip()[:MAX_TEXT_CHARS] or None
