"""The whole pipeline under a simulated fleet: CPU, memory, correctness and delay, beside readsb if given.

With consumers, which are a Beast client, an SBS client and a poller of aircraft.json:
default     10,000 aircraft and 100 feeders
site        200 aircraft and one feeder
everything  that site with an archive, --aircraft-db, a reduced feed, datalink and an open map
split       a process for each service, and four trackers with two ingest workers, against `skybus up`
memory      the default load for --minutes

With nobody reading:
idle        no traffic
unread      10,000 aircraft, each heard by three of 100 feeders
thousand    each heard by ten of 1,000 feeders
tenfold     1,000 aircraft against 10,000
release     the unread load and one site, beside the Skybus in --peer-tree
delay       from a position to aircraft.json, at one site
wear        what one site with --data-dir writes to its disk in an hour, and what that costs
day         memory over a day of one site with an archive, replayed at full speed
takeover    how long aircraft stand still after kill -9 of one of two trackers
archive     the unread load with an archive and without, for --minutes

Programs that are compared run at the same time, on the same bytes. Exits with 1 if a target is missed.
"""

import argparse
import concurrent.futures
import contextlib
import functools
import re
import statistics
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.load import rigs
from benchmarks.load.consumers import attached
from benchmarks.load.feeders import Load, feed, fleet_of, position_delays_s, wait_until_all_move
from benchmarks.load.fleet import SITE, Fleet

SCENARIOS = re.findall(r"^(\w+)  ", __doc__, re.MULTILINE)
MAX_LATE_S = 1
TAKEOVERS = 4
HEARD_EVERY_S = 15  # in the day, for a second each time
WARM_UP_S = 3  # for what a program does once, just after its start


