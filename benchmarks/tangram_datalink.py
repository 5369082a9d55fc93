"""Replays logs through Skybus with --datalink-dialect 0.3 into a real tangram-datalink, and lists what it refuses.

    python -m benchmarks.tangram_datalink PATH/TO/site-packages/tangram_datalink [MORE LOGS...]

tangram parses each event in full with datalink's own types, and relays only the valid ones. As a control, the same
events in dialect 0.2 must all be refused.
"""

import argparse
import json
import multiprocessing
import sys
import tempfile
from collections import Counter
from pathlib import Path

from benchmarks.tangram_applications import RELAY, run_tangram
from tests.formats.datalink.samples import LOGS, UNCOMMON, describe, encode, find
from tests.support import RedisServer, run_skybus, wait_for

LAST = json.dumps(
    {"event": "message", "bearer": "vhf", "source": {"id": "", "name": "", "class": "iq"}, "message": {"app": "none"}}
).encode()


def replay(server, files, dialect):
    """The events by topic, and those that tangram relayed."""
    client = server.client()
    listener = client.pubsub(ignore_subscribe_messages=True)
    listener.psubscribe("datalink-*", RELAY)
    wait_for(lambda: client.pubsub_numpat() >= 2)
    done = run_skybus("replay", *files, "--redis-url", server.url, "--datalink-dialect", dialect)
    assert done.returncode == 0, done.stderr
    client.publish("datalink-unknown", LAST)
    published, relayed = [], set()
    for message in listener.listen():
        if message["channel"] == RELAY.encode():
            relayed.add(message["data"])
        elif message["data"] != LAST:
            published.append((message["channel"].decode(), message["data"]))
        if LAST in relayed:
            break
    listener.close()
    return published, relayed


def check(package, files, dialect, directory):
    server = RedisServer(directory, "--client-output-buffer-limit", "pubsub 0 0 0")
    tangram = multiprocessing.Process(target=run_tangram, args=(package, server.url))
    tangram.start()
    try:
        wait_for(server.client().pubsub_numpat, what="tangram to subscribe")
        return replay(server, files, dialect)
    finally:
        tangram.kill()
        server.stop()


def kind_of(topic, event):
    [(kind, content)] = json.loads(event)["message"].items()
    app = content if kind == "app" else find(content, "app") or "-"
    return topic, kind, app if isinstance(app, str) else next(iter(app))


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("package", type=Path)
    parser.add_argument("more", type=Path, nargs="*")
    parser.add_argument("--logs", type=Path, default=Path(__file__).parents[2] / "shared" / "data" / "datalink")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as directory:
        others = Path(directory) / "others.jsonl"
        others.write_bytes(encode(*UNCOMMON, *describe((options.logs / "avlc-frames.txt").read_bytes(), "avlc", [])))
        files = [*(options.logs / name for name in (*LOGS, "arinc622.jsonl")), others, *options.more]
        published, relayed = check(options.package, files, "0.3", directory)
        control, control_relayed = check(options.package, files[:1], "0.2", directory)

    refused = [(topic, event) for topic, event in published if event not in relayed]
    sent, lost = (Counter(kind_of(*each) for each in events) for events in (published, refused))
    for kind, count in sorted(sent.items()):
        print(f"{kind[0]:17} {kind[1]:10} {kind[2]:22} {count - lost[kind]:5} of {count:5} accepted")
    print(f"dialect 0.3: {len(published) - len(refused)} of {len(published)} accepted")
    print(f"dialect 0.2, the control: {len(control_relayed) - 1} of {len(control)} accepted")
    for kind in lost:
        print("refused:", min((event for topic, event in refused if kind_of(topic, event) == kind), key=len).decode())
    return int(bool(refused) or len(control_relayed) > 1)


if __name__ == "__main__":
    sys.exit(main())
