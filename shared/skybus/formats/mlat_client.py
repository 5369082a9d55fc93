"""The server's side of mlat-client's protocol, versions 2 and 3.

Both sides send one JSON object a line. The client's first line is a handshake, and the answer picks a compression.
With `zlib` from the client on, and with `zlib2` both ways, lines travel in packets: a 16-bit big-endian length, then
the next part of one zlib stream up to a sync flush, without the flush's last four bytes.

    client    seen, lost, rate_report        the aircraft that it hears
              ssync, sync                    an ADS-B position and its stamp, or an even and an odd one
              mlat                           a reply of an aircraft that sends no position, and its stamp
              clock_reset, heartbeat, ...
    server    start_sending, stop_sending    the aircraft whose frames it wants
              result, stats, heartbeat
"""

import re
import zlib
from collections.abc import Callable, Iterable
from typing import Annotated, Any

import msgspec
from msgspec.structs import replace

from skybus.formats.receptions.intake import Intake

MAX_HANDSHAKE_BYTES = 4_096
MAX_LINE_BYTES = 65_536  # a rate report of a thousand aircraft takes a quarter
MAX_INFLATED_BYTES = 1 << 20  # of one packet; real ones inflate about fourfold
MAX_AIRCRAFT = 5_000  # that one client may have announced
# A busy receiver sends 500 messages a second. The allowance builds up, for the burst after a stalled link.
MESSAGES_A_SECOND = 5_000
BURST_MESSAGES = 50_000
BYTES_A_MESSAGE = 100  # a longer one counts as several
MAX_NAME_CHARS = 64
COMPRESSIONS = "zlib2", "zlib", "none"  # the best first
RECONNECT_S = 15
PACKET_BYTES = 32_768  # before compression, so that it fits its length even if it does not shrink
FLUSH_MARK = b"\x00\x00\xff\xff"
GPS_EPOCHS = "utc_midnight", "gps_midnight"
RATES_HZ = {"radarcape_gps": 10**9, "radarcape": 10**9, "sbs": 20_000_000}  # of old clients, which name only a type
FRAME_NS = {7: 64_000, 14: 120_000}  # the client moves a GPS stamp from a frame's end to its start
_UNSAFE_IN_NAME = re.compile(r"[^\w.:@-]", re.ASCII)

Ticks = Annotated[int, msgspec.Meta(ge=0, le=(1 << 63) - 1)]
Rate = Annotated[float, msgspec.Meta(ge=0, le=1e10)]


class Handshake(msgspec.Struct):
    version: Annotated[int, msgspec.Meta(ge=2, le=3)]
    user: Annotated[str, msgspec.Meta(min_length=1)]
    lat: Annotated[float, msgspec.Meta(ge=-90, le=90)]
    lon: Annotated[float, msgspec.Meta(ge=-180, le=360)]
    alt: Annotated[float, msgspec.Meta(ge=-1_000, le=10_000)]
    compress: list[str]
    clock_type: str = ""
    clock_frequency: Rate | None = None
    clock_epoch: str | None = None
    return_results: bool = False
    return_result_format: str = "old"
    return_stats: bool = False
    privacy: bool = False
    uuid: str | None = None


class _Stamped(msgspec.Struct, gc=False):
    t: Ticks
    m: str


class _Pair(msgspec.Struct, gc=False):
    et: Ticks
    em: str
    ot: Ticks
    om: str


class _ClockReset(msgspec.Struct):
    frequency: Rate | None = None
    epoch: str | None = None


class _Message(msgspec.Struct, gc=False):
    """Other kinds say nothing that the stamps do not."""

    ssync: _Stamped | None = None
    mlat: _Stamped | None = None
    sync: _Pair | None = None
    seen: list[str] | None = None
    lost: list[str] | None = None
    rate_report: dict[str, float] | None = None
    clock_reset: _ClockReset | str | None = None


_decode_handshake = msgspec.json.Decoder(Handshake, strict=False).decode
_decode = msgspec.json.Decoder(_Message).decode


def line_of(**message: Any) -> bytes:
    return msgspec.json.encode(message) + b"\n"


