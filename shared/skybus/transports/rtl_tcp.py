"""A dongle behind an rtl_tcp server.

The server sends "RTL0", its tuner's type and its number of gain steps, then cu8 samples without end. A command is a
byte and a 32-bit value. Numbers are big-endian.
"""

import contextlib
import enum
import socket
import struct
from collections.abc import Callable

from skybus.transports.radio import RADIO_BLOCK_BYTES, RadioError, RadioSetup

DEFAULT_PORT = 1234
CONNECT_TIMEOUT_S = 4
_GREETING = struct.Struct(">4sII")
_MAX_GAIN_STEPS = 64  # the R820T has the most, 29


class _Command(enum.IntEnum):
    CENTER = 0x01
    RATE = 0x02
    MANUAL_GAIN = 0x03
    GAIN = 0x04
    PPM = 0x05
    DIRECT_SAMPLING = 0x09
    GAIN_STEP = 0x0D
    BIAS_TEE = 0x0E


class RtlTcp:
    def __init__(self, host: str, port: int | None, setup: RadioSetup) -> None:
        self.gain_steps = 0
        self._address, self._setup = (host, port or DEFAULT_PORT), setup
        self._socket: socket.socket | None = None
        self._cancelled = False

    def run(self, deliver: Callable[[bytes], None]) -> None:
        try:
            with socket.create_connection(self._address, CONNECT_TIMEOUT_S) as self._socket:
                self._greet(self._socket)
                self._socket.settimeout(None)
                while not self._cancelled and len(data := _receive(self._socket, RADIO_BLOCK_BYTES)) > 1:
                    deliver(data[: len(data) & ~1])
        except TimeoutError:
            raise RadioError("no answer; check the address, and that rtl_tcp has no other client") from None
        except (OSError, UnicodeError) as error:
            cause = getattr(error, "strerror", None) or error
            raise RadioError(f"{cause}; check that rtl_tcp runs there, with -a set to an address we reach") from None
        if not self._cancelled:
            raise RadioError("the server closed the connection; check its dongle")

    def set_gain_step(self, step: int) -> None:
        self._send(_Command.GAIN_STEP, step)

    def cancel(self) -> None:
        self._cancelled = True
        if self._socket is not None:
            with contextlib.suppress(OSError):
                self._socket.shutdown(socket.SHUT_RDWR)

    def _greet(self, connection: socket.socket) -> None:
        magic, tuner, gain_steps = _GREETING.unpack(_receive(connection, _GREETING.size).ljust(_GREETING.size))
        if magic != b"RTL0":
            raise RadioError("it does not greet as rtl_tcp does; check the port (a Beast feed takes beast+tcp://)")
        self.gain_steps, setup = min(gain_steps, _MAX_GAIN_STEPS), self._setup
        if (direct := setup.sampling_with(tuner)) is not None:
            self._send(_Command.DIRECT_SAMPLING, direct)
            self.gain_steps = 0 if direct else self.gain_steps  # the gain is the tuner's
        self._send(_Command.RATE, setup.tuning.rate_hz)
        if setup.ppm is not None:
            self._send(_Command.PPM, setup.ppm)
        self._send(_Command.CENTER, setup.tuning.center_hz)
        if setup.bias_tee is not None:
            self._send(_Command.BIAS_TEE, setup.bias_tee)
        self._send(_Command.MANUAL_GAIN, setup.gain != "agc")
        if not isinstance(setup.gain, str):
            self._send(_Command.GAIN, round(setup.gain * 10))

    def _send(self, command: _Command, value: int) -> None:
        if self._socket is not None:
            with contextlib.suppress(OSError):  # reading finds out, once it has had the samples already sent
                self._socket.send(struct.pack(">BI", command, value & 0xFFFFFFFF), socket.MSG_DONTWAIT)


def _receive(connection: socket.socket, size: int) -> bytes:
    """`size` bytes, unless the connection ends first."""
    data = b""
    with contextlib.suppress(ConnectionResetError):
        while len(data) < size and (more := connection.recv(size - len(data), socket.MSG_WAITALL)):
            data += more
    return data
