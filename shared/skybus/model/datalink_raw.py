"""What `datalink-raw:{p}` carries: datalink messages as they were received."""

import msgspec


class RawMessage(msgspec.Struct, kw_only=True, omit_defaults=True, gc=False):
    # "acars" runs from the mode character through the block check, parity bits included. "avlc" runs from the first
    # address octet through the frame check. "json" is one object from any decoder; on the bus it has become that
    # decoder's name, a key of `skybus.formats.datalink.reader.READERS`.
    format: str
    data: bytes
    received_ns: int  # 0 when there is no clock, as in `skybus decode`
    site: str
    receiver: str
    channel_hz: int | None = None
    signal_dbfs: float | None = None
    part: int = 0  # which of the messages in `data` is meant: an HFDL frame may hold several aircraft's
    lat: float | None = None  # of the receiver
    lon: float | None = None
    stamp_s: float | None = None  # of a frame from a log, which holds no time of its own


class RawBatch(msgspec.Struct, kw_only=True):
    """One stream entry."""

    messages: list[RawMessage]
