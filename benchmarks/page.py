"""What a frame costs the browser's main thread while a map of 10,000 aircraft is dragged.

With --peer-tree, another checkout serves the same fleet at the same time, and the two pages take turns.
"""

import argparse
import contextlib
import statistics
import time
from pathlib import Path
from typing import Any

from benchmarks.web_rig import LOAD_GENERATOR, load, offline_page, skybus_up

AIRCRAFT = 10_000
LOAD_S = 240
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


def _drag(page: Any, url: str, zoom: int) -> tuple[float, int, float]:
    """Milliseconds of CPU a frame, the aircraft drawn, and frames a second."""
    page.goto(f"{url}/#map={zoom}/45/10")
    page.wait_for_timeout(2500)
    devtools = page.context.new_cdp_session(page)
    devtools.send("Performance.enable")
    before_s = _main_thread_s(devtools)
    drawn, rate = page.evaluate(DRAG, FRAMES)
    return (_main_thread_s(devtools) - before_s) / FRAMES * 1000, drawn, rate


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--generator", type=Path, default=LOAD_GENERATOR, help="beast_load.py")
    parser.add_argument("--peer-tree", type=Path, help="a built checkout of another release")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--screenshots", type=Path, help="a directory for them")
    arguments = parser.parse_args()
    with contextlib.ExitStack() as stack:
        servers = {}
        for name, tree in [("this", None), *[("peer", arguments.peer_tree)] * bool(arguments.peer_tree)]:
            servers[name], port = stack.enter_context(skybus_up(tree=tree))
            stack.enter_context(load(arguments.generator, port, LOAD_S, "--copies", 1))
        for name, skybus in servers.items():
            while (placed := sum("lat" in plane for plane in skybus.aircraft().values())) < AIRCRAFT * 0.99:
                print(f"{name} has placed {placed} aircraft", flush=True)
                time.sleep(2)
        page = stack.enter_context(offline_page())
        drags: dict[tuple[int, str], list[tuple[float, int, float]]] = {}
        for _ in range(arguments.rounds):
            for name, skybus in servers.items():
                for zoom in ZOOMS:
                    drags.setdefault((zoom, name), []).append(_drag(page, skybus.url, zoom))
                    print(f"zoom {zoom}, {name}: {drags[zoom, name][-1][0]:.1f} ms", flush=True)
                    if arguments.screenshots:
                        page.screenshot(path=arguments.screenshots / f"{name}-zoom-{zoom}.png")
    for (zoom, name), results in sorted(drags.items()):
        frame_ms, drawn, rate = map(statistics.median, zip(*results, strict=True))
        spread = f"{min(results)[0]:.1f} to {max(results)[0]:.1f}"
        print(
            f"zoom {zoom}, {name}: {drawn:.0f} drawn, {frame_ms:.1f} ms of CPU a frame ({spread}), {rate:.0f} frames/s"
        )


if __name__ == "__main__":
    main()
