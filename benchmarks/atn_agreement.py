"""Decodes random ATN frames with Skybus and with dumpvdl2, and compares the events value for value.

    python -m benchmarks.atn_agreement PATH/TO/dumpvdl2 [--rounds N] [--seed N] [--save FILE]

A round has every CPDLC element, context management's messages and each layer's PDUs. They are written from our own
declarations, so a wrong width or scale shows as a difference. dumpvdl2 must have been built with protobuf-c.
`--save` keeps one round with dumpvdl2's answers, for the tests.
"""

import argparse
import json
import lzma
import random
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.protocols.atn import built
from tests.protocols.atn.comparing import both_ways

SHOWN_DIFFERENCES = 5
# In dumpvdl2's protobuf: a frequency of 136.975 MHz, version 1, and a time.
METADATA = bytes.fromhex("1098a5a84140015a0608c0a382cc06")


def _field(number, content):
    length = bytes([len(content)]) if len(content) < 128 else bytes([len(content) & 0x7F | 0x80, len(content) >> 7])
    return bytes([number << 3 | 2]) + length + content


def dumpvdl2(binary, frames):
    """Its JSON for each frame, and its text log."""
    records = [_field(1, METADATA) + _field(2, frame) for frame in frames]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "raw").write_bytes(b"".join((len(record) + 2).to_bytes(2) + record for record in records))
        outputs = [f"--output=decoded:{kind}:file:path={kind}" for kind in ("json", "text")]
        command = [binary.absolute(), "--utc", "--output-queue-hwm=0", "--raw-frames-file=raw", *outputs]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
        lines = Path(folder, "json").read_text().splitlines()
        return [json.loads(line) for line in lines], Path(folder, "text").read_bytes().decode()


def _differing(ours, theirs, path=""):
    if isinstance(ours, dict) and isinstance(theirs, dict):
        for key in ours | theirs:
            yield from _differing(ours.get(key), theirs.get(key), f"{path}/{key}")
    elif isinstance(ours, list) and isinstance(theirs, list) and len(ours) == len(theirs):
        for one, other in zip(ours, theirs, strict=True):
            yield from _differing(one, other, path)
    elif ours != theirs:
        yield f"{path}: ours {ours!r}, theirs {theirs!r}"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("binary", type=Path)
    parser.add_argument("--rounds", type=int, default=20)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--save", type=Path)
    options = parser.parse_args()
    rng, compared, differences = random.Random(options.seed), 0, 0
    for _ in range(options.rounds):
        frames = [*built.every_element(rng), *built.every_layer(rng), *built.link_frames()]
        answers, log = dumpvdl2(options.binary, frames)
        for ours, theirs in zip(*both_ways(frames, answers), strict=True):
            compared += 1
            if ours != theirs or "error" in ours:
                differences += 1
                if differences <= SHOWN_DIFFERENCES:
                    print(ours.get("error", ""), *_differing(ours, theirs), sep="\n  ")
    if options.save:
        saved = {"frames": [frame.hex() for frame in frames], "json": answers, "text": log}
        options.save.write_bytes(lzma.compress(json.dumps(saved).encode()))
    print(f"{compared} frames, {differences} differences")
    sys.exit(bool(differences))


if __name__ == "__main__":
    main()
