import json

from tests.formats.datalink.samples import acarsdec, encode, log_lines
from tests.skybus_datalink.network import running, send_datagrams
from tests.support import RedisServer, eventually, free_port, run_skybus


async def test_events_go_to_a_file_that_may_be_rotated_and_to_a_second_redis_that_may_be_away(bus, tmp_path):
    port, path, second = free_port(), tmp_path / "out.jsonl", RedisServer(tmp_path / "second")
    second.stop()
    settings = {"jsonl": str(path), "topics_redis_url": second.url, "datalink_dialect": 0.3}
    try:
        async with running(bus, f"datalink+udp://127.0.0.1:{port}", **settings) as services:
            send_datagrams(port, encode(acarsdec("1")))
            await eventually(lambda: services.worker.counters["output_errors:topics_redis"] and path.read_bytes())
            path.rename(tmp_path / "old.jsonl")
            second.start()
            send_datagrams(port, encode(acarsdec("2")))
            events = await services.events(2)
        copied = [json.loads(fields[b"json"]) for _, fields in second.client().xrange("skybus:topic:datalink-acars")]
    finally:
        second.stop()
    assert [event["message"]["acars"]["text"] for event in events] == ["1", "2"]
    assert copied == events == [json.loads((tmp_path / name).read_text()) for name in ("old.jsonl", "out.jsonl")]


def test_a_replay_with_the_documents_output_table_prints_and_publishes_even_an_unfinished_message(
    captures, tmp_path, redis_server
):
    lines = log_lines(captures, "acarsdec.jsonl")
    unfinished = next(number for number, line in enumerate(lines) if b"in progress" in line)
    (tmp_path / "log").write_bytes(encode(*lines[: unfinished + 1]))
    (tmp_path / "config.toml").write_text(f'[output]\njsonl = "-"\nredis_url = "{redis_server.url}"\n')
    done = run_skybus("replay", tmp_path / "log", "--config", tmp_path / "config.toml")
    events = [json.loads(line) for line in done.stdout.splitlines()]
    assert (done.returncode, len(events)) == (0, unfinished + 1), done.stderr
    assert events[-1]["error"] == "incomplete message: the end not received"
    client = redis_server.client()
    assert sum(client.xlen(f"skybus:topic:datalink-{name}") for name in ("acars", "sq")) == len(events)
