"""Every aircraft at one moment."""

from collections.abc import Sequence

from skybus.model.tracks import PICTURE_ROW, Picture
from skybus.views.live import search
from skybus.views.live.merge import merge
from skybus.views.live.query import Query


class Sky:
    """`document` is aircraft.json. `rows` are PictureRows whose bodies are the aircraft's whole objects in it."""

    def __init__(self, pictures: Sequence[Picture], now_ms: int) -> None:
        self.now_ms = now_ms
        self.messages = sum(picture.messages for picture in pictures)
        self.document, self.rows = merge(pictures, now_ms)

    def __len__(self) -> int:
        return len(self.rows) // PICTURE_ROW.size

    def aircraft_json(self, address: int) -> bytes | None:
        body = search.find_body(self.rows, address)
        return None if body is None else self.document[body]

    def select(self, query: Query) -> tuple[int, bytes]:
        """How many aircraft match, and their JSON objects between commas."""
        count, objects = search.select(self.rows, self.document, query)
        return count, bytes(objects)
