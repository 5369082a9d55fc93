"""Mode S feeds for tests: building them by hand, and reading them through a parser."""

from collections import namedtuple

from skybus.formats.receptions.batching import Batcher
from skybus.formats.receptions.intake import Intake
from skybus.formats.receptions.roster import Roster
from skybus.formats.table import FORMATS, Family, load
from skybus.model.observations import FRAME_RECORD, Receiver

LONG = bytes.fromhex("8DA07CD89915908778A01E4B4C86")
SHORT = bytes.fromhex("5DA7DA1CE30DE5")
START_NS = 1_700_000_000 * 10**9
MLAT_STAMP = 0xFF004D4C4154
CLOCK_MASK, CLOCK_12MHZ, CLOCK_GPS, CLOCK_OTHER, FRAME_MLAT = 3, 1, 2, 3, 4

# mlat-client's protocol is a dialogue, and has tests of its own.
PARSERS = {
    name: load(row.parser) for name, row in FORMATS.items() if row.family is Family.RECEPTIONS and name != "mlat"
}

Frame = namedtuple("Frame", "time_ns clock receiver signal flags data")


def beast_frame(kind, body):
    return bytes([0x1A, kind]) + body.replace(b"\x1a", b"\x1a\x1a")


def beast(data, stamp=1, signal=100):
    return beast_frame({2: 0x31, 7: 0x32, 14: 0x33}[len(data)], stamp.to_bytes(6) + bytes([signal]) + data)


def unpack(records):
    return [
        Frame(time_ns, clock, high << 32 | low, signal, flags, data[:length])
        for time_ns, clock, low, high, signal, flags, length, data in FRAME_RECORD.iter_unpack(records)
    ]


class Reading:
    """What a parser makes of the chunks of a recording; or of a live feed, whose chunks are (read_ns, bytes)."""

    def __init__(self, format, *chunks, live=False, **options):
        batcher = Batcher(1)
        self.intake = Intake(
            batcher, Roster(Receiver("site", "own"), 1), start_ns=None if live else START_NS, **options
        )
        parser = PARSERS[format](self.intake)
        for chunk in chunks:
            if live:
                self.intake.read_ns, chunk = chunk
            parser.feed(chunk)
        parser.finish()
        self.intake.finish()
        batches = [batch for _, batch in batcher.take()]
        self.records = b"".join(batch.frames for batch in batches)
        self.frames = unpack(self.records)
        self.data = [frame.data for frame in self.frames]
        self.reports = [report for batch in batches for report in batch.reports]
        self.receivers = {receiver.id: receiver for batch in batches for receiver in batch.receivers}
        self.rejected, self.examples = self.intake.take_rejections()

    @property
    def heard_by(self):
        return [self.receivers[frame.receiver].name for frame in self.frames]

    @property
    def seconds(self):
        return [round((frame.time_ns - self.frames[0].time_ns) / 1e9, 3) for frame in self.frames]
