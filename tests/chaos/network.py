"""A centre and a site as real processes, beside one `skybus up` that gets the same traffic and suffers no fault."""

import asyncio
import collections
import json
import os
import time

import msgspec

from skybus.bus.client import PARTITIONS_KEY, Bus
from skybus.bus.streams import partition_key
from skybus.bus.topics.publisher import topic_key
from skybus.errors import BusError
from skybus.model.events.datalink import TOPICS as DATALINK_TOPICS
from skybus.model.tracks import PICTURE_ROW, Picture
from skybus.stores.traces import read_traces
from skybus.views.files.trace import unpack_points
from tests.bus.servers import Uplink
from tests.chaos.traffic import Traffic, datalink_lines
from tests.support import RedisServer, free_port, wait_for

FULL = os.environ.get("SKYBUS_CHAOS") == "full"
AIRCRAFT = 400 if FULL else 60
PARTITIONS = 16
UPLINK_BYTES_PER_S = 250_000
Aircraft = collections.namedtuple("Aircraft", "position_ms lat lon altitude messages squawk callsign")


class Observer:
    """Reads a network's results from its Redis."""

    def __init__(self, url):
        self.url = url

    def ask(self, question):
        async def ask():
            bus = Bus.from_url(self.url)
            try:
                return await question(bus)
            finally:
                await bus.link.close()

        return asyncio.run(ask())

    def pictures(self):
        try:
            stored = self.ask(
                lambda b: b.link.pipeline([("GET", partition_key(p, "picture")) for p in range(PARTITIONS)])
            )
        except BusError:
            return []
        return [msgspec.msgpack.decode(each, type=Picture) for each in stored if each]

    def messages(self):
        return sum(picture.messages for picture in self.pictures())

    def aircraft(self):
        rows = [row for picture in self.pictures() for row in PICTURE_ROW.iter_unpack(picture.rows)]
        return {row[2]: Aircraft(row[1], *row[3:6], row[8], row[11], row[-1]) for row in rows}

    def events(self):
        replies = self.ask(lambda bus: bus.link.pipeline([("XRANGE", topic_key(t), "-", "+") for t in DATALINK_TOPICS]))
        return collections.Counter(
            (topic, fields[1]) for topic, entries in zip(DATALINK_TOPICS, replies, strict=True) for _, fields in entries
        )

    def trace_times_ms(self, addresses):
        async def read(bus):
            await bus.join()
            return await read_traces(bus, addresses)

        traces = self.ask(read)
        return [sorted(p.time_ms for p in unpack_points(*pair)) for pair in zip(addresses, traces, strict=True)]


