"""Plays a Beast recording to readsb and to Skybus, then compares their query answers and their files' keys."""

import argparse
import contextlib
import gzip
import json
import socket
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from benchmarks.web_rig import skybus_up
from tests.support import accepts, free_port, wait_for

STEPS = 300
SETTLE_S = 3
NEAR_NM, NEAR_DEG = 0.3, 1  # the two may have ended on different position messages


def _queries(aircraft: list[dict[str, Any]]) -> list[str]:
    """Made from the recording's own aircraft, so that any recording will do."""
    placed = sorted((plane for plane in aircraft if "lat" in plane and "flight" in plane), key=lambda p: p["lat"])
    first, middle, last = placed[0], placed[len(placed) // 2], placed[-1]
    box = f"box={first['lat'] - 1},{middle['lat'] + 0.01},-180,180"
    centre = f"{middle['lat'] + 0.3},{middle['lon']}"
    squawk = next(plane["squawk"] for plane in aircraft if "squawk" in plane)
    return [
        *("all", "all_with_pos", "all&filter_with_pos", "all&jv2", "all&filter_mil", "find_reg=none"),
        *(box, f"{box}&find_hex={last['hex']}", f"circle={centre},35", f"closest={centre},100"),
        *(f"find_hex={first['hex'].upper()},{last['hex']},123456", f"hexList={first['hex']}"),
        f"find_callsign={first['flight'].strip().lower()},{last['flight'].strip()}",
        f"all&filter_callsign_prefix={middle['flight'][:3]}",
        f"all&filter_callsign_exact={middle['flight'].strip()}",
        *(f"all&filter_squawk={squawk}", "all&above_alt_baro=5000&below_alt_baro=26000"),
    ]


def _get(url: str) -> Any:
    with urllib.request.urlopen(url, timeout=10) as reply:
        return json.load(reply)


def _readsbs_answer(port: int, query: str) -> Any:
    """It puts a request in lower case and then compares callsigns as they are, so its two callsign filters find
    nothing. For those, its documented meaning is applied to its own list."""
    name, _, wanted = query.removeprefix("all&").partition("=")
    if not name.startswith("filter_callsign"):
        return _get(f"http://127.0.0.1:{port}/?{query}")
    answer = _get(f"http://127.0.0.1:{port}/?all")
    wanted = wanted.ljust(8) if name.endswith("exact") else wanted
    return answer | {"aircraft": [plane for plane in answer["aircraft"] if plane.get("flight", "").startswith(wanted)]}


def _unlike(theirs: list[dict[str, Any]], ours: dict[str, Any]) -> set[str]:
    shared = [(plane, ours[plane["hex"]]) for plane in theirs if plane["hex"] in ours]
    return {one["hex"] for one, other in shared if (one.keys() ^ other.keys()) & {"lat", "alt_baro"}}


def _disagreement(theirs: dict[str, Any], ours: dict[str, Any], unlike: set[str]) -> str:
    if theirs.keys() != ours.keys():
        return f"keys {sorted(theirs.keys() ^ ours.keys())}"
    wanted, found = (
        {p["hex"]: p for p in reply.get("aircraft", reply.get("ac")) if p["hex"] not in unlike}
        for reply in (theirs, ours)
    )
    if wanted.keys() != found.keys():
        return f"only readsb {sorted(wanted.keys() - found.keys())}, only Skybus {sorted(found.keys() - wanted.keys())}"
    for name, plane in wanted.items():
        for key, near in (("dst", NEAR_NM), ("dir", NEAR_DEG)):
            if abs(plane.get(key, -1) - found[name].get(key, -1)) > near:
                return f"{key} of {name}: {plane.get(key)} and {found[name].get(key)}"
    return ""


def _paths(value: Any, prefix: str = "") -> set[str]:
    if isinstance(value, list):
        return {path for item in value for path in _paths(item, prefix)}
    if isinstance(value, dict):
        return {path for key, item in value.items() for path in (prefix + key, *_paths(item, f"{prefix}{key}."))}
    return set()


def _keys(directory: Path, pattern: str) -> set[str]:
    contents = [path.read_bytes() for path in directory.glob(pattern)]
    documents = [json.loads(gzip.decompress(each) if each.startswith(b"\x1f\x8b") else each) for each in contents]
    return _paths([document.get("total", document) for document in documents])


@contextlib.contextmanager
def _readsb(binary: Path, directory: Path) -> Iterator[tuple[int, int]]:
    beast, api = free_port(), free_port()
    options = f"--net-only --quiet --net-bind-address 127.0.0.1 --net-bi-port {beast} --net-api-port {api}"
    files = "--write-json", directory, "--write-json-globe-index", "--json-reliable=1"  # traces need the first
    with subprocess.Popen([binary, *options.split(), *files], stderr=subprocess.DEVNULL) as process:
        try:
            wait_for(lambda: accepts(beast))
            yield beast, api
        finally:
            process.terminate()


def _play(recording: bytes, seconds: float, ports: list[int]) -> None:
    with contextlib.ExitStack() as stack:
        links = [stack.enter_context(socket.create_connection(("127.0.0.1", port))) for port in ports]
        for step in range(STEPS):
            for link in links:
                link.sendall(recording[len(recording) * step // STEPS : len(recording) * (step + 1) // STEPS])
            time.sleep(seconds / STEPS)
        time.sleep(SETTLE_S)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("readsb", type=Path)
    parser.add_argument("recording", type=Path)
    parser.add_argument("--seconds", type=float, default=25, help="to play it in; under 27, nothing expires")
    arguments = parser.parse_args()
    failures = 0
    with (
        tempfile.TemporaryDirectory() as theirs,
        tempfile.TemporaryDirectory() as ours,
        skybus_up("--write-json", ours) as (skybus, port),
        _readsb(arguments.readsb, Path(theirs)) as (beast, api),
    ):
        _play(arguments.recording.read_bytes(), arguments.seconds, [port, beast])
        unlike = _unlike(_readsbs_answer(api, "all")["aircraft"], skybus.aircraft())
        print("left out, since only one of the trackers has their position or altitude:", *unlike or ["none"])
        for query in _queries(list(skybus.aircraft().values())):
            answer = skybus.json(f"/re-api/?{query}")
            difference = _disagreement(_readsbs_answer(api, query), answer, unlike)
            failures += bool(difference)
            print(f"{query[:56]:56} {answer.get('resultCount', answer.get('total')):3}  {difference or 'same'}")
        for pattern in ("receiver.json", "stats.json", "aircraft.json", "traces/*/trace_recent_*"):
            wanted, found = _keys(Path(theirs), pattern), _keys(Path(ours), pattern)
            print(f"\n{pattern}: {len(wanted & found)} keys in both")
            print("  only readsb:", *sorted(wanted - found), "\n  only Skybus:", *sorted(found - wanted))
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
