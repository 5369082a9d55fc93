"""The client's side of mlat-client's protocol, for tests."""

import json
import zlib

# As mlat-client 0.4.2 sends it, padding included.
HANDSHAKE = {
    "alt": 400.0, "client_version": "0.4.2", "clock_epoch": None, "clock_frequency": 12000000, "clock_type": "dump1090",
    "compress": ["none", "zlib", "zlib2"], "heartbeat": True, "lat": 47.5, "lon": 8.5, "privacy": False,
    "return_result_format": "ecef", "return_results": True, "return_stats": True, "selective_traffic": True,
    "udp_transport": 2, "user": "roof", "uuid": None, "version": 3,
}  # fmt: skip


class Client:
    def __init__(self, compression="zlib2", **changes):
        self.handshake = json.dumps(HANDSHAKE | {"compress": [compression]} | changes).encode() + b" " * 128 + b"\n"
        self._compression, self._deflater, self._inflater = compression, zlib.compressobj(1), zlib.decompressobj()
        self._unread, self.told = b"", []

    def pack(self, data):
        if self._compression == "none":
            return data
        packet = (self._deflater.compress(data) + self._deflater.flush(zlib.Z_SYNC_FLUSH))[:-4]
        return len(packet).to_bytes(2) + packet

    def say(self, *messages):
        return self.pack(b"".join(json.dumps(message).encode() + b"\n" for message in messages))

    def hear(self, data):
        self._unread += data
        while True:
            if self.told and self._compression == "zlib2":
                if len(self._unread) < (end := 2 + int.from_bytes(self._unread[:2])):
                    return
                lines, self._unread = (
                    self._inflater.decompress(self._unread[2:end] + b"\0\0\xff\xff"),
                    self._unread[end:],
                )
            elif b"\n" in self._unread:
                lines, _, self._unread = self._unread.partition(b"\n")
            else:
                return
            self.told += [json.loads(line.decode("ascii")) for line in lines.splitlines()]

    def all_of(self, kind):
        return [message[kind] for message in self.told if kind in message]
