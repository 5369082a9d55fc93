"""The cost of decoding the applications in ACARS text, beside libacars doing so into JSON.

python -m benchmarks.applications PATH/TO/libacars-2.so [--captures DIR]
"""

import argparse
import time
from collections.abc import Callable
from pathlib import Path

import msgspec

from benchmarks.libacars import Libacars
from tests.protocols.acars.apps.recorded import Message, json_lines, logged_messages

ROUNDS = 20


def microseconds_each(decode: Callable[[Message], object], messages: list[Message]) -> float:
    """CPU time, of the quickest round."""
    costs = []
    for _ in range(ROUNDS):
        start = time.process_time()
        for message in messages:
            decode(message)
        costs.append(time.process_time() - start)
    return min(costs) / len(messages) * 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("library", type=Path)
    parser.add_argument("--captures", type=Path, default=Path("../shared/data"))
    options = parser.parse_args()
    peer, encode = Libacars(options.library), msgspec.json.Encoder().encode
    fans = [
        Message(row["label"], None, row["text"][row["text"].index(".") - 7 :], row["direction"], None, "", 0)
        for row in json_lines(options.captures / "datalink" / "arinc622.jsonl")
    ]
    print(f"{'CPU microseconds a message':28} {'count':>6} {'decode':>7} {'and JSON':>9} {'libacars':>9}")
    for name, messages in (
        ("the three decoder logs", logged_messages(options.captures)),
        ("ADS-C", [message for message in fans if ".ADS" in message.text]),
        ("CPDLC", [message for message in fans if ".ADS" not in message.text]),
    ):
        alone = microseconds_each(Message.decode, messages)
        written = microseconds_each(lambda message: encode(message.decode().app), messages)
        theirs = microseconds_each(
            lambda message: peer.to_json(message.label, message.text, message.direction), messages
        )
        print(f"{name:28} {len(messages):6} {alone:7.1f} {written:9.1f} {theirs:9.1f}")


if __name__ == "__main__":
    main()
