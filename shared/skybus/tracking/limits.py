"""The bounds within which a tracker believes and keeps what it is sent."""

import math
from typing import NamedTuple, Self

UNEVENNESS = 1.25  # with the constant below, more than chance gives one partition over its even share
FEW = 32


class Limits(NamedTuple):
    max_range_nm: float = 450  # as in readsb; 0 for no limit
    aircraft: int = 200_000
    aircraft_per_receiver: int = 20_000  # that no other receiver has heard; a worldwide feed has about 15,000

    def for_one_of(self, partitions: int) -> Self:
        def share(total: int) -> int:
            return min(total, math.ceil(total / partitions * UNEVENNESS) + FEW)

        return self._replace(aircraft=share(self.aircraft), aircraft_per_receiver=share(self.aircraft_per_receiver))
