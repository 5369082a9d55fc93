"""Waits that end early at shutdown."""

import asyncio
import concurrent.futures
import contextlib
import random
import threading
from collections.abc import Callable, Coroutine
from typing import Any, TypeVar

_T = TypeVar("_T")


async def pause(stop: asyncio.Event, seconds: float) -> bool:
    """Sleep for `seconds`, or until `stop` is set. Returns whether it is."""
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await stop.wait()
    return stop.is_set()


async def cancel(*tasks: asyncio.Task[Any]) -> None:
    """End `tasks`, and wait until they have ended."""
    # Repeated, since on Python 3.11 asyncio.wait_for swallows a cancellation that meets its result.
    while pending := [task for task in tasks if task.cancel()]:
        await asyncio.wait(pending, timeout=0.5)


async def together(*works: Coroutine[Any, Any, None]) -> None:
    """Run all to their ends. The first to fail ends the others, and its error is raised as it is."""
    tasks = [asyncio.create_task(work) for work in works]
    try:
        await asyncio.gather(*tasks)
    finally:
        await cancel(*tasks)


async def until(stop: asyncio.Event, work: Coroutine[Any, Any, None]) -> None:
    """Run `work` until it ends or `stop` is set, whichever comes first."""
    task, stopped = asyncio.create_task(work), asyncio.create_task(stop.wait())
    try:
        await asyncio.wait([task, stopped], return_when=asyncio.FIRST_COMPLETED)
    finally:
        await cancel(task, stopped)
    if not task.cancelled():
        task.result()


async def in_daemon_thread(work: Callable[[], _T]) -> _T:
    """For a pipe, which can stall for ever: an executor would wait for it at exit."""
    result: concurrent.futures.Future[_T] = concurrent.futures.Future()
    result.set_running_or_notify_cancel()

    def run() -> None:
        try:
            result.set_result(work())
        except Exception as error:
            result.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return await asyncio.wrap_future(result)


class Backoff:
    """Doubling delays, with jitter so that clients cut off together do not return together."""

    def __init__(self, first_s: float, longest_s: float) -> None:
        self._first_s, self._longest_s = first_s, longest_s
        self._next_s = first_s

    def next(self) -> float:
        delay, self._next_s = self._next_s, min(self._next_s * 2, self._longest_s)
        return delay * random.uniform(0.75, 1)

    def reset(self) -> None:
        self._next_s = self._first_s
