"""Messages to JSON lines with no bus and no clock, for `skybus decode` and `skybus demod`."""

from skybus.datalink.normalizer import Normalizer
from skybus.model.events.datalink import Dialect
from skybus.protocols.reception import Reception


class Printer:
    """Blocks are joined, on the messages' own times. Repeats are kept: a file is read to see what it holds."""

    def __init__(self, dialect: Dialect = "0.2") -> None:
        self._normalizer = Normalizer(dialect, keep_duplicates=True)

    def add(self, reception: Reception) -> bytes:
        """The lines that are complete now."""
        self._normalizer.advance(reception.time_s)
        self._normalizer.add(reception)
        return self._take()

    def finish(self) -> bytes:
        """The messages whose last block never came."""
        self._normalizer.flush()
        return self._take()

    def _take(self) -> bytes:
        events, _ = self._normalizer.take()
        return b"".join(event + b"\n" for _, event in events)
