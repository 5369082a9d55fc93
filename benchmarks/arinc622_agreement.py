"""Decodes random ADS-C and CPDLC messages with Skybus and with libacars, and compares every value.

    python -m benchmarks.arinc622_agreement PATH/TO/libacars-2.so [--rounds N] [--seed N]

The messages are written from our own declarations, so a wrong width or scale shows as a difference. A range that we
declare too narrow would not, so plain random bytes are tried too: what libacars accepts, we must read alike or refuse
for a stated reason.
"""

import argparse
import random
import re
import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from benchmarks.libacars import Libacars
from skybus.protocols.acars.apps import Direction, decode_application
from skybus.protocols.arinc622 import adsc, cpdlc
from skybus.protocols.arinc622.compose import frame_text
from tests.protocols.arinc622.libacars_json import differences
from tests.protocols.arinc622.random_messages import adsc_payload, cpdlc_payload

RANDOM_BYTES = "CPDLC, random bytes"
RANDOM_BYTES_A_ROUND = 500
SHOWN_DIFFERENCES = 10


def one_round(rng: random.Random) -> Iterator[tuple[str, Direction, str, bytes]]:
    """Each case as its group, direction, IMI and payload."""
    for direction, catalog in cpdlc.CATALOG.items():
        numbers = list(catalog)
        tags = list(adsc.UPLINK_TAGS if direction == "uplink" else adsc.DOWNLINK_TAGS)
        for number in numbers:
            yield (
                f"CPDLC, {len(numbers)} {direction} elements",
                direction,
                "AT1",
                cpdlc_payload(rng, direction, [number]),
            )
            several = [number, *rng.choices(numbers, k=rng.randint(1, 4))]
            yield "CPDLC, two to five elements", direction, "AT1", cpdlc_payload(rng, direction, several)
        for tag in tags:
            yield f"ADS-C, {len(tags)} {direction} tags", direction, "ADS", adsc_payload(rng, direction, [tag])
            several = [tag, *rng.choices(tags, k=rng.randint(1, 4))]
            yield "ADS-C, two to five tags", direction, "ADS", adsc_payload(rng, direction, several)
        for _ in range(RANDOM_BYTES_A_ROUND):
            yield RANDOM_BYTES, direction, "AT1", rng.randbytes(rng.randint(2, 14))
    yield "ADS-C, disconnect", "downlink", "DIS", rng.randbytes(1)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("library", type=Path)
    parser.add_argument("--rounds", type=int, default=50)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    peer, rng = Libacars(options.library), random.Random(options.seed)
    compared, agreed, refusals, failures = Counter[str](), Counter[str](), Counter[str](), []

    for _ in range(options.rounds):
        for group, direction, imi, payload in one_round(rng):
            text = frame_text("PIKCPYA", imi, "N12345", payload)
            ours, theirs = (
                decode_application("H1", None, text, direction),
                peer.decode("H1", text, direction)["arinc622"],
            )
            if group == RANDOM_BYTES and ours.error:
                if not theirs["cpdlc"]["err"]:
                    refusals[re.sub(r"(?<!ARINC )(?<![\w-])-?\d+", "N", ours.error)] += 1
                continue
            found = [ours.error] if ours.error else differences(ours.app, theirs)
            compared[group] += 1
            agreed[group] += not found
            failures += [f"{direction} {text[:80]} {difference[:300]}" for difference in found[:1]]

    for group, count in sorted(compared.items()):
        print(f"{group:32} {agreed[group]:7,} of {count:7,} agree")
    print("Random bytes that only libacars accepts:")
    for reason, count in refusals.most_common():
        print(f"{count:7,} {reason}")
    print(*failures[:SHOWN_DIFFERENCES], sep="\n")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
