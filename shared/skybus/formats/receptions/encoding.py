"""How an output gets a format's writer: the table's `encoder` takes a Request and returns an Encoding."""

from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

from skybus.model.observations import Receiver, Report


class Request(NamedTuple):
    receivers: Mapping[int, Receiver]  # by id; the output keeps it up to date
    flag: Callable[[str, bool], bool]  # an option of the output, given its default
    merged: bool  # the frames are of many receivers
    to_file: bool
    position: tuple[float | None, float | None]  # of this site
    version: str


class Encoding(NamedTuple):
    frames: Callable[[bytes], bytes]  # from FRAME_RECORDs
    mlat: bool = False  # whether it is to be given the results of multilateration
    header: bytes = b""  # opens each connection or file, and is the keep-alive of a format that has none
    reports: Callable[[list[Report], int, int], Iterable[bytes]] | None = None  # also given now_ns and shift_ns
    place: Callable[[Receiver], bytes] | None = None  # says where a receiver stands
