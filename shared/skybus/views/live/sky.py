"""Every aircraft at one moment."""

import functools
from collections.abc import Sequence

from skybus.model.tracks import PICTURE_ROW, Airframe, Picture
from skybus.views.live import search
from skybus.views.live.first_release import complete
from skybus.views.live.merge import check_picture, merge
from skybus.views.live.query import Query


class Sky:
    """`document` is aircraft.json. `rows` are PictureRows whose bodies are the aircraft's whole objects in it."""

    def __init__(self, pictures: Sequence[Picture], now_ms: int) -> None:
        self.now_ms = now_ms
        self.messages = sum(picture.messages for picture in pictures)
        for picture in pictures:
            check_picture(picture)
        self.pictures = [complete(picture) if picture.heard_by is None else picture for picture in pictures]
        self.document, self.rows = merge(self.pictures, now_ms)

    @functools.cached_property
    def airframes(self) -> dict[int, Airframe]:
        return {address: airframe for picture in self.pictures for address, airframe in picture.airframes.items()}

    def __len__(self) -> int:
        return len(self.rows) // PICTURE_ROW.size

    def aircraft_json(self, address: int) -> bytes | None:
        body = search.find_body(self.rows, address)
        return None if body is None else self.document[body]

    def select(self, query: Query) -> tuple[int, bytes]:
        """How many aircraft match, and their JSON objects between commas."""
        count, objects = search.select(self.rows, self.document, self.airframes, query)
        return count, bytes(objects)
