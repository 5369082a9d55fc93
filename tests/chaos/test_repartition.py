"""A bus goes from 4 partitions to 16 under load, and ends as one that had 16 all along."""

import asyncio
import contextlib
import re
import signal
import socket
import subprocess
import time

import numpy as np
import pytest

from skybus.bus.client import CHANGE_KEY, PARTITIONS_KEY, Bus
from skybus.model.datalink_raw import RawMessage
from skybus.model.observations import FRAME_RECORD, Receiver
from skybus.runtime.monitor import Monitor
from skybus.sources.datalink_raw import RawWriter
from skybus.sources.observations import ObservationWriter
from skybus.stores.tallies import read_tallies
from skybus.stores.traces import read_traces
from skybus.views.files.stats import TOTAL
from skybus.views.files.trace import unpack_points
from tests.bus.servers import Cluster, as_user
from tests.chaos.network import AIRCRAFT, FULL, Observer
from tests.chaos.traffic import TICK_S, datalink_lines
from tests.support import free_port, run_skybus, skybus_command, wait_for

long_form = pytest.mark.skipif(not FULL, reason="the first test here is the short form")
BEFORE_S, AFTER_S = (40, 20) if FULL else (5, 1)
LONGEST_S = 120
ROOF = Receiver("far", "roof")


def restamped(line):
    """As if it were heard now. A log that outruns the clock ends unfinished messages by their neighbours' stamps."""
    return re.sub(rb'("(?:timestamp|sec)": ?)\d+', rb"\g<1>%d" % time.time(), line)


async def feed_both(urls, simulator, lines, change):
    """Both buses get the same frames with the same times, so their traces must agree point for point."""
    chance = np.random.default_rng(16)
    fleet = simulator.make_fleet(AIRCRAFT, chance)
    times, _, rows = simulator.transmissions(fleet, LONGEST_S, chance)
    async with contextlib.AsyncExitStack() as stack:
        writers = []
        for bus in map(Bus.from_url, urls):
            stack.push_async_callback(bus.link.close)
            await bus.join()
            kinds = ObservationWriter, RawWriter
            writers.append([await stack.enter_async_context(kind(bus, Monitor("test"))) for kind in kinds])
        changing = asyncio.create_task(change())
        began_ns, sent = time.time_ns(), 0
        while not changing.done():
            await asyncio.sleep(TICK_S)
            due = int(np.searchsorted(times, (time.time_ns() - began_ns) / 1e9))
            records = b"".join(
                FRAME_RECORD.pack(began_ns + int(at * 1e9), 0, 0, 0, 100, 0, 14 if row[0] & 0x80 else 7, bytes(row))
                for at, row in zip(times[sent:due], rows[sent:due], strict=True)
            )
            sent, now_ns, texts = due, time.time_ns(), [restamped(lines.pop()) for _ in range(min(2, len(lines)))]
            for frames, messages in writers:
                frames.add_frames(ROOF, records)
                for text in texts:
                    messages.add(RawMessage(format="json", data=text, received_ns=now_ns, site="far", receiver="vhf"))
        await changing
    assert sent < len(times)
    return [int(address) for address in fleet.icao], sent


def results(network, addresses):
    async def stored(bus):
        await bus.join()
        return await read_traces(bus, addresses), await read_tallies(bus)

    traces, tallies = network.ask(stored)
    totals = [tally.periods[TOTAL].counters for tally in tallies if TOTAL in tally.periods]
    return {
        "messages": network.messages(),
        "aircraft": {address: each for address, each in network.aircraft().items() if address in addresses},
        "traces": [list(unpack_points(*pair)) for pair in zip(addresses, traces, strict=True)],
        "totals": [sum(total.get(name, 0) for total in totals) for name in ("messages", "tracks.all", "cpr.global_ok")],
        "events": network.events(),
    }


def assert_same(changed, calm, addresses, names):
    deadline = time.monotonic() + 30
    while True:
        ours, theirs = results(changed, addresses), results(calm, addresses)
        settled = theirs["totals"][0] == theirs["messages"] and all(ours[name] == theirs[name] for name in names)
        if settled or time.monotonic() > deadline:
            break
        time.sleep(0.5)
    for name in names:
        assert ours[name] == theirs[name], name
    assert theirs["totals"][0] == theirs["messages"]
    return theirs


