"""The ground stations and their frequencies, as version 52 of the broadcast system table lists them."""

from typing import NamedTuple

TABLE_VERSION = 52


class GroundStation(NamedTuple):
    name: str
    khz: tuple[int, ...]  # in the table's order, by which frames refer to them


# fmt: off
GROUND_STATIONS = {
    1: GroundStation("San Francisco, California", (21934, 17919, 13276, 11327, 10081, 8927, 6559, 5508)),
    2: GroundStation("Molokai, Hawaii", (21937, 17919, 13324, 13312, 13276, 11348, 11312, 10027, 8936, 8912, 6565,
                                         5514)),
    3: GroundStation("Reykjavik, Iceland", (17985, 15025, 11184, 8977, 6712, 5720, 3900)),
    4: GroundStation("Riverhead, New York", (21931, 17919, 13276, 11387, 8912, 6661, 5652)),
    5: GroundStation("Auckland, New Zealand", (17916, 13351, 10084, 8921, 6535, 5583)),
    6: GroundStation("Hat Yai, Thailand", (21949, 17928, 13270, 10066, 8825, 6535, 5655)),
    7: GroundStation("Shannon, Ireland", (11384, 10081, 8942, 8843, 6532, 5547, 3455, 2998)),
    8: GroundStation("Johannesburg, South Africa", (21949, 17922, 13321, 11321, 8834, 5529, 4681, 3016)),
    9: GroundStation("Barrow, Alaska", (21937, 21928, 17934, 17919, 11354, 10093, 10027, 8936, 8927, 6646, 5544, 5538,
                                        5529, 4687, 4654, 3497, 3007, 2992, 2944)),
    10: GroundStation("Muan, South Korea", (21931, 17958, 13342, 10060, 8939, 6619, 5502, 2941)),
    11: GroundStation("Albrook, Panama", (17901, 13264, 10063, 8894, 6589, 5589)),
    13: GroundStation("Santa Cruz, Bolivia", (21997, 17916, 13315, 11318, 8957, 6628, 4660)),
    14: GroundStation("Krasnoyarsk, Russia", (21990, 17912, 13321, 10087, 8886, 6596, 5622)),
    15: GroundStation("Al Muharraq, Bahrain", (21982, 17967, 13312, 10030, 8885, 6646, 5544, 2986)),
    16: GroundStation("Agana, Guam", (21928, 17919, 13312, 11306, 8927, 6652, 5451)),
    17: GroundStation("Canarias, Spain", (21955, 17928, 13303, 11348, 8948, 6529)),
}
# fmt: on
ASSIGNED_HZ = tuple(sorted({1000 * khz for station in GROUND_STATIONS.values() for khz in station.khz}))
