import contextlib

from tests.skybus_sdr.radios import RtlTcpServer
from tests.support import free_port, wait_for


def test_a_recording_behind_rtl_tcp_reaches_the_map_and_the_statistics(skybus, captures, tmp_path):
    samples = (captures / "iq/modes-2000k.cu8").read_bytes()
    with contextlib.closing(RtlTcpServer(samples, hang_up=True)) as server:
        source, feed = f"modes+rtltcp://127.0.0.1:{server.port}?rate=2M", f"beast+listen://127.0.0.1:{free_port()}"
        options = ["--redis-port", free_port(), "--data-dir", tmp_path / "data"]
        up = skybus("up", "--input", source, "--output", feed, *options)
        wait_for(lambda: up.aircraft().get("4d2023", {}).get("flight") == "AMC421  ", what="the aircraft")

        def totals():
            total = (up.json("/data/stats.json") or {}).get("total", {})
            return sum(total.get("local", {}).get("accepted", [])) >= 400 and total

        total = wait_for(totals, what="the frames in stats.json")
        assert total["local"]["blocks_processed"] >= 3 and -20 < total["local"]["signal"] < 0
        assert total["cpu"]["demod"] > 0
        assert up.stop() == 0
