"""Checks that an unmodified tar1090 shows a past day's trace, plays its replay and draws its heatmap."""

import argparse
import sys
import tempfile
from pathlib import Path

from benchmarks.archive.traffic import FLEET, START, beast_seconds
from benchmarks.tar1090 import POINTS
from benchmarks.web_rig import offline_page, skybus_up
from skybus_cli.demo.motion import measure
from tests.skybus_archive.rig import duck_rows, replay

MINUTES = 10
TRACED = FLEET[0]
VIEW = "zoom=5&lat=53&lon=-5"
LOADED = "typeof loadFinished !== 'undefined' && loadFinished"
REPLAYED = """() => [now, g.planesOrdered.filter(plane => plane.position)
    .map(plane => [plane.icao, (plane.flight || '').trim(), ...plane.position, plane.position_time])]"""


def is_right(name, callsign, lon, lat, time_s):
    """Within what the aircraft flies in one step of the replay."""
    flight = next(each for each in FLEET if f"{each.address:06x}" == name)
    truth = flight.at(time_s)
    away_nm, _ = measure(truth, truth._replace(lat=lat, lon=lon))
    return callsign == flight.callsign and away_nm <= truth.speed_kt / 3600 * 32 + 0.2


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tar1090", type=Path, help="a copy of its repository")
    parser.add_argument("--screenshots", type=Path, help="a folder for them")
    options = parser.parse_args()
    name, errors = f"{TRACED.address:06x}", []

    with tempfile.TemporaryDirectory() as scratch:
        archive, recording = Path(scratch, "archive"), Path(scratch, "traffic.beast")
        recording.write_bytes(b"".join(beast_seconds(MINUTES * 60)))
        replay(archive, recording, "--start", START.isoformat())
        ((stored, total),) = duck_rows(archive, "positions", f"count(*) FILTER (hex = '{name}'), count(*)")
        with skybus_up("--archive", archive, "--tar1090", options.tar1090) as (skybus, _), offline_page() as page:
            page.on("pageerror", errors.append)

            def shoot(view):
                if options.screenshots:
                    page.wait_for_timeout(1500)
                    page.screenshot(path=options.screenshots / f"{view}.png")

            page.goto(f"{skybus.url}/tar1090/?icao={name}&showTrace={START:%Y-%m-%d}&zoom=8")
            page.wait_for_function(f"{LOADED} && g.planes['{name}']?.track_linesegs.length")
            loaded = page.evaluate(f"g.planes['{name}'].fullTrace.trace.length")
            drawn = page.evaluate(f"({POINTS})(g.planes['{name}'])")
            shoot("trace")

            page.goto(f"{skybus.url}/tar1090/?replay={START:%Y-%m-%d-%H}:02&{VIEW}")
            page.wait_for_function(f"{LOADED} && g.planesOrdered.length")
            began_s, _ = page.evaluate(REPLAYED)
            page.wait_for_function(f"now >= {began_s + 90}")
            played_s, planes = page.evaluate(REPLAYED)
            right = sum(is_right(*plane) for plane in planes)
            shoot("replay")

            hours_ago = page.evaluate("Date.now()") / 3_600_000 - START.timestamp() / 3600
            page.goto(f"{skybus.url}/tar1090/?heatmap&heatDuration=2&heatEnd={hours_ago - 1.1:.2f}&{VIEW}")
            dots = "[...heatFeatures, webglFeatures].flatMap(each => each.getFeatures()).length"
            page.wait_for_function(f"{LOADED} && {dots}")
            heat = page.evaluate(dots)
            shoot("heatmap")

    print(f"trace:   {loaded} of {stored} stored points loaded, and {drawn} corners drawn")
    print(f"replay:  played {played_s - began_s:.0f} s; {right} of {len(FLEET)} aircraft in place and named")
    print(f"heatmap: {heat} dots, from {total} stored points")
    print(f"script errors: {errors or 'none'}")
    return 0 if loaded == stored and drawn > 2 and right == len(FLEET) and not errors else 1


if __name__ == "__main__":
    sys.exit(main())
