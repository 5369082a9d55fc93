"""The whole pipeline under a simulated fleet: CPU, memory, correctness and delay, beside readsb if given.

default    10,000 aircraft, 100 feeders, 300,000 frames/s
site       200 aircraft and one feeder, and the delay from a position to aircraft.json
tenfold    1,000 aircraft against 10,000
thousand   1,000 feeders, 1,000,000 frames/s
split      four trackers and two ingest workers, against `skybus up` and against one process of each service
memory     the default load for ten minutes
release    the default load and one site, each at the same time as the Skybus in --peer-tree
wear       what one site with --data-dir writes to its disk in an hour, and what that costs
takeover   how long aircraft stand still after kill -9 of one of two trackers
archive    the default load with an archive and without, at the same time, for --minutes

Exits with 1 if a target is missed.
"""

import argparse
import collections
import concurrent.futures
import json
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks import load_rigs

TOOLS = Path(__file__).parents[2] / "shared" / "tools"
MAX_LATE_S = 1
MAX_MEMORY_MB = 600
SPLIT_ROUNDS = 3  # single runs differ by a third of the margin that is being judged
MAX_RELEASE_RATIO = 1.1
TAKEOVERS = 4
MAX_STANDSTILL_S = 5
ONE_SITE = {"aircraft": 200, "feeders": 1, "copies": 1}
MAX_GROWTH = 1.05  # of memory, from the second quarter of a long run to the last


