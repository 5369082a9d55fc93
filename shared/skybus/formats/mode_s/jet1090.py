"""The JSON that jet1090 and decode1090 write. Only the frame, its time and its first receiver are read."""

from typing import Annotated

import msgspec
from msgspec import Meta

from skybus.formats.receptions.objects import ObjectParser

FULL_SIGNAL = 0xFFFF
LATEST_S = 2.0**32  # a later stamp is in milliseconds, as pandas writes it


class _Reception(msgspec.Struct):
    name: Annotated[str, Meta(max_length=256)] | None = None
    rssi: float | None = None  # dBFS


class _Message(msgspec.Struct):
    frame: str
    timestamp: Annotated[float, Meta(ge=0, lt=1000 * LATEST_S)] | None = None
    metadata: list[_Reception] | None = None


_decode = msgspec.json.Decoder(_Message, strict=False).decode


class Jet1090Parser(ObjectParser):
    def read_object(self, text: bytes) -> None:
        message = _decode(text)
        try:
            frame = bytes.fromhex(message.frame)
        except ValueError:
            frame = b""
        if len(frame) not in (7, 14):
            raise ValueError("has no frame of 14 or 28 hexadecimal digits")
        if message.timestamp:
            self.intake.set_date(round(message.timestamp * (1e6 if message.timestamp < LATEST_S else 1e3)) * 1000)
        else:
            self.intake.untimed = bool(self.intake.first_date_ns)
        first = message.metadata[0] if message.metadata else _Reception()
        self.intake.switch_to(first.name or None)
        level = first.rssi
        signal = max(1, round(FULL_SIGNAL * 10 ** (level / 20))) if level is not None and level <= 0 else 0
        self.intake.add_frame(frame, None, signal)
