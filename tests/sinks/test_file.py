import asyncio
import os
import resource

import pytest

from skybus.errors import UsageError
from skybus.runtime.monitor import Monitor
from skybus.runtime.retry import Target
from skybus.sinks.events import JsonlSink
from skybus.sinks.file import File
from tests.support import eventually


async def test_what_a_stalled_pipe_cannot_hold_is_counted(tmp_path):
    monitor, pipe = Monitor("test"), tmp_path / "pipe"
    os.mkfifo(pipe)
    sink = JsonlSink(str(pipe), monitor, limit_bytes=2500)
    for digit in b"01234":
        await sink.add([("topic", bytes([digit]) * 1000)])
    read, _ = await asyncio.gather(asyncio.to_thread(pipe.read_bytes), sink.close())
    assert (read.split(), monitor.counters["dropped:jsonl"]) == ([b"3" * 1000, b"4" * 1000], 3)


@pytest.mark.parametrize(("name", "words"), [("missing/out.jsonl", "No such file"), ("", "is a directory")])
def test_a_file_that_cannot_be_written_is_refused_at_the_start(tmp_path, name, words):
    with pytest.raises(UsageError, match=words):
        JsonlSink(str(tmp_path / name), Monitor("test"), None)


async def test_a_write_that_a_full_disk_cut_short_is_finished_and_a_rotated_file_is_greeted(tmp_path):
    monitor, path, limits = Monitor("test"), tmp_path / "out", resource.getrlimit(resource.RLIMIT_FSIZE)
    file = File(str(path), "--output", monitor, Target.output("file", "it"), 10**8, lambda: b"hello ")
    resource.setrlimit(resource.RLIMIT_FSIZE, (10**7, limits[1]))
    try:
        file.write(bytes(10**7) + b"end")
        await eventually(lambda: monitor.counters["output_errors:file"])
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    await file.flush()
    assert path.rename(tmp_path / "old").read_bytes() == b"hello " + bytes(10**7) + b"end"
    file.write(b"again")
    await file.close()
    assert path.read_bytes() == b"hello again"


async def test_a_replay_ends_when_its_file_cannot_be_written():
    with pytest.raises(UsageError, match="No space left"):
        await JsonlSink("/dev/full", Monitor("test"), None).add([("topic", b"{}")])
