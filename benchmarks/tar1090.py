"""Checks that an unmodified tar1090 shows the demo's aircraft, their history and a trace. Takes about 80 s."""

import argparse
import sys
import time
from pathlib import Path

from benchmarks.web_rig import offline_page, skybus_up

HISTORY_FILES = 3
TRACED = "d00001"  # the helicopter, which is always in range
POINTS = "plane => plane.track_linesegs.reduce((sum, segment) => sum + segment.fixed.getCoordinates().length, 0)"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tar1090", type=Path, help="a copy of its repository")
    parser.add_argument("--screenshot", type=Path)
    arguments = parser.parse_args()

    with skybus_up("--demo", "--tar1090", arguments.tar1090, "--lat", 53.27, "--lon", -6.2) as (skybus, _):
        while skybus.json("/data/receiver.json")["history"] < HISTORY_FILES:
            time.sleep(1)
        with offline_page() as page:
            fetched, errors = {}, []
            page.on("response", lambda reply: fetched.update({reply.url.split("/")[-1].split("?")[0]: reply.status}))
            page.on("pageerror", errors.append)
            page.goto(f"{skybus.url}/tar1090/?zoom=6")
            page.wait_for_function("typeof loadFinished !== 'undefined' && loadFinished && g.planesOrdered.length > 0")
            # No trace has been asked for yet, so a track that began before the page opened came from the history.
            opened_s = page.evaluate("performance.timeOrigin / 1000")
            remembered = page.evaluate(
                "before => g.planesOrdered.filter(plane => plane.track_linesegs[0]?.ts < before).length", opened_s - 20
            )
            shown = set(page.evaluate("g.planesOrdered.filter(plane => plane.position).map(plane => plane.icao)"))
            placed = {name for name, plane in skybus.aircraft().items() if "lat" in plane}
            page.evaluate("name => selectPlaneByHex(name, {follow: true, zoom: 11})", TRACED)
            page.wait_for_function("name => g.planes[name].fullTrace && g.planes[name].recentTrace", arg=TRACED)
            page.wait_for_timeout(2000)
            traced = page.evaluate(f"({POINTS})(g.planes['{TRACED}'])")
            if arguments.screenshot:
                page.screenshot(path=arguments.screenshot)

    history = sum(status == 200 for name, status in fetched.items() if name.startswith("history_"))
    print(f"aircraft: {len(shown & placed)} of our {len(placed)} with a position")
    print(f"history:  {history} files loaded, giving {remembered} aircraft a past")
    print(f"trace:    {traced} points drawn")
    print(f"script errors: {errors or 'none'}")
    all_shown = len(placed - shown) <= 1  # one may have come into range between the two looks
    return 0 if placed and all_shown and history >= HISTORY_FILES and remembered and traced > 2 and not errors else 1


if __name__ == "__main__":
    sys.exit(main())