class Trial:
    def __init__(self, directory, skybus, simulator, captures, keep):
        self.directory, self.keep = directory, keep
        self._skybus, self._simulator, self._lines = skybus, simulator, datalink_lines(captures)
        self.running = collections.defaultdict(list)

    def begin(
        self,
        central_url=None,
        bridge_options=(),
        datalink_at_site=True,
        persistent=True,
        hold_datalink=False,
        partitions=PARTITIONS,
    ):
        """Without a URL the centre is one server, and the site reaches it through `uplink`."""
        self.site_redis = self.keep(RedisServer(self.directory / "site"))
        calm_redis = self.keep(RedisServer(self.directory / "calm"))
        if central_url is None:
            self.redis = self.keep(
                RedisServer(self.directory / "centre", "--appendonly", "yes" if persistent else "no")
            )
            self.uplink = self.keep(Uplink(self.redis.port, UPLINK_BYTES_PER_S))
        self.url = central_url or self.redis.url
        self.centre, self.calm = Observer(self.url), Observer(calm_redis.url)
        self.centre.ask(lambda bus: bus.link.call("SET", PARTITIONS_KEY, partitions, "NX"))
        site = "--redis-url", self.site_redis.url, "--partitions", 5
        self._options = {
            "bridge": (*site, "--site", "far", "--central-url", central_url or self.uplink.url, *bridge_options),
            "writer": ("--redis-url", self.url, "--write-json", self.directory / "json"),
        }
        far, near, calm_far, calm_near, datalink, calm_datalink = (free_port() for _ in range(6))
        # The two receivers are named: both call from one address, so an ingest would rename one in mid-run.
        datalink_input = inputs("datalink", datalink)
        calm_inputs = (
            *inputs("beast", calm_far, "?name=far"),
            *inputs("beast", calm_near, "?name=near"),
            *inputs("datalink", calm_datalink),
        )
        calm_options = "--redis-url", calm_redis.url, "--output", f"avr+listen://127.0.0.1:{free_port()}"
        self.start("up", *calm_options, *calm_inputs, "--site", "far", wait=False)
        self.start(
            "ingest",
            *site,
            "--site",
            "far",
            *inputs("beast", far, "?name=far"),
            *datalink_input * datalink_at_site,
            wait=False,
        )
        central = "--redis-url", self.url, "--site", "far", *inputs("beast", near, "?name=near")
        self.start("ingest", *central, *datalink_input * (not datalink_at_site), wait=False)
        for service in ("tracker", "datalink", "writer", "bridge"):
            self.start(service, wait=False)
        for process in (process for processes in self.running.values() for process in processes):
            process.wait_ready()
        halves = [far, calm_far], [near, calm_near]
        self.traffic = self.keep(
            Traffic(self._simulator, AIRCRAFT, halves, self._lines, [datalink, calm_datalink], hold_datalink)
        )
        self.addresses = [int(address) for address in self.traffic.fleet.icao]
        self.wait_until_all_move()

    def start(self, service, *options, wait=True):
        options = options or self._options.get(service, ("--redis-url", self.url))
        if service == "datalink":
            options = *options, "--input", f"datalink+udp://127.0.0.1:{free_port()}"
        self.running[service].append(self._skybus(service, *options, wait=wait))
        return self.running[service][-1]

    def wait_until_shared(self, service):
        def shares():
            return [process.metric("skybus_partitions_owned", service=service) for process in self.running[service]]

        def even():
            time.sleep(0.2)  # each look costs the workers a scrape
            owned = shares()
            return sum(owned) == PARTITIONS and max(owned) - min(owned) <= 1

        wait_for(even, what=f"the {service} workers to share the partitions")

    def wait_until_all_move(self):
        """Until aircraft.json has, for each aircraft, a position from after this call. Returns the seconds."""
        began, path = time.time(), self.directory / "json" / "aircraft.json"

        def moved():
            time.sleep(0.05)
            document = json.loads(path.read_bytes()) if path.exists() else {"aircraft": []}
            fresh = {a["hex"] for a in document["aircraft"] if document["now"] - a.get("seen_pos", 1e9) > began}
            return fresh >= {f"{address:06x}" for address in self.addresses}

        wait_for(moved, what="all aircraft to move")
        return time.time() - began

    def end_traffic(self):
        assert self.traffic.flowing
        self.traffic.stop()
        (calm,) = self.running["up"]
        wait_for(lambda: calm.metric("skybus_frames_total", service="ingest") == self.traffic.frames)
        ended_ns = time.time_ns() + 10**9
        wait_for(lambda: min(picture.now_ns for picture in self.calm.pictures()) > ended_ns)
        assert self.calm.messages() > 0.9 * self.traffic.frames
        assert self.calm.events().total() > 0.5 * self.traffic.messages

    def assert_same_as_without_faults(self):
        self.end_traffic()

        def results(network):
            sky = {address: aircraft[1:] for address, aircraft in network.aircraft().items()}
            return network.messages(), sky, network.events()

        deadline = time.monotonic() + 20
        while (faulted := results(self.centre)) != (calm := results(self.calm)) and time.monotonic() < deadline:
            time.sleep(0.25)
        assert calm[1].keys() >= set(self.addresses)
        assert faulted[0] == calm[0]
        assert faulted[1] == calm[1], sorted(faulted[1].items() ^ calm[1].items(), key=str)[:20]
        assert faulted[2] == calm[2], {
            event: f"{faulted[2][event]} times, against {calm[2][event]} in the calm run"
            for event in (faulted[2] - calm[2]) + (calm[2] - faulted[2])
        }
        for process in (process for processes in self.running.values() for process in processes):
            assert process.process.poll() is None
            assert "Traceback" not in process.log


def inputs(format, port, options=""):
    return "--input", f"{format}+listen://127.0.0.1:{port}{options}"
