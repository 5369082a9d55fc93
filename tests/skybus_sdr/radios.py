"""Stand-ins for what is beyond Skybus: librtlsdr's USB side, and an rtl_tcp server."""

import contextlib
import ctypes
import queue
import socket
import struct
import threading

from tests.support import free_port

R820T_GREETING = b"RTL0" + struct.pack(">II", 5, 29)
GAINS = [0, 9, 14, 27, 37, 77, 87, 125, 144, 157, 166, 197, 207, 229, 254, 280, 297, 328, 338, 364, 372, 386, 402, 496]


class UsbLibrary:
    """Answers pyrtlsdr's calls as librtlsdr does, with one buffer that it scribbles on after each callback."""

    def __init__(self):
        self.serials, self.open_result = ["00000001", "1090"], 0
        self.settings, self.opened, self.closed, self.delivered = {}, [], 0, 0
        self.transfers = queue.Queue()
        self._reading = False

    def unplug(self):
        self.serials = []
        self.transfers.put(None)

    def __getattr__(self, name):
        def call(_, value=None):
            if name == "rtlsdr_set_freq_correction" and value == 0:
                return -2
            self.settings[name.removeprefix("rtlsdr_set_")] = value
            return 0

        return call

    def rtlsdr_get_device_count(self):
        return len(self.serials)

    def rtlsdr_get_device_usb_strings(self, index, _maker, _product, serial):
        if self.serials[index] is None:
            return -3
        ctypes.memmove(serial, self.serials[index].encode(), len(self.serials[index]))
        return 0

    def rtlsdr_get_tuner_gains(self, _, gains):
        gains[: len(GAINS)] = GAINS
        return len(GAINS)

    def rtlsdr_open(self, device, index):
        if self.open_result == 0:
            device.value, self.transfers = 1, queue.Queue()
            self.opened.append(index)
        return self.open_result

    def rtlsdr_close(self, _):
        assert not self._reading, "closed under its reader"
        self.closed += 1

    def rtlsdr_cancel_async(self, _):
        self.transfers.put(None)
        return 0 if self._reading else -2

    def rtlsdr_read_async(self, _, callback, context, _count, size):
        self._reading, buffer = True, (ctypes.c_ubyte * size)()
        while (data := self.transfers.get()) is not None:
            ctypes.memmove(buffer, data, len(data))
            callback(buffer, len(data), context)
            ctypes.memset(buffer, 0, size)
            self.delivered += 1
        self._reading = False
        return 0


class RtlTcpServer:
    """Serves `samples` to each client, then stays silent, or hangs up if `hang_up` is set."""

    def __init__(self, samples, greeting=R820T_GREETING, hang_up=False):
        self.port, self.commands = free_port(), []
        self._content, self._hang_up = greeting + samples, hang_up
        self._listener = socket.create_server(("127.0.0.1", self.port))
        threading.Thread(target=self._serve, daemon=True).start()

    def close(self):
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _serve(self):
        while True:
            try:
                client, _ = self._listener.accept()
            except OSError:
                return
            with client, contextlib.suppress(OSError):
                client.sendall(self._content)
                if self._hang_up:
                    client.shutdown(socket.SHUT_WR)
                while len(command := client.recv(5, socket.MSG_WAITALL)) == 5:
                    self.commands.append(struct.unpack(">Bi", command))
