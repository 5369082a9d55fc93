"""A process for work that needs a heavy library, or would stall the event loop. It ends when it is idle."""

import asyncio
import contextlib
import os
import pickle
import pkgutil
import queue
import struct
import sys
import threading
import traceback
from typing import Any

from skybus.errors import SkybusError

NICENESS = 5  # the live picture comes first
_LENGTH = struct.Struct("<Q")


class ChildFailed(SkybusError):
    """The process ended, took too long, or met a fault of ours."""


class Child:
    """Runs one call at a time. It ends with its parent, even in the middle of a call."""

    def __init__(self, idle_s: float) -> None:
        self._idle_s = idle_s
        self._process: asyncio.subprocess.Process | None = None
        self._turn = asyncio.Lock()
        self._idle: asyncio.TimerHandle | None = None

    async def call(self, function: str, *arguments: object, timeout_s: float | None = None) -> Any:
        """`function` is MODULE:NAME, so that only the child imports it. Raises the SkybusError that it raises."""
        async with self._turn:
            if self._idle is not None:
                self._idle.cancel()
            try:
                async with asyncio.timeout(timeout_s):
                    outcome = await self._exchange(pickle.dumps((function, arguments)))
            except BaseException as error:
                self._end()  # or the next call would get this one's answer
                if isinstance(error, TimeoutError):
                    raise ChildFailed(f"it took more than {timeout_s:g} s") from None
                if isinstance(error, OSError | EOFError):
                    raise ChildFailed("its process ended; is the machine out of memory?") from None
                raise
            self._idle = asyncio.get_running_loop().call_later(self._idle_s, self._end)
        if isinstance(outcome, SkybusError):
            raise outcome
        return outcome

    async def close(self) -> None:
        process = self._process
        self._end()
        if process is not None:
            await process.wait()

    async def _exchange(self, request: bytes) -> Any:
        if self._process is None or self._process.returncode is not None:
            self._process = await asyncio.create_subprocess_exec(
                *(sys.executable, "-P", "-m", "skybus.runtime.child"),
                stdin=asyncio.subprocess.PIPE,
                stdout=asyncio.subprocess.PIPE,
                env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"},
                start_new_session=True,  # Ctrl-C is for the parent, which may have last work to hand over
            )
        requests, answers = self._process.stdin, self._process.stdout
        assert requests is not None and answers is not None
        requests.writelines([_LENGTH.pack(len(request)), request])
        await requests.drain()
        (length,) = _LENGTH.unpack(await answers.readexactly(_LENGTH.size))
        return pickle.loads(await answers.readexactly(length))

    def _end(self) -> None:
        process, self._process = self._process, None
        if process is not None and process.returncode is None:
            with contextlib.suppress(ProcessLookupError):
                process.kill()


def _read_requests(requests: queue.SimpleQueue[bytes]) -> None:
    while len(head := sys.stdin.buffer.read(_LENGTH.size)) == _LENGTH.size:
        requests.put(sys.stdin.buffer.read(_LENGTH.unpack(head)[0]))
    os._exit(0)


def serve() -> None:
    os.nice(NICENESS)
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # what a library prints must not pass for an answer
    requests: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_read_requests, args=[requests], daemon=True).start()
    while True:
        try:
            function, arguments = pickle.loads(requests.get())
            answer = pickle.dumps(pkgutil.resolve_name(function)(*arguments))
        except SkybusError as error:
            answer = pickle.dumps(error)
        except Exception as error:
            traceback.print_exc()
            answer = pickle.dumps(ChildFailed(f"it failed with {error!r}"))
        answers.writelines([_LENGTH.pack(len(answer)), answer])
        answers.flush()


if __name__ == "__main__":
    pkgutil.resolve_name("skybus.runtime.child:serve")()  # by its own name, under which the parent knows its errors
