"""How long /api/history takes: in a month at a busy site, and in a day of 10,000 aircraft. Exits with 1 on a miss.

The archives are written straight as merged files, and kept in FOLDER for the next run. They take about 1 GB.
"""

import argparse
import concurrent.futures
import json
import statistics
import sys
import tempfile
import time
import urllib.error
import urllib.request
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from benchmarks.load import rigs
from skybus.stores.archive.files import Archive, encode
from skybus.stores.archive.location import Location
from skybus.stores.archive.logbook import Logbook
from skybus.stores.archive.schema import LAYOUTS
from skybus.views.past.dates import DAY_MS, utc_date
from skybus.views.past.query import END_OF_TIME_MS, Kind
from tests.skybus_archive.rig import replay

CAPTURES = Path(__file__).parents[3] / "shared/data"
FIRST_MS = 20_000 * DAY_MS
DAYS, MESSAGES = 30, 1_000_000
ASKED_MS = FIRST_MS + 15 * DAY_MS
BLOCK_MS = LAYOUTS[Kind.POSITIONS].block_ms
DETAILS = (
    '{"type":"adsb_icao","flight":"%s","alt_geom":%d,"ias":%d,"tas":%d,"mach":0.78,"track":%d.25,"baro_rate":0,'
    '"squawk":"1000","emergency":"none","category":"A3","nav_qnh":1013.6,"version":2,"nac_p":9,"sil":3,"nic":8,"rc":186}'
)
ROUNDS = 5


