"""What `datalink-raw:{p}` carries: datalink messages as they were received."""

from typing import Literal

import msgspec


class RawMessage(msgspec.Struct, kw_only=True, omit_defaults=True):
    # "json" is one object from another decoder. "acars" runs from the mode character through the block check,
    # parity bits included. "avlc" runs from the first address octet through the frame check.
    format: Literal["json", "acars", "avlc"]
    data: bytes
    received_ns: int
    site: str
    receiver: str
    channel_hz: int | None = None
    signal_dbfs: float | None = None
