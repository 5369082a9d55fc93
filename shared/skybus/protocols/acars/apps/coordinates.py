"""The ways that ACARS texts write an angle.

The digits do not show which is meant: N37148 is 37.148 degrees in one report and 37 degrees 14.8 minutes in the next.
So each format names its notation, and digits that break it are refused rather than read another way.
"""

from collections.abc import Callable

from skybus.protocols.acars.apps.result import Refused

# From the digits, which may be padded with spaces, to degrees.
Notation = Callable[[str], float]
# A tenth of a metre, which hides the noise of dividing by 60.
DECIMALS = 6


def decimal_degrees(digits: str) -> float:
    """`37.148`"""
    return float(digits)


def hundredths(digits: str) -> float:
    """`3715` is 37.15 degrees."""
    return int(digits) / 100


def thousandths(digits: str) -> float:
    """`37148` is 37.148 degrees."""
    return int(digits) / 1000


def ten_thousandths(digits: str) -> float:
    """`371480` is 37.1480 degrees."""
    return int(digits) / 10_000


def minutes(digits: str) -> float:
    """`3714.8` and `3714` are degrees and minutes."""
    return _sexagesimal(*divmod(float(digits), 100))


def tenths_of_minutes(digits: str) -> float:
    """`37148` is 37 degrees 14.8 minutes."""
    degrees, tenths = divmod(int(digits), 1000)
    return _sexagesimal(degrees, tenths / 10)


def seconds(digits: str) -> float:
    """`371448` is 37 degrees 14 minutes 48 seconds."""
    rest, second = divmod(int(digits), 100)
    degrees, minute = divmod(rest, 100)
    return _sexagesimal(degrees, _sexagesimal(minute, second))


def unknown_scale(digits: str) -> float:
    """For a format that nothing has shown to be in thousandths or in tenths of minutes."""
    raise Refused(f"{digits} may be in decimal degrees or in minutes", "ambiguous")


def _sexagesimal(whole: float, sixtieths: float) -> float:
    # Exactly 60 is sent for 59.96, by computers that round without carrying.
    if sixtieths > 60:
        raise Refused(f"an angle has {sixtieths:g} minutes or seconds")
    return whole + sixtieths / 60


def point(
    notation: Notation,
    north_south: str,
    latitude: str,
    east_west: str,
    longitude: str,
    latitude_notation: Notation | None = None,
) -> tuple[float, float]:
    """A hemisphere is a letter, a sign or nothing."""
    north = round((latitude_notation or notation)(latitude.replace(" ", "0")), DECIMALS)
    east = round(notation(longitude.replace(" ", "0")), DECIMALS)
    if north > 90 or east > 180:
        raise Refused(f"there is no place at latitude {north:g} and longitude {east:g}")
    return -north if north_south in ("S", "-") else north, -east if east_west in ("W", "-") else east
