"""Whether readsb ends with the same aircraft from Skybus's output feeds as from the recording itself.

readsb believes every SBS line, but weighs frames by their source. So fields can differ over SBS whoever writes it, and
a readsb fed by readsb's own SBS output is shown beside ours. The status is 1 if an output loses or adds an aircraft, or
if Beast or AVR changes a field.

python -m benchmarks.feeds --readsb PATH [RECORDING]
"""

import argparse
import contextlib
import json
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from skybus.formats.recognition import recognise
from tests.formats.feeds import Reading, beast
from tests.support import SkybusProcess, accepts, free_port, wait_for

PROTOCOLS = {"beast": "beast_in", "avr": "raw_in", "sbs": "sbs_in"}
EXACT = ("flight", "squawk", "alt_baro")
TOLERANCES = {"lat": 1e-5, "lon": 1e-5, "gs": 1, "track": 1}  # SBS has whole knots and degrees
CONTROL = "readsb's own sbs"
SETTLE_S = 2.5


def start_readsb(stack, binary, directory, *options):
    directory.mkdir()
    command = [binary, "--net-only", "--quiet", "--net-bind-address", "127.0.0.1", "--write-json", directory, *options]
    process = stack.enter_context(subprocess.Popen(list(map(str, command)), stderr=subprocess.DEVNULL))
    stack.callback(process.terminate)


def play(recording, ports):
    """In real time, to each port."""
    frames = Reading(recognise(recording).name, recording).frames
    links = [socket.create_connection(("127.0.0.1", port)) for port in ports]
    start_s = time.monotonic()
    for frame in frames:
        time.sleep(max(0, start_s + (frame.time_ns - frames[0].time_ns) / 1e9 - time.monotonic()))
        for link in links:
            link.sendall(beast(frame.data, frame.clock, frame.signal // 257))
    time.sleep(SETTLE_S)


def differences(direct, relayed):
    for address in sorted(direct.keys() | relayed.keys()):
        if address not in direct or address not in relayed:
            yield f"{address} is only {'direct' if address in direct else 'relayed'}"
            continue
        for key in (*EXACT, *TOLERANCES):
            one, other = direct[address].get(key), relayed[address].get(key)
            if one != other and (None in (one, other) or key in EXACT or abs(one - other) > TOLERANCES[key]):
                yield f"{address} {key}: {one} direct, {other} relayed"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--readsb", required=True)
    parser.add_argument("recording", nargs="?", type=Path, default=Path("../shared/data/mode_s/tampa.beast"))
    arguments = parser.parse_args()
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        ours, theirs, outputs = free_port(), free_port(), {format: free_port() for format in PROTOCOLS}
        options = ["--redis-port", 0, "--input", f"beast+listen://127.0.0.1:{ours}"]
        for format, port in outputs.items():
            options += ["--output", f"{format}+listen://127.0.0.1:{port}"]
        skybus = SkybusProcess(folder, "up", *options)
        stack.callback(skybus.stop)
        skybus.wait_ready()
        own_sbs = free_port()
        start_readsb(stack, arguments.readsb, folder / "direct", "--net-bi-port", theirs, "--net-sbs-port", own_sbs)
        wait_for(lambda: accepts(own_sbs))
        start_readsb(stack, arguments.readsb, folder / CONTROL, f"--net-connector=127.0.0.1,{own_sbs},sbs_in")
        for format, port in outputs.items():
            start_readsb(
                stack, arguments.readsb, folder / format, f"--net-connector=127.0.0.1,{port},{PROTOCOLS[format]}"
            )
        wait_for(lambda: accepts(theirs) and skybus.metric("skybus_clients") == len(outputs))
        play(arguments.recording.read_bytes(), [ours, theirs])
        pictures = {
            name: {each["hex"]: each for each in json.loads((folder / name / "aircraft.json").read_text())["aircraft"]}
            for name in ("direct", *PROTOCOLS, CONTROL)
        }
    found = {format: list(differences(pictures["direct"], pictures[format])) for format in (*PROTOCOLS, CONTROL)}
    for format, lines in found.items():
        print(f"{format}: {len(pictures[format])} aircraft, {len(pictures['direct'])} direct, {len(lines)} differences")
        print("".join(f"  {line}\n" for line in lines), end="")
    return int(bool(found["beast"] or found["avr"]) or pictures["sbs"].keys() != pictures["direct"].keys())


if __name__ == "__main__":
    sys.exit(main())
