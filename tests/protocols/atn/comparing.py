"""Two events of one frame, less what only one of their sources can know."""

import functools
import json
import lzma
import re
from pathlib import Path

from tests.formats.datalink.samples import describe

# The radio's facts, and the decoder's own JSON.
SOURCE_KEYS = ("timestamp", "source", "receiver", "raw_frame_hex")
# dumpvdl2 prints no degrees for the lines at which a route asks for reports.
REPORTING = re.compile(r"(; )?REPORT AT L[A-Z]+ [-\d.]+( AND EVERY \d+ DEGREES)?(?(1)|(; )?)")


@functools.cache
def saved_round():
    """Random frames with the JSON and the text of dumpvdl2 2.6.0, from `benchmarks.atn_agreement --save`."""
    return json.loads(lzma.decompress(Path(__file__).with_name("dumpvdl2_answers.json.xz").read_bytes()))


def comparable(event):
    def without_decoded(value):
        if isinstance(value, dict):
            return {
                key: without_decoded(item) for key, item in value.items() if key not in ("decoded", "reporting_points")
            }
        if isinstance(value, str):
            return REPORTING.sub("", value)
        return [without_decoded(item) for item in value] if isinstance(value, list) else value

    event = without_decoded({key: value for key, value in event.items() if key not in SOURCE_KEYS})
    event.get("kinematics", {}).pop("timestamp", None)
    return event


def both_ways(frames, answers):
    """The events of raw frames, and of dumpvdl2's JSON for them."""
    ours = describe(b"\n".join(frame.hex().encode() for frame in frames), "avlc")
    theirs = describe("\n".join(map(json.dumps, answers)).encode())
    return list(map(comparable, ours)), list(map(comparable, theirs))
