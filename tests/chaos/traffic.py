"""The same steady traffic for two networks at once: a simulated fleet, and recorded datalink messages."""

import itertools
import socket
import threading
import time

import numpy as np

LONGEST_S = 240
TICK_S = 0.05


def datalink_lines(captures):
    files = [(captures / "datalink" / f"{name}.jsonl").read_bytes() for name in ("acarsdec", "dumpvdl2", "dumphfdl")]
    mixed = itertools.zip_longest(*([line for line in file.splitlines() if line.strip()] for file in files))
    return [line + b"\n" for line in itertools.chain.from_iterable(mixed) if line]


class Traffic:
    """Half of the fleet goes to each list of Beast ports. Every port of a list gets the same bytes."""

    def __init__(self, simulator, aircraft, halves, lines, datalink_ports, holding_datalink, longest_s=LONGEST_S):
        self._longest_s = longest_s
        self.holding_datalink = holding_datalink
        chance = np.random.default_rng(6)
        self.fleet = simulator.make_fleet(aircraft, chance)
        times, senders, rows = simulator.transmissions(self.fleet, longest_s, chance)
        self._feeds = []
        for half, ports in enumerate(halves):
            chosen = senders % len(halves) == half
            self._feeds.append((times[chosen], *simulator.beast_bytes(times[chosen], rows[chosen], chance), ports))
        offsets = np.cumsum([0, *map(len, lines)])
        self._feeds.append((np.linspace(0, longest_s, len(lines)), b"".join(lines), offsets, datalink_ports))
        self._sockets = {port: socket.create_connection(("127.0.0.1", port)) for *_, ps in self._feeds for port in ps}
        self._sent = [0] * len(self._feeds)
        self._stop = threading.Event()
        self._began = time.monotonic()
        self._thread = threading.Thread(target=self._send, daemon=True)
        self._thread.start()

    @property
    def frames(self):
        return sum(self._sent[:-1])

    @property
    def messages(self):
        return self._sent[-1]

    @property
    def flowing(self):
        return self._thread.is_alive()

    def stop(self):
        self._stop.set()
        self._thread.join()
        for each in self._sockets.values():
            each.close()

    def _send(self):
        while not self._stop.wait(TICK_S) and (elapsed := time.monotonic() - self._began) < self._longest_s:
            for index, (times, data, offsets, ports) in enumerate(self._feeds[: -1 if self.holding_datalink else None]):
                due = int(np.searchsorted(times, elapsed))
                for port in ports:
                    self._sockets[port].sendall(data[offsets[self._sent[index]] : offsets[due]])
                self._sent[index] = due
