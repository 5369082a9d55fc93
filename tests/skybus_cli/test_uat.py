"""UAT through the whole program."""

import gzip
import json
import socket

from tests.skybus_cli.test_up import ports, words
from tests.support import free_port, run_skybus, wait_for
from tests.tracking.frames import all_call, reply, squawk_code

# N5130E's position with its callsign, and a frame of that recording that was "repaired" into an address nobody has.
N5130E = b"-08a66ef1353e2d525fd4050911882aa038101d06b85d440be2a4c2a0000590000000;\n"
MISREPAIRED = b"-10ed7233058bb65098400a8900a235203c0000000000000000000000000af0000000;rs=7;\n"


def test_a_replay_shows_each_real_aircraft_as_readsb_types_it(captures, tmp_path):
    result = run_skybus("replay", captures / "uat/frames.txt.gz", "--write-json", tmp_path)
    assert "replayed 439 messages; 0 rejected" in result.stderr
    aircraft = {each["hex"]: each for each in json.loads((tmp_path / "aircraft.json").read_text())["aircraft"]}
    types = {address: aircraft[address]["type"] for address in ("a66ef1", "a952b5", "~5e08a6")}
    assert types == {"a66ef1": "adsr_icao", "a952b5": "tisb_icao", "~5e08a6": "tisb_trackfile"}
    assert (aircraft["a66ef1"]["flight"], aircraft["a66ef1"]["squawk"]) == ("N5130E  ", "0322")
    assert len(aircraft) == 22
    assert all(37 < each["lat"] < 38 for each in aircraft.values())


def test_a_live_feed_joins_1090_mhz_by_address_and_its_uplinks_are_counted(skybus, captures):
    port = free_port()
    up = skybus("up", *words(ports() | {"--input": f"auto+listen://127.0.0.1:{port}"}))
    lines = gzip.decompress((captures / "uat/frames.txt.gz").read_bytes()).splitlines(keepends=True)
    uplink = next(line for line in lines if line.startswith(b"+"))
    anonymous = b"-09" + N5130E[3:]
    with socket.create_connection(("127.0.0.1", port)) as uat, socket.create_connection(("127.0.0.1", port)) as avr:
        uat.sendall(uplink + MISREPAIRED + N5130E + anonymous)
        for frame in (all_call(0xA66EF1), *[reply(5, squawk_code("4521"), address=0xA66EF1)] * 2):
            avr.sendall(f"*{frame.hex()};\n".encode())
        wait_for(lambda: {"flight", "squawk"} <= up.aircraft().get("a66ef1", {}).keys() and "~a66ef1" in up.aircraft())
    aircraft = up.aircraft()
    assert {address: each["type"] for address, each in aircraft.items()} == {
        "a66ef1": "adsr_icao",
        "~a66ef1": "adsb_other",
    }
    assert "squawk" not in aircraft["~a66ef1"]
    assert (up.metric("skybus_skipped_total", reason="uplink"), up.metric("skybus_rejected_total")) == (1, 0)