class MlatClientParser:
    """Anything malformed ends the connection, since a compressed stream cannot be joined again.

    `admit` is asked once the handshake has named the receiver, and returns why it is refused, if it is.
    """

    def __init__(self, intake: Intake) -> None:
        self.intake = intake
        self.admit: Callable[[], str | None] = lambda: None
        self.handshake: Handshake | None = None
        self.listening = False  # it has read our answer. Until then it would take packets for lines.
        self.closed = False
        self.seen: set[int] = set()
        self._requested: set[int] = set()
        self._packets = self._line = b""
        self._inflater: zlib._Decompress | None = None
        self._deflater: zlib._Compress | None = None
        self._gps = False
        self._allowance, self._allowed_ns = float(BURST_MESSAGES), 0

    def feed(self, data: bytes) -> None:
        if self.closed:
            return
        elapsed_s = max(0, self.intake.read_ns - self._allowed_ns) / 1e9
        self._allowance = min(self._allowance + elapsed_s * MESSAGES_A_SECOND, BURST_MESSAGES)
        self._allowed_ns = self.intake.read_ns
        try:
            if self.handshake is None:
                data = self._take_handshake(data)
            if self._inflater is not None:
                self._take_packets(self._inflater, data)
            elif data:
                self._take_lines(data)
        except (ValueError, msgspec.MsgspecError, RecursionError, zlib.error) as error:
            self.close(str(error)[:200])

    def finish(self) -> None:
        self.closed = True

    def close(self, reason: str) -> None:
        """Tells the client why, if it is still waiting for the answer to its handshake: later it reads no reason."""
        self.intake.reject("mlat_client", f"closing the mlat-client: {reason}", b"")
        if self.intake.peer is not None:
            if self.handshake is None:
                self.intake.peer.write(_ascii(line_of(deny=[reason], reconnect_in=4 * RECONNECT_S)))
            else:
                self.send(_ascii(line_of(error=reason)))  # which it logs as a request that it does not know
            self.intake.peer.hang_up()
        self.closed, self._packets, self._line = True, b"", b""

    def send(self, lines: bytes) -> None:
        if self.intake.peer is None or self.closed:
            return
        while lines and self._deflater is not None:
            end = lines.rfind(b"\n", 0, PACKET_BYTES) + 1
            packet = self._deflater.compress(lines[:end]) + self._deflater.flush(zlib.Z_SYNC_FLUSH)
            self.intake.peer.write((len(packet) - len(FLUSH_MARK)).to_bytes(2) + packet[: -len(FLUSH_MARK)])
            lines = lines[end:]
        if lines:
            self.intake.peer.write(lines)

    def select(self, nearby: Iterable[int]) -> None:
        """Asks for the aircraft that it has announced and for those `nearby`, and for no others."""
        wanted = self.seen.union(nearby)
        self._request("start_sending", wanted - self._requested)
        self._request("stop_sending", self._requested - wanted)
        self._requested = wanted

    def _request(self, what: str, addresses: set[int]) -> None:
        names = [f"{address:06x}" for address in sorted(addresses)]
        self.send(b"".join(line_of(**{what: names[at : at + 1000]}) for at in range(0, len(names), 1000)))

    def _take_handshake(self, data: bytes) -> bytes:
        """Returns what follows it."""
        line, ended, rest = (self._line + data).partition(b"\n")
        if len(line) > MAX_HANDSHAKE_BYTES:
            raise ValueError(f"its handshake is longer than {MAX_HANDSHAKE_BYTES} bytes")
        self._line = b"" if ended else line
        if not ended:
            return b""
        try:
            handshake = _decode_handshake(line)
        except msgspec.MsgspecError as error:
            raise ValueError(f"its handshake is wrong: {error}") from None
        compression = next((each for each in COMPRESSIONS if each in handshake.compress), None)
        if compression is None:
            raise ValueError(f"it offers none of the compressions {', '.join(COMPRESSIONS)}")
        own = self.intake.roster.own
        lon = handshake.lon - 360 * (handshake.lon > 180)
        own.become(
            replace(own.receiver, lat=handshake.lat, lon=lon, altitude_m=handshake.alt, private=handshake.privacy)
        )
        user = _UNSAFE_IN_NAME.sub("_", handshake.user[:MAX_NAME_CHARS])
        if refusal := self.intake.roster.identify(user, handshake.uuid):
            raise ValueError(refusal)
        if handshake.clock_frequency is None:
            rate_hz = RATES_HZ.get(handshake.clock_type, 12_000_000)
            self._set_clock(rate_hz, GPS_EPOCHS[0] if rate_hz == 10**9 else None)
        else:
            self._set_clock(handshake.clock_frequency, handshake.clock_epoch)
        if refusal := self.admit():
            raise ValueError(refusal)
        self.send(
            line_of(
                compress=compression,
                reconnect_in=RECONNECT_S,
                selective_traffic=True,
                heartbeat=True,
                return_results=handshake.return_results,
                rate_reports=True,
                split_sync=True,
                motd="Skybus multilateration",
            )
        )
        self.handshake = handshake
        self._inflater = None if compression == "none" else zlib.decompressobj()
        self._deflater = zlib.compressobj(1, wbits=12, memLevel=4) if compression == "zlib2" else None
        self.intake.keep_alives += 1
        return rest

    def _set_clock(self, rate_hz: float, epoch: str | None) -> None:
        """A rate of 0 is that of a client which has yet to see its receiver's format, and will send a reset."""
        if 0 < rate_hz < 1e6:
            raise ValueError(f"its clock of {rate_hz:g} Hz is too coarse to multilaterate with")
        self._gps = epoch in GPS_EPOCHS and rate_hz == 10**9
        if rate_hz and not self._gps:
            self.intake.set_clock_rate(round(rate_hz))

    def _take_packets(self, inflater: "zlib._Decompress", data: bytes) -> None:
        data, at = self._packets + data, 0
        while len(data) >= at + 2 and len(data) >= (end := at + 2 + int.from_bytes(data[at : at + 2])):
            lines = inflater.decompress(data[at + 2 : end] + FLUSH_MARK, MAX_INFLATED_BYTES + 1)
            if len(lines) > MAX_INFLATED_BYTES:
                raise ValueError(f"a packet inflates to more than {MAX_INFLATED_BYTES} bytes")
            if inflater.eof:
                raise ValueError("its compressed stream has ended")
            self._take_lines(lines)
            at = end
        self._packets = data[at:]

    def _take_lines(self, data: bytes) -> None:
        self._allowance -= max(data.count(b"\n"), len(data) / BYTES_A_MESSAGE, 1)
        if self._allowance < 0 and self.intake.peer is not None:
            raise ValueError(f"it sends more than {MESSAGES_A_SECOND} messages a second")
        *lines, self._line = (self._line + data).split(b"\n")
        self.listening = True
        for line in lines:
            self._check_length(line)
            if line and not line.isspace():
                self._take(_decode(line))
        self._check_length(self._line)

    def _check_length(self, line: bytes) -> None:
        if len(line) > MAX_LINE_BYTES:
            raise ValueError(f"a message is longer than {MAX_LINE_BYTES} bytes")

    def _take(self, message: _Message) -> None:
        if stamped := message.ssync or message.mlat:
            self._add(stamped.t, stamped.m)
        elif pair := message.sync:  # the older of the two was the newer of the pair before
            self._add(*max((pair.et, pair.em), (pair.ot, pair.om)))
        elif announced := message.seen or message.rate_report:
            self.seen |= _addresses(announced)
            if len(self.seen) > MAX_AIRCRAFT:
                raise ValueError(f"it announces more than {MAX_AIRCRAFT} aircraft")
            self._request("start_sending", self.seen - self._requested)
            self._requested |= self.seen
        elif message.lost:
            self.seen -= _addresses(message.lost)
        elif isinstance(message.clock_reset, _ClockReset) and message.clock_reset.frequency is not None:
            self._set_clock(message.clock_reset.frequency, message.clock_reset.epoch)

    def _add(self, ticks: int, digits: str) -> None:
        if len(digits) == 4:  # Mode A/C, which is never asked for
            return
        if len(digits) not in (14, 28) or len(frame := bytes.fromhex(digits)) * 2 != len(digits):
            raise ValueError("a frame is not 14 or 28 hex digits")
        if self._gps:
            seconds, nanoseconds = divmod((ticks + FRAME_NS[len(frame)]) % (86_400 * 10**9), 10**9)
            ticks = seconds << 30 | nanoseconds
        self.intake.add_frame(frame, ticks, 0, self._gps)


def _addresses(names: Iterable[str]) -> set[int]:
    addresses = {int(name, 16) if len(name) <= 6 else -1 for name in names}
    if min(addresses) < 0:
        raise ValueError("an address is not six hex digits")
    return addresses


def _ascii(line: bytes) -> bytes:
    return line.decode().encode("ascii", "replace")