def block_of_positions(start_ms, at_once, points, step_ms, airframes, chance):
    """Flights of `points` positions each, one after the other in each of `at_once` lanes."""
    turns = BLOCK_MS // (points * step_ms)
    count = at_once * turns
    addresses = np.sort(0x300000 + 37 * chance.choice(airframes, count, replace=False))
    flight = np.repeat(np.arange(count), points)
    step = np.tile(np.arange(points), count)

    def each(low, high):
        return chance.uniform(low, high, count)[flight]

    def wander(scale):
        return np.cumsum(chance.normal(0, scale, (count, points)), axis=1).ravel()

    began_ms = start_ms + chance.permutation(count)[flight] % turns * points * step_ms
    times_ms = began_ms + step * step_ms + chance.integers(0, 900, len(step))
    track, speed = (each(0, 360) + wander(1)) % 360, each(250, 480) + wander(0.5)
    flown = speed * (times_ms - began_ms) / 3_600_000 / 60
    feet = ((each(8000, 38000) + wander(60)) // 25 * 25).astype(np.int32)
    callsigns = pa.array([f"SIM{address % 9973}" for address in addresses.tolist()]).take(flight)
    described = np.flatnonzero(step % 30 == 0)
    values = zip(
        callsigns.take(described).to_pylist(),
        feet[described],
        *(speed[described] * [[0.6], [1]]),
        track[described],
        strict=True,
    )
    where = np.full(len(step), -1)
    where[described] = np.arange(len(described))
    columns = {
        "time": times_ms,
        "hex": pa.array([f"{address:06x}" for address in addresses.tolist()]).take(flight),
        "flight": callsigns,
        "lat": np.round(each(44, 50) + flown * np.cos(np.radians(track)), 6),
        "lon": np.round(each(4, 12) + flown * np.sin(np.radians(track)), 6),
        "alt_baro": feet,
        "on_ground": np.zeros(len(step), bool),
        "gs": np.round(speed, 1),
        "track": np.round(track, 1),
        "baro_rate": (chance.integers(-3, 4, len(step)) * 64).astype(np.int32),
        "stale": step == 0,
        "details": pa.array([DETAILS % each for each in values]).take(pa.array(where, mask=where < 0)),
    } | {
        name: pa.repeat(text, len(step))
        for name, text in {"squawk": "1000", "category": "A3", "type": "adsb_icao"}.items()
    }
    schema = LAYOUTS[Kind.POSITIONS].schema
    return pa.table({each.name: columns.get(each.name, pa.nulls(len(step), each.type)) for each in schema}, schema)


def add_positions(archive, days_ms, chance, **traffic):
    for start_ms in (at for day_ms in days_ms for at in range(day_ms, day_ms + DAY_MS, BLOCK_MS)):
        if archive.files(Kind.POSITIONS, start_ms, start_ms + BLOCK_MS):  # from a run that was cut short
            continue
        content = encode(Kind.POSITIONS, [block_of_positions(start_ms, chance=chance, **traffic)])
        archive.add(Kind.POSITIONS, start_ms, start_ms + BLOCK_MS - 1, content)


def add_messages(archive, days_ms, chance):
    """Real events that have a text, each with a number of its own added so that no two compress alike."""
    with tempfile.TemporaryDirectory() as scratch:
        replay(scratch, *(CAPTURES / "datalink" / f"{name}.jsonl" for name in ("acarsdec", "dumpvdl2", "dumphfdl")))
        names = LAYOUTS[Kind.DATALINK].schema.names
        real = pa.concat_tables(Archive(Location(scratch)).read(Kind.DATALINK, 0, END_OF_TIME_MS, names))
    real, count = real.filter(pc.greater(pc.utf8_length(real["text"]), 0)), -(-MESSAGES // DAYS)
    for day_ms in (each for each in days_ms if not archive.files(Kind.DATALINK, each, each + DAY_MS)):
        day = real.take(chance.integers(0, len(real), count))
        ids = pa.array([f"{number:016x}" for number in chance.integers(0, 2**63, count).tolist()])
        changed = {"time": np.sort(day_ms + chance.choice(DAY_MS, count, replace=False)), "id": ids}
        changed["text"] = pc.binary_join_element_wise(day["text"], ids, " ")
        day = pa.table({name: changed.get(name, day[name]) for name in names}, real.schema)
        archive.add(Kind.DATALINK, day_ms, day_ms + DAY_MS - 1, encode(Kind.DATALINK, [day]))


def build(folder):
    chance, month = np.random.default_rng(1), range(FIRST_MS, FIRST_MS + DAYS * DAY_MS, DAY_MS)
    site, network = (Archive(Location(str(folder / name))) for name in ("site", "network"))
    add_positions(site, month, chance, at_once=200, points=90, step_ms=20_000, airframes=6000)
    add_messages(site, month, chance)
    add_positions(network, [ASKED_MS], chance, at_once=10_000, points=360, step_ms=30_000, airframes=20_000)
    add_messages(network, month, chance)
    for archive in (site, network):
        Logbook(archive).refresh(ASKED_MS - DAY_MS)  # a query of flights also looks at the day before
        began_s = time.process_time()
        Logbook(archive).refresh(ASKED_MS)
        print(f"working out the day's flights in {archive.location} took {time.process_time() - began_s:.1f} CPU s")
    for path in (folder / "site").glob("*/*/*"):
        if path.parent.name[5:] in (utc_date(ASKED_MS + days * DAY_MS) for days in (-1, 0, 1)):
            link = folder / "three days" / path.relative_to(folder / "site")
            link.parent.mkdir(parents=True, exist_ok=True)
            link.hardlink_to(path)


def get(url):
    began_s = time.perf_counter()
    try:
        with urllib.request.urlopen(url) as reply:
            status, body = reply.status, reply.read()
    except urllib.error.HTTPError as error:
        status, body = error.code, error.read()
    return time.perf_counter() - began_s, status, body


def ask(url, whole=True):
    """The seconds that all pages take, and their rows."""
    total_s, rows, after = 0, [], ""
    while after is not None:
        seconds, _, body = get(f"{url}&after={after}")
        page = json.loads(body)
        total_s, rows, after = total_s + seconds, rows + page["rows"], page["next"] if whole else None
    return total_s, rows


def measure(archive):
    """Prints each query's median, and returns them by name."""
    day, medians = utc_date(ASKED_MS), {}
    with rigs.own_redis() as rig:
        rig.wait_until(rig.start_skybus("web", "web", *rig.bus, "--archive", archive))
        base, api = rig.urls["web"], f"{rig.urls['web']}/api/history"
        print(f"  the first query, which starts the child process: {get(f'{api}/alerts?day={day}')[0]:.2f} s")
        names = [row["hex"] for row in ask(f"{api}/flights?day={day}&limit={ROUNDS}", whole=False)[1]]
        for name, path in {
            "one aircraft's day": f"positions?day={day}&hex=HEX",
            "its flights": f"flights?day={day}&hex=HEX",
            "a text that no message has": "datalink?text=no+such+words",
            "a text that many have, first page": "datalink?text=POS&order=newest&limit=100",
            "a text that few have": "datalink?text=abcde",
            "the day's positions near a place": f"positions?day={day}&near=47,8,1",
            "everything, first page": "positions?order=oldest",
        }.items():
            runs = [ask(f"{api}/{path.replace('HEX', each)}", "first page" not in name) for each in names]
            medians[name] = statistics.median(seconds for seconds, _ in runs)
            print(f"  {name}: {medians[name]:.3f} s, {statistics.median(len(rows) for _, rows in runs)} rows")
        seconds, _, body = get(f"{base}/globe_history/{day.replace('-', '/')}/heatmap/20.bin.ttf")
        print(f"  half an hour of tar1090's replay: {seconds:.2f} s, {len(body) / 1e6:.1f} MB")
        with concurrent.futures.ThreadPoolExecutor() as pool:
            export, waits_s = pool.submit(get, f"{api}/positions?format=csv"), []
            while not export.done():
                waits_s.append(get(f"{base}/api/config")[0])
                time.sleep(0.01)
        seconds, status, _ = export.result()
        print(f"  an export of everything: {status} after {seconds:.1f} s; others waited {max(waits_s):.3f} s at most")
        print(f"  memory: { ({name: round(mb) for name, mb in rig.memory_mb().items()}) } MB")
    medians["refused"], medians["stall"] = status == 413, max(waits_s)
    return medians


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder.resolve()
    if not (folder / "three days").exists():
        build(folder)
    results = {}
    for name in ("three days", "site", "network"):
        megabytes = {kind: sum(p.stat().st_size for p in (folder / name).glob(f"{kind}/*/*")) // 10**6 for kind in Kind}
        print(f"{name}: {', '.join(f'{size} MB of {kind}' for kind, size in megabytes.items() if size)}", flush=True)
        results[name] = measure(folder / name)
    day = "one aircraft's day"
    ratio = results["site"][day] / results["three days"][day]
    print(f"ten times the days: {ratio:.2f} times as long for {day}")
    texts_s = [seconds for each in results.values() for name, seconds in each.items() if name.startswith("a text")]
    met = all(each[day] < 0.3 and each["refused"] and each["stall"] < 0.1 for each in results.values())
    return 0 if met and max(texts_s) < 2 and ratio < 1.3 else 1


if __name__ == "__main__":
    sys.exit(main())
