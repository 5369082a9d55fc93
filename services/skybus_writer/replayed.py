"""A replay passes too quickly to be watched, so trackers send the pictures for its history along with the tracks."""

from collections import defaultdict, deque
from collections.abc import Iterator, Mapping

from skybus.model.tracks import Picture
from skybus.views.files.history import INTERVAL_MS, SLOTS
from skybus.views.live.merge import check_picture
from skybus.views.live.sky import Sky


class ReplayedPictures:
    def __init__(self, limit_bytes: int) -> None:
        """Past `limit_bytes`, the oldest are forgotten."""
        self._by_partition: defaultdict[int, deque[Picture]] = defaultdict(deque)
        self._room_bytes = limit_bytes
        self._complete_from_ms = 0

    def add(self, partition: int, picture: Picture) -> None:
        check_picture(picture)
        pictures = self._by_partition[partition]
        # Copied, since a view would keep the whole stream entry.
        picture.rows, picture.bodies = memoryview(bytes(picture.rows)), memoryview(bytes(picture.bodies))
        pictures.append(picture)
        self._room_bytes -= len(picture.rows) + len(picture.bodies)
        while len(pictures) > SLOTS or (self._room_bytes < 0 and len(pictures) > 1):
            oldest = pictures.popleft()
            self._room_bytes += len(oldest.rows) + len(oldest.bodies)
            self._complete_from_ms = max(self._complete_from_ms, pictures[0].now_ns // 1_000_000)

    def skies(self, final: Mapping[int, Picture], end_ms: int) -> Iterator[Sky]:
        """The sky at each whole interval of the last hour in which something was heard, oldest first."""
        series = [[*self._by_partition[partition], last] for partition, last in final.items()]
        times = {(picture.now_ns // 1_000_000 // INTERVAL_MS + 1) * INTERVAL_MS for each in series for picture in each}
        for now_ms in sorted(time_ms for time_ms in times if self._complete_from_ms < time_ms <= end_ms)[-SLOTS:]:
            known = [[picture for picture in each if picture.now_ns < now_ms * 1_000_000] for each in series]
            yield Sky([each[-1] for each in known if each], now_ms)
