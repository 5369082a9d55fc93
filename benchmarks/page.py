"""What a frame costs the browser's main thread while a map of 10,000 aircraft is dragged.

With --peer-tree, another checkout is then measured in the same way, on the same fleet.
"""

import argparse
import time
from pathlib import Path
from typing import Any

from benchmarks.web_rig import LOAD_GENERATOR, load, offline_page, skybus_up

AIRCRAFT = 10_000
LOAD_S = 45
ZOOMS = (2, 4, 6)
FRAMES = 90
DRAG = """async (frames) => {
  const { map } = await import("./static/main.js");
  const started = performance.now();
  for (let frame = 0; frame < frames; frame++) {
    map.move(() => map.camera.pan(3, 0), "drag");
    await new Promise(requestAnimationFrame);
  }
  return [map.shown.length, frames / (performance.now() - started) * 1000];
}"""


def _main_thread_s(devtools: Any) -> float:
    return next(m["value"] for m in devtools.send("Performance.getMetrics")["metrics"] if m["name"] == "ThreadTime")


def _measure(name: str, tree: Path | None, generator: Path, screenshots: Path | None) -> None:
    with offline_page() as page, skybus_up(tree=tree) as (skybus, port), load(generator, port, LOAD_S, "--copies", 1):
        while sum("lat" in plane for plane in skybus.aircraft().values()) < AIRCRAFT * 0.99:
            time.sleep(2)
        devtools = page.context.new_cdp_session(page)
        for zoom in ZOOMS:
            page.goto(f"{skybus.url}/#map={zoom}/45/10")
            page.wait_for_selector("#rows .row")
            page.wait_for_timeout(2500)
            devtools.send("Performance.enable")
            before_s = _main_thread_s(devtools)
            drawn, rate = page.evaluate(DRAG, FRAMES)
            frame_ms = (_main_thread_s(devtools) - before_s) / FRAMES * 1000
            figures = f"{drawn} aircraft drawn, {frame_ms:.1f} ms of CPU a frame, {rate:.0f} frames/s"
            print(f"{name}, zoom {zoom}: {figures}", flush=True)
            if screenshots:
                page.screenshot(path=screenshots / f"{name}-zoom-{zoom}.png")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--generator", type=Path, default=LOAD_GENERATOR, help="beast_load.py")
    parser.add_argument("--peer-tree", type=Path, help="a built checkout of another release")
    parser.add_argument("--screenshots", type=Path, help="a directory for them")
    arguments = parser.parse_args()
    _measure("this", None, arguments.generator, arguments.screenshots)
    if arguments.peer_tree:
        _measure("peer", arguments.peer_tree, arguments.generator, arguments.screenshots)


if __name__ == "__main__":
    main()