class Bench:
    def __init__(self, options):
        self.options, self.missed = options, []
        self.network = Load(seed=options.seed)
        self.overlapping = self.network._replace(copies=3)
        self.one_site = self.network._replace(aircraft=200, feeders=1)
        self.readsb = {"readsb": functools.partial(rigs.readsb, options.readsb)} if options.readsb else {}

    def expect(self, what, met):
        print(f"  {'ok    ' if met else 'MISSED'} {what}", flush=True)
        if not met:
            self.missed.append(what)

    def at_most(self, limit, value, unit):
        self.expect(f"{value:.3g}{unit}; the target is {limit:g}", value <= limit)

    def expect_right(self, name, result, load):
        print(f"  {name}: {result}", flush=True)
        if name == "readsb":  # it is not what is judged
            print(f"    {result.right} aircraft right")
        elif (result.right, result.phantoms) != (load.aircraft, 0) or result.late_s > MAX_LATE_S:
            found = f"{result.right} of {load.aircraft} aircraft right and {result.phantoms} phantoms"
            self.expect(f"{name} has {found}, and the sender ended {result.late_s:.1f} s late", False)

    def compare(self, riggings, load, consumers=attached):
        """Each rigging's results, round by round."""
        rounds = []
        for _ in range(self.options.rounds):
            with contextlib.ExitStack() as stack:
                running = [stack.enter_context(rigging()) for rigging in riggings.values()]
                reads = [stack.enter_context(consumers(rig)) if consumers else {} for rig in running]
                rounds.append(feed(running, load, self.options.seconds))
            for name, result, read in zip(riggings, rounds[-1], reads, strict=True):
                self.expect_right(name, result, load)
                if read:
                    print("    read " + ", ".join(f"{size / 1e6:.2f} MB of {what}" for what, size in read.items()))
                if not all(read.values()):
                    self.expect(f"a consumer of {name} got nothing", False)
        return dict(zip(riggings, zip(*rounds, strict=True), strict=True))

    def beside_readsb(self, load, max_ratio, max_mb, consumers=attached):
        results = self.compare({"skybus": rigs.skybus_up} | self.readsb, load, consumers)
        self.at_most(max_mb, statistics.median(result.memory_mb for result in results["skybus"]), " MB")
        if self.readsb:
            self.at_most(max_ratio, _ratio(results["skybus"], results["readsb"]), " of readsb's CPU time")

    def default(self):
        self.beside_readsb(self.network, 0.7, 200)

    def site(self):
        self.beside_readsb(self.one_site, 2.5, 100)

    def unread(self):
        self.beside_readsb(self.overlapping, 0.6, 600, consumers=None)

    def thousand(self):
        self.beside_readsb(self.network._replace(feeders=1000, copies=10), 1, 600, consumers=None)

    def everything(self):
        database = ("--aircraft-db", self.options.aircraft_db) if self.options.aircraft_db else ()

        @contextlib.contextmanager
        def rigging():
            with tempfile.TemporaryDirectory() as data:
                options = "--data-dir", data, "--lat", SITE[0], f"--lon={SITE[1]}", *database
                with rigs.skybus_up(*options, beast_reduced="?reduce=0.25") as rig:
                    time.sleep(WARM_UP_S)
                    yield rig

        consumers = functools.partial(attached, fleet=fleet_of(self.one_site))
        results = self.compare({"skybus": rigging}, self.one_site, consumers)["skybus"]
        self.at_most(6, statistics.median(result.percent for result in results), "% of a core")
        self.at_most(200, statistics.median(result.memory_mb for result in results), " MB")

    def idle(self):
        with contextlib.ExitStack() as stack:
            running = {
                name: stack.enter_context(start()) for name, start in ({"skybus": rigs.skybus_up} | self.readsb).items()
            }
            time.sleep(WARM_UP_S)
            before = {name: rig.cpu_s() for name, rig in running.items()}
            time.sleep(self.options.seconds)
            spent = {name: rig.cpu_s(before[name]) for name, rig in running.items()}
        print(
            "  "
            + ", ".join(
                f"{who} {100 * s / self.options.seconds:.2f}%" for each in spent.values() for who, s in each.items()
            )
        )
        self.at_most(0.4, 100 * sum(spent["skybus"].values()) / self.options.seconds, "% of a core")

    def split(self):
        riggings = {
            "up": rigs.skybus_up,
            "one of each": functools.partial(rigs.skybus_split, ingests=1, trackers=1, feed=True),
            "four trackers": functools.partial(rigs.skybus_split, ingests=2, trackers=4, feed=True),
        }
        results = self.compare(riggings, self.overlapping)
        self.at_most(
            1.2, _ratio(results["one of each"], results["up"]), " of up's CPU time with a process for each service"
        )
        self.at_most(1.3, _ratio(results["four trackers"], results["one of each"]), " of that with four trackers")

    def release(self):
        riggings = {
            "skybus": rigs.skybus_up,
            "peer": functools.partial(rigs.skybus_up, tree=self.options.peer_tree.resolve()),
        }
        results = self.compare(riggings, self.overlapping, consumers=None)
        self.at_most(1.1, _ratio(results["skybus"], results["peer"]), " of the peer's CPU time")
        results = self.compare(riggings, self.one_site, consumers=None)
        self.at_most(5, statistics.median(result.percent for result in results["skybus"]), "% of a core at one site")

    def tenfold(self):
        few, many = (
            self.compare({f"{aircraft} aircraft": rigs.skybus_up}, self.overlapping._replace(aircraft=aircraft), None)
            for aircraft in (1_000, 10_000)
        )
        self.at_most(10, _ratio(*many.values(), *few.values()), " times the CPU time")

    def delay(self):
        with rigs.skybus_up() as rig, concurrent.futures.ThreadPoolExecutor() as pool:
            traffic = pool.submit(feed, [rig], self.one_site, 30)
            delays_s = position_delays_s(rig, 25, self.options.seed)
            traffic.result()
        self.at_most(1.5, max(delays_s), f" s at worst, and {statistics.median(delays_s):.2f} s at the median")

    def wear(self):
        # Not in memory, since only a disk's writes are counted.
        with tempfile.TemporaryDirectory(dir="/var/tmp") as data, rigs.skybus_up("--data-dir", data) as rig:
            (result,) = feed([rig], self.one_site, 60 * self.options.minutes)
            # These include the server's children, which write the snapshots.
            written = sum(process.io_counters().write_bytes for process in rig.family().values())
            print("  " + ", ".join(f"{file.name} {file.stat().st_size / 1e6:.1f} MB" for file in Path(data).iterdir()))
        self.expect_right("skybus", result, self.one_site)
        print(f"  {written / result.seconds * 3600 / 1e6:.0f} MB an hour")

    def takeover(self):
        load, standstills_s = self.network._replace(aircraft=400, feeders=2), []
        with rigs.skybus_split(ingests=1, trackers=1) as rig, concurrent.futures.ThreadPoolExecutor() as pool:
            traffic = pool.submit(feed, [rig], load, 15 * TAKEOVERS)
            wait_until_all_move(rig, load.aircraft)
            for number in range(TAKEOVERS):
                rig.wait_until(rig.start_skybus(f"tracker {number + 1}", "tracker", *rig.bus))
                time.sleep(3)  # for the two to share out the partitions
                time.sleep((number / TAKEOVERS - time.time()) % 1)  # at another moment of the tick each time
                rig.processes.pop(f"tracker {number}").kill()
                standstills_s.append(wait_until_all_move(rig, load.aircraft))
            self.expect_right("skybus", *traffic.result(), load)
        self.at_most(5, max(standstills_s), f" s at worst until all move again, and {min(standstills_s):.1f} s at best")

    def archive(self):
        with (
            tempfile.TemporaryDirectory() as folder,
            rigs.skybus_up("--archive", folder) as keeping,
            rigs.skybus_up() as plain,
        ):
            before_s = keeping.total_cpu_s(), plain.total_cpu_s()
            result, _ = feed([keeping, plain], self.overlapping, 60 * self.options.minutes)
            with_s, without_s = keeping.total_cpu_s() - before_s[0], plain.total_cpu_s() - before_s[1]
            filed = sum(path.stat().st_size for path in Path(folder).glob("positions/*/*.parquet"))
        self.expect_right("skybus", result, self.overlapping)
        self.expect(f"{filed / 1e6:.1f} MB of positions were filed", filed > 0)
        self.at_most(1.1, with_s / without_s, " of the CPU time without an archive")

    def memory(self):
        totals = []

        def sample(elapsed_s):
            memory = rig.memory_mb()
            totals.append(sum(memory.values()))
            if elapsed_s % 60 == 0:
                print(f"  {elapsed_s} s: " + ", ".join(f"{who} {mb:.0f} MB" for who, mb in memory.items()), flush=True)

        with rigs.skybus_up() as rig, attached(rig):
            self.expect_right("skybus", *feed([rig], self.network, 60 * self.options.minutes, sample), self.network)
        self.at_most(600, max(totals), " MB at most")
        self.expect_flat(totals)

    def day(self):
        """Traces and history have limits that they reach in the first quarter, so that what grows later is a leak."""
        database = ("--aircraft-db", self.options.aircraft_db) if self.options.aircraft_db else ()
        totals = []
        with rigs.skybus_replay("--trace-retention-h", 3, "--history-limit-mb", 1, *database) as rig:
            replay = rig.processes["skybus"]
            for hour in range(24):
                fleet = Fleet(self.one_site.aircraft, self.options.seed + hour, local=True)
                for start_s in range(0, 3600, HEARD_EVERY_S):
                    times_s, _, frames = fleet.sent(start_s, start_s + 1)
                    replay.stdin.write(fleet.beast(3600 * hour + times_s, frames)[0])
                memory = rig.memory_mb()
                totals.append(sum(mb for name, mb in memory.items() if name == "skybus" or name.endswith("-server")))
            print("  MB by the hour, without the child that files: " + " ".join(f"{mb:.0f}" for mb in totals))
            replay.stdin.close()
            self.expect("the replay ended well", replay.wait() == 0)
        self.expect_flat(totals)

    def expect_flat(self, totals_mb):
        quarter = max(1, len(totals_mb) // 4)
        early, late = statistics.mean(totals_mb[quarter : 2 * quarter]), statistics.mean(totals_mb[-quarter:])
        self.at_most(1.05, late / early, f" times the second quarter's {early:.0f} MB in the last")


def _ratio(ours, theirs):
    return statistics.median(one.percent / other.percent for one, other in zip(ours, theirs, strict=True))


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("scenarios", nargs="*", metavar="SCENARIO", default=["default", "site"])
    parser.add_argument("--readsb", type=Path, help="path of a readsb binary")
    parser.add_argument("--peer-tree", type=Path, help="source of another Skybus, built in place")
    parser.add_argument("--aircraft-db", type=Path, help="for the everything scenario")
    parser.add_argument("--rounds", type=int, default=3, help="a figure is their median")
    parser.add_argument("--seconds", type=float, default=20)
    parser.add_argument("--minutes", type=float, default=10, help="of the memory, archive and wear scenarios")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    if unknown := set(options.scenarios) - set(SCENARIOS):
        parser.error(f"there is no scenario {', '.join(unknown)}; choose from {', '.join(SCENARIOS)}")
    if "release" in options.scenarios and not (options.peer_tree and (options.peer_tree / "shared/skybus").is_dir()):
        parser.error("the release scenario needs --peer-tree, a folder with shared/skybus in it")
    rigs.allow_many_sockets()
    bench = Bench(options)
    for scenario in options.scenarios:
        print(f"== {scenario}", flush=True)
        getattr(bench, scenario)()
    return 1 if bench.missed else 0


if __name__ == "__main__":
    sys.exit(main())