class Bench:
    def __init__(self, options):
        self.options = options
        self.missed = []

    def drive(self, rig, name, aircraft=10_000, feeders=100, copies=3):
        """One run of beast_load.py."""
        flags = {"port": rig.ports[0], "aircraft": aircraft, "feeders": feeders, "copies": copies}
        flags |= {"seconds": self.options.seconds, "seed": self.options.seed, "check": rig.aircraft_json}
        command = [sys.executable, self.options.tools / "beast_load.py", *(f"--{k}={v}" for k, v in flags.items())]
        command += [f"--pid={process.pid}" for process in rig.processes.values()]
        result = subprocess.run(command, capture_output=True, text=True)
        if result.returncode:
            log = (rig.directory / "log").read_text()
            raise SystemExit(f"{name} did not take the load: {result.stderr.splitlines()[-1]}\n{log[-2000:]}")
        report = json.loads(result.stdout)
        print(f"{name}: {json.dumps(report)}", flush=True)
        return report

    def expect(self, what, met):
        print(f"  {'ok    ' if met else 'MISSED'} {what}", flush=True)
        if not met:
            self.missed.append(what)

    def expect_right(self, report, aircraft=10_000):
        right, phantoms, late_s = report["aircraft_right"], report["phantoms"], report["late_s"]
        self.expect(f"{right} of {aircraft} aircraft right, {phantoms} phantoms", (right, phantoms) == (aircraft, 0))
        self.expect(f"keeps up: the sender ended {late_s} s late", late_s <= MAX_LATE_S)

    def beside_readsb(self, **load):
        with load_rigs.skybus_up() as rig:
            ours = self.drive(rig, "skybus", **load)
        self.expect_right(ours)
        if self.options.readsb:
            with load_rigs.readsb(self.options.readsb) as rig:
                theirs = self.drive(rig, "readsb", **load)
            ratio = ours["cpu_s_per_million"] / theirs["cpu_s_per_million"]
            self.expect(f"{ratio:.2f} of readsb's CPU time", ratio <= 1)
        return ours

    def default(self):
        memory_mb = self.beside_readsb()["memory_mb"]
        self.expect(f"{memory_mb} MB, under {MAX_MEMORY_MB}", memory_mb < MAX_MEMORY_MB)

    def thousand(self):
        self.beside_readsb(feeders=1000, copies=10)

    def site(self):
        from benchmarks.load_feeders import feed, position_delays_s

        with load_rigs.skybus_up() as rig:
            report = self.drive(rig, "skybus", **ONE_SITE)
        self.expect_right(report, 200)
        percent = self.percent_of_a_core(report)
        self.expect(f"{percent:.1f}% of a core, under 5", percent < 5)
        self.expect(f"{report['memory_mb']} MB, under 250", report["memory_mb"] < 250)
        with load_rigs.skybus_up() as rig, concurrent.futures.ThreadPoolExecutor() as pool:
            traffic = pool.submit(feed, rig, 30, self.options.seed, **ONE_SITE)
            delays_s = position_delays_s(rig, 25, self.options.seed)
            traffic.result()
        median_s, worst_s = statistics.median(delays_s), max(delays_s)
        self.expect(f"position to aircraft.json: median {median_s:.2f} s, worst {worst_s:.2f} s", worst_s <= 1.5)

    def percent_of_a_core(self, report):
        return report["cpu_s_per_million"] * report["frames"] / 1e6 / self.options.seconds * 100

    def beside_peer_tree(self, **load):
        """The median share of a core of each. They run at once, so whatever else the machine does slows both."""
        rounds = []
        for _ in range(self.options.rounds):
            with (
                load_rigs.skybus_up() as ours,
                load_rigs.skybus_up(tree=self.options.peer_tree.resolve()) as theirs,
                concurrent.futures.ThreadPoolExecutor() as pool,
            ):
                runs = [pool.submit(self.drive, *each, **load) for each in ((ours, "skybus"), (theirs, "peer"))]
                reports = [run.result() for run in runs]
            self.expect_right(reports[0], load.get("aircraft", 10_000))
            rounds.append([self.percent_of_a_core(report) for report in reports])
        return [statistics.median(percents) for percents in zip(*rounds, strict=True)]

    def release(self):
        ours, theirs = self.beside_peer_tree()
        self.expect(f"{ours / theirs:.2f} of the peer's CPU time", ours / theirs <= MAX_RELEASE_RATIO)
        ours, theirs = self.beside_peer_tree(**ONE_SITE)
        self.expect(f"one site takes {ours:.1f}% of a core, under 5; the peer {theirs:.1f}%", ours < 5)

    def wear(self):
        from benchmarks.load_feeders import feed

        seconds = 60 * self.options.minutes
        # Not in memory, since only a disk's writes are counted.
        with tempfile.TemporaryDirectory(dir="/var/tmp") as data, load_rigs.skybus_up("--data-dir", data) as rig:
            report, _ = feed(rig, seconds, self.options.seed, **ONE_SITE)
            # These include the server's children, which write the snapshots.
            written = sum(process.io_counters().write_bytes for process in rig.family().values())
            print("  " + ", ".join(f"{file.name} {file.stat().st_size / 1e6:.1f} MB" for file in Path(data).iterdir()))
        self.expect_right(report, 200)
        percent = report["cpu_s_per_million"] * report["frames"] / 1e6 / seconds * 100
        print(f"  {written / seconds * 3600 / 1e6:.0f} MB an hour, {percent:.1f}% of a core, {report['memory_mb']} MB")

    def takeover(self):
        from benchmarks.load_feeders import feed, wait_until_all_move

        aircraft, standstills_s = 400, []
        with load_rigs.skybus_split(ingests=1, trackers=1) as rig, concurrent.futures.ThreadPoolExecutor() as pool:
            traffic = pool.submit(feed, rig, 15 * TAKEOVERS, self.options.seed, aircraft=aircraft, feeders=2, copies=1)
            wait_until_all_move(rig, aircraft)
            for number in range(TAKEOVERS):
                rig.wait_until(rig.start_skybus(f"tracker {number + 1}", "tracker", *rig.bus))
                time.sleep(3)  # for the two to share out the partitions
                time.sleep((number / TAKEOVERS - time.time()) % 1)  # at another moment of the tick each time
                rig.processes.pop(f"tracker {number}").kill()
                standstills_s.append(wait_until_all_move(rig, aircraft))
            self.expect_right(traffic.result()[0], aircraft)
        times = ", ".join(f"{each:.1f}" for each in standstills_s)
        self.expect(f"all moved again after {times} s, under {MAX_STANDSTILL_S}", max(standstills_s) < MAX_STANDSTILL_S)

    def archive(self):
        from benchmarks.load_feeders import feed

        with (
            tempfile.TemporaryDirectory() as folder,
            load_rigs.skybus_up("--archive", folder) as keeping,
            load_rigs.skybus_up() as plain,
        ):
            before_s = keeping.total_cpu_s(), plain.total_cpu_s()
            report, _ = feed(plain, 60 * self.options.minutes, self.options.seed, copy_to=keeping)
            with_s, without_s = keeping.total_cpu_s() - before_s[0], plain.total_cpu_s() - before_s[1]
            filed = sum(path.stat().st_size for path in Path(folder).glob("positions/*/*.parquet"))
        self.expect_right(report)
        self.expect(f"{filed / 1e6:.1f} MB of positions were filed", filed > 0)
        self.expect(f"{with_s:.1f} CPU s with the archive and {without_s:.1f} without", with_s <= 1.1 * without_s)

    def tenfold(self):
        reports = []
        for aircraft in 1_000, 10_000:
            with load_rigs.skybus_up() as rig:
                reports.append(self.drive(rig, f"{aircraft} aircraft", aircraft))
            self.expect_right(reports[-1], aircraft)
        few, many = (report["cpu_s_per_million"] * report["frames"] for report in reports)
        self.expect(f"ten times the aircraft take {many / few:.1f} times the CPU time", many <= 10 * few)

    def split(self):
        from benchmarks.load_feeders import feed

        costs = collections.defaultdict(list)
        riggings = {
            "up": load_rigs.skybus_up,
            "one of each": lambda: load_rigs.skybus_split(ingests=1, trackers=1),
            "split": lambda: load_rigs.skybus_split(ingests=2, trackers=4),
        }
        for name, rigging in [*riggings.items()] * SPLIT_ROUNDS:
            with rigging() as rig:
                report, spent = feed(rig, self.options.seconds, self.options.seed)
            print(f"{name}: {json.dumps(report)}\n  " + ", ".join(f"{who} {cost:.3f}" for who, cost in spent.items()))
            self.expect_right(report)
            costs[name].append(report["cpu_s_per_million"])
        for name in "up", "one of each":
            added = statistics.median(costs["split"]) / statistics.median(costs[name]) - 1
            self.expect(f"splitting adds {added:.0%} to {name}, under 30%", added < 0.3)

    def memory(self):
        from benchmarks.load_feeders import feed

        totals = []

        def sample(elapsed_s):
            memory = rig.memory_mb()
            totals.append(sum(memory.values()))
            if elapsed_s % 60 == 0:
                print(f"  {elapsed_s} s: " + ", ".join(f"{who} {mb:.0f} MB" for who, mb in memory.items()), flush=True)

        with load_rigs.skybus_up() as rig:
            report, _ = feed(rig, 60 * self.options.minutes, self.options.seed, sample)
        print(f"skybus: {json.dumps(report)}")
        self.expect_right(report)
        self.expect(f"{max(totals):.0f} MB at most, under {MAX_MEMORY_MB}", max(totals) < MAX_MEMORY_MB)
        quarter = max(1, len(totals) // 4)
        early, late = statistics.mean(totals[quarter : 2 * quarter]), statistics.mean(totals[-quarter:])
        self.expect(
            f"flat: {early:.0f} MB in the second quarter, {late:.0f} MB in the last", late <= MAX_GROWTH * early
        )


SCENARIOS = ("default", "site", "tenfold", "thousand", "split", "memory", "release", "takeover", "archive", "wear")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("scenarios", nargs="*", metavar="SCENARIO", default=["default"])
    parser.add_argument("--readsb", type=Path, help="path of a readsb binary")
    parser.add_argument("--peer-tree", type=Path, help="source of another Skybus, built in place")
    parser.add_argument("--rounds", type=int, default=3, help="of the release scenario")
    parser.add_argument("--seconds", type=float, default=20)
    parser.add_argument("--minutes", type=float, default=10, help="of the memory, archive and wear scenarios")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--tools", type=Path, default=TOOLS, help="folder of beast_load.py and fleet.py")
    options = parser.parse_args()
    if unknown := set(options.scenarios) - set(SCENARIOS):
        parser.error(f"there is no scenario {', '.join(unknown)}; choose from {', '.join(SCENARIOS)}")
    if not (options.tools / "beast_load.py").is_file():
        parser.error(f"there is no beast_load.py in {options.tools}; give --tools")
    if "release" in options.scenarios and not (options.peer_tree and (options.peer_tree / "shared/skybus").is_dir()):
        parser.error("the release scenario needs --peer-tree, a folder with shared/skybus in it")
    sys.path.append(str(options.tools))
    load_rigs.allow_many_sockets()
    bench = Bench(options)
    for scenario in options.scenarios:
        print(f"== {scenario}", flush=True)
        getattr(bench, scenario)()
    return 1 if bench.missed else 0


if __name__ == "__main__":
    sys.exit(main())
