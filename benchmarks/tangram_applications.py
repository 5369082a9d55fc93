"""Publishes every kind of app value to a real tangram-datalink, and lists those that it does not relay.

    python -m benchmarks.tangram_applications PATH/TO/tangram_datalink [--dialect 0.2|0.3] [--captures DIR]

The path is the installed package's folder: version 0.6.0 for dialect 0.3, and 0.5.0 for dialect 0.2.
"""

import argparse
import asyncio
import importlib.util
import multiprocessing
import random
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import msgspec
import redis

from benchmarks.arinc622_agreement import one_round
from skybus.protocols.acars.apps import Decoded, decode_application, to_dialect_03
from skybus.protocols.arinc622.compose import frame_text
from tests.protocols.acars.apps.examples import EXAMPLES
from tests.protocols.acars.apps.recorded import json_lines, logged_messages
from tests.support import RedisServer, wait_for

RELAY = "to:datalink:feed:message"
RANDOM_ROUNDS = 3


def run_tangram(package: Path, url: str) -> None:
    """Its compiled core alone, which needs none of the package's dependencies."""
    spec = importlib.util.spec_from_file_location("_datalink", next(package.glob("_datalink*.so")))
    assert spec is not None and spec.loader is not None
    core = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(core)

    async def run() -> None:
        await core.run_datalink(core.DatalinkConfig(redis_url=url, state_vector_expire=3600, stream_interval_secs=1.0))

    asyncio.run(run())


def values(captures: Path) -> Iterator[Decoded]:
    yield from (message.decode() for message in logged_messages(captures))
    for row in json_lines(captures / "datalink" / "arinc622.jsonl"):
        yield decode_application(row["label"], None, row["text"], row["direction"])
        yield decode_application("", None, row["text"][row["text"].index(".") - 7 :], None)
    yield from (decode_application(label, None, text, None) for label, text in EXAMPLES)
    for imi in ("DR1", "CC1", "AB1", "XY1"):
        yield decode_application("", None, frame_text("PIKCPYA", imi, "N12345", b""), None)
    rng = random.Random(0)
    for _ in range(RANDOM_ROUNDS):
        for _, direction, imi, payload in one_round(rng):
            decoded = decode_application("", None, frame_text("PIKCPYA", imi, "N12345", payload), direction)
            if decoded.error is None:
                yield decoded


def kind_of(decoded: Decoded) -> str:
    app = decoded.app
    return f"arinc622 {app['data']['imi']}" if app["kind"] == "arinc622" else str(app["kind"])


def relayed(url: str, apps: list[object], dialect: str) -> set[int]:
    """The indexes of the values that come back. The last is a sign that all have been seen."""
    client = redis.Redis.from_url(url)
    wait_for(client.pubsub_numpat, what="tangram to subscribe")
    listener = client.pubsub(ignore_subscribe_messages=True)
    listener.subscribe(RELAY)
    wait_for(lambda: client.pubsub_numsub(RELAY)[0][1], what="the subscription")
    for index, app in enumerate([*apps, "none" if dialect == "0.3" else {"kind": "none"}]):
        event = {
            "event": "message",
            "timestamp": time.time(),
            "bearer": "decoded",
            "source": {"id": str(index), "name": "check", "class": "frames"},
            "message": {"app": app} if dialect == "0.3" else {"kind": "app", "data": app},
        }
        client.publish("datalink-acars", msgspec.json.encode(event))
    seen = set()
    for message in listener.listen():
        seen.add(int(msgspec.json.decode(message["data"])["source"]["id"]))
        if len(apps) in seen:
            break
    return seen


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("package", type=Path)
    parser.add_argument("--dialect", choices=("0.2", "0.3"), default="0.3")
    parser.add_argument("--captures", type=Path, default=Path("../shared/data"))
    options = parser.parse_args()
    decoded = list(values(options.captures))
    apps = [to_dialect_03(each.app, "TEXT") if options.dialect == "0.3" else each.app for each in decoded]
    with tempfile.TemporaryDirectory() as directory:
        server = RedisServer(directory)
        tangram = multiprocessing.Process(target=run_tangram, args=(options.package, server.url))
        tangram.start()
        try:
            seen = relayed(server.url, apps, options.dialect)
        finally:
            tangram.kill()
            server.stop()
    refused = [index for index in range(len(apps)) if index not in seen]
    sent, lost = Counter(map(kind_of, decoded)), Counter(kind_of(decoded[index]) for index in refused)
    for kind, count in sorted(sent.items()):
        print(f"{kind:22} {count - lost[kind]:5} of {count:5} accepted")
    print(f"{'all':22} {len(apps) - len(refused):5} of {len(apps):5} accepted")
    for kind in lost:
        shortest = min(
            (msgspec.json.encode(apps[index]) for index in refused if kind_of(decoded[index]) == kind), key=len
        )
        print("refused:", shortest.decode()[:1000])
    return 1 if refused else 0


if __name__ == "__main__":
    sys.exit(main())
