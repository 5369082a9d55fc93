"""The system table, which ground stations broadcast in up to 16 parts. Joined, it has for each station:

id 7 | UTC sync 1 | latitude 20 | longitude 20 | squitter version 3 | frequency count 5
for each frequency: six BCD digits from the hundreds of hertz up | master frame slot 4 | spare 4
"""

from skybus.protocols.hfdl.frames import Fields
from skybus.protocols.hfdl.ground_stations import GROUND_STATIONS, TABLE_VERSION
from skybus.protocols.reception import Json

STATION_BYTES, FREQUENCY_BYTES = 7, 4
MAX_FREQUENCIES = 20  # of a ground station: the width of the masks


class SystemTable:
    """Names ground stations and their frequencies.

    Frames give a frequency by its place in the table, so it is named only while squitters announce the version held.
    """

    def __init__(self) -> None:
        self.announced_version: int | None = None
        self._version = TABLE_VERSION
        self._khz = {id: [float(khz) for khz in station.khz] for id, station in GROUND_STATIONS.items()}
        self._collecting = (0, 0)  # the version, and its number of parts
        self._parts: dict[int, bytes] = {}

    def station(self, id: int) -> Json:
        known = GROUND_STATIONS.get(id)
        return {"type": "Ground station", "id": id, **({"name": known.name} if known else {})}

    def frequency(self, station: int, place: int) -> Json:
        khz = self._khz.get(station, []) if self.announced_version == self._version else []
        return {"id": place, "freq": khz[place]} if place < len(khz) else {"id": place}

    def frequencies(self, station: int, mask: int) -> list[Json]:
        return [self.frequency(station, place) for place in range(MAX_FREQUENCIES) if mask >> place & 1]

    def add_part(self, version: int, index: int, count: int, data: bytes) -> Json | None:
        """The whole table, if this part completes it."""
        if index >= count or not data:
            return None
        if self._collecting != (version, count):
            self._collecting, self._parts = (version, count), {}
        self._parts[index] = data
        if len(self._parts) < count:
            return None
        stations, self._parts = _stations(b"".join(part for _, part in sorted(self._parts.items()))), {}
        if stations is None:
            return {"err": True}
        if version == self.announced_version or self._version != self.announced_version:
            self._version = version
            self._khz = {station["id"]: [entry["freq"] / 1000 for entry in station["freqs"]] for station in stations}
        return {"err": False, "version": version, "ground_stations": stations}


def _stations(data: bytes) -> list[Json] | None:
    stations, fields, left = [], Fields(data), len(data)
    while left > STATION_BYTES:
        station: Json = {
            "id": fields.take(7),
            "utc_sync": fields.flag(),
            "location": fields.position(),
            "spdu_version": fields.take(3),
        }
        count = fields.take(5)
        left -= STATION_BYTES + count * FREQUENCY_BYTES
        if left < 0 or count > MAX_FREQUENCIES:
            return None
        station["freqs"] = [
            {"freq": sum(fields.take(4) * 10**power for power in range(2, 8)), "master_frame_slot": fields.take(8) & 15}
            for _ in range(count)
        ]
        stations.append(station)
    return stations