@pytest.mark.timeout(300)
def test_one_machine_keeps_its_aircraft_traces_totals_and_topics(skybus, fleet, captures, tmp_path, report):
    ports, avr_port, data = (free_port(), free_port()), free_port(), tmp_path / "data"
    quiet = "--input", "beast+listen://127.0.0.1:0", "--output"
    options = "--redis-port", ports[0], "--data-dir", data, *quiet, f"avr+listen://127.0.0.1:{avr_port}"
    up = skybus("up", *options, wait=False)
    skybus("up", "--redis-port", ports[1], "--partitions", 16, *quiet, f"avr+listen://127.0.0.1:{free_port()}")
    up.wait_ready()
    changed, calm = (Observer(f"redis://127.0.0.1:{port}") for port in ports)
    printed = []

    async def change():
        await asyncio.sleep(BEFORE_S)
        printed.append(await asyncio.to_thread(run_skybus, "repartition", 16, "--data-dir", data))
        await asyncio.sleep(AFTER_S)

    with socket.create_connection(("127.0.0.1", avr_port)) as client, client.makefile("rb") as output:
        lines = datalink_lines(captures)[::-1]
        listener = subprocess.Popen(["wc", "-l"], stdin=output, stdout=subprocess.PIPE)
        addresses, sent = asyncio.run(feed_both([changed.url, calm.url], fleet, lines, change))
    assert "has 16 partitions, and had 4" in printed[0].stdout, printed[0].stderr
    found = assert_same(changed, calm, addresses, ["messages", "aircraft", "traces", "totals", "events"])
    assert found["messages"] > 0.9 * sent
    assert len(found["aircraft"]) == AIRCRAFT
    assert all(found["traces"])
    assert found["events"].total() > 50
    assert up.metric("skybus_partitions_owned", service="tracker") == 16
    assert not any(word in up.log for word in ("Traceback", '"warning"', '"error"')), up.log

    wait_for(lambda: time.sleep(0.2) or up.metric("skybus_frames_sent_total") >= sent)
    if FULL:
        time.sleep(5)  # for the journal
    up.stop(signal.SIGKILL if FULL else signal.SIGTERM)
    assert int(listener.communicate()[0]) == sent
    if FULL:
        restarted = skybus("up", *options)
        assert restarted.metric("skybus_partitions", service="tracker") == 16
        assert_same(changed, calm, addresses, ["traces", "totals", "events"])
        wait_for(lambda: {int(name.strip("~"), 16) for name in restarted.aircraft()} >= set(addresses))
        report(f"{sent} frames, {sum(map(len, found['traces']))} trace points; {printed[0].stdout.strip()}")


@long_form
@pytest.mark.timeout(400)
@pytest.mark.parametrize("kind", ["server", "cluster"])
def test_a_network_loses_nothing_though_the_command_and_a_tracker_are_killed(trial, kind):
    cluster = trial.keep(Cluster(trial.directory, users=True)) if kind == "cluster" else None
    trial.begin(cluster and as_user(cluster.url, "service"), partitions=4)
    trial.start("tracker")
    command = "repartition", 16, "--redis-url", trial.url
    killed = subprocess.Popen(skybus_command(*command))
    wait_for(lambda: trial.centre.ask(lambda bus: bus.link.call("GET", CHANGE_KEY)))
    killed.kill()
    killed.wait()
    trial.running["tracker"].pop().stop(signal.SIGKILL)
    trial.wait_until_all_move()
    assert trial.centre.ask(lambda bus: bus.link.call("GET", PARTITIONS_KEY)) == b"4"

    before = trial.centre.trace_times_ms(trial.addresses)
    done = run_skybus(*command)
    assert done.returncode == 0, done.stderr
    trial.wait_until_all_move()
    trial.wait_until_shared("tracker")
    trial.assert_same_as_without_faults()
    assert any(before)
    assert all(
        set(old) <= set(new) for old, new in zip(before, trial.centre.trace_times_ms(trial.addresses), strict=True)
    )
    assert not cluster or [client.acl_log() for client in cluster.clients] == [[]] * 3
