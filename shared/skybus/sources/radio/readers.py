"""Radios and recordings as streams of timed blocks."""

import asyncio
import contextlib
import os
import threading
import time
from collections.abc import AsyncGenerator, Callable

from skybus.dsp.samples import SampleBlock, SampleFormat, SampleStream
from skybus.errors import InputError
from skybus.runtime.clock import Clock, ReplayClock
from skybus.runtime.monitor import Monitor
from skybus.runtime.waiting import Backoff
from skybus.sources.radio.devices import Device
from skybus.sources.radio.handoff import Arrival, Closed, Handoff
from skybus.transports.dongle import Dongle, load_driver
from skybus.transports.radio import GainControl, Radio, RadioError, RadioSetup, SampleClock
from skybus.transports.recordings import Recording, RecordingError
from skybus.transports.rtl_tcp import RtlTcp

SILENCE_S = 6  # without a block, after which a radio is wedged; opening one takes about a second
RETRY_S = (0.5, 10)
RELEASE_S = 2  # for a cancelled reader to close its radio
MAX_STUCK_READERS = 4
PACE_MARGIN = 1.01  # so that a fast crystal never builds a backlog
MAX_CATCH_UP_S = 10


class Pace:
    """Holds a recording, also one behind a pipe or a server, to the speed at which it was made."""

    def __init__(self, stream: SampleStream, margin: float) -> None:
        self._bytes_per_s = stream.rate_hz * stream.sample_bytes * margin
        self._due_s: float | None = None

    def delay_s(self, data: bytes) -> float:
        now_s, length_s = time.monotonic(), len(data) / self._bytes_per_s
        self._due_s = now_s if self._due_s is None else max(self._due_s + length_s, now_s - MAX_CATCH_UP_S)
        return self._due_s - now_s


class Timekeeper:
    """Counts a live source's arrivals, and turns them into blocks on the bus's clock."""

    def __init__(self, label: str, stream: SampleStream, monitor: Monitor, now_ns: Callable[[], int]) -> None:
        self.clock = SampleClock(stream.rate_hz)
        self._label, self._stream = label, stream
        self._monitor, self._now_ns = monitor, now_ns

    def block(self, arrival: Arrival) -> SampleBlock:
        size, dropped = self._stream.sample_bytes, arrival.dropped_bytes // self._stream.sample_bytes
        lost, time_ns = self.clock.place(len(arrival.data) // size, dropped, arrival.arrived_ns)
        self._monitor.count("cpu_ms:reader", arrival.reader_cpu_s * 1000)
        if dropped:
            message = f"{self._label}: the demodulator cannot keep up; give it more CPU, or less to do (effort=light)"
            self._monitor.problem("blocks_dropped", message, arrival.dropped_blocks)
        if lost:
            seconds = round(lost / self._stream.rate_hz, 3)
            self._monitor.problem("samples_lost", f"{self._label}: samples were lost", lost, seconds=seconds)
        return SampleBlock(arrival.data, lost, time_ns + self._now_ns() - time.monotonic_ns())


class RadioReader:
    """Reads a radio for ever, and opens it again whenever it fails."""

    def __init__(self, device: Device, setup: RadioSetup, monitor: Monitor, now_ns: Callable[[], int]) -> None:
        self.stream = SampleStream(SampleFormat.CU8, setup.tuning.rate_hz, setup.tuning.center_hz)
        self.problem = "not opened yet"
        self._endpoint, self._setup, self._monitor = device.merged, setup, monitor
        self._timekeeper = Timekeeper(device.merged.label, self.stream, monitor, now_ns)
        self._gain = GainControl() if setup.gain == "auto" else None
        self._threads: list[threading.Thread] = []
        if self._endpoint.transport == "rtlsdr":
            load_driver()

    async def blocks(self) -> AsyncGenerator[SampleBlock]:
        backoff = Backoff(*RETRY_S)
        while True:
            try:
                async with contextlib.aclosing(self._attempt()) as blocks:
                    async for block in blocks:
                        backoff.reset()
                        yield block
            except RadioError as error:
                self.problem = str(error)
                self._monitor.problem("radio_errors", f"{self._endpoint}: {error}")
            self._timekeeper.clock.interrupt()
            await asyncio.sleep(backoff.next())

    async def _attempt(self) -> AsyncGenerator[SampleBlock]:
        self._threads = [thread for thread in self._threads if thread.is_alive()]
        if len(self._threads) >= MAX_STUCK_READERS:
            raise RadioError("the driver does not let go of the dongle; plug it in again, or restart Skybus")
        endpoint = self._endpoint
        is_remote = endpoint.transport == "rtltcp"
        radio = RtlTcp(endpoint.host, endpoint.port, self._setup) if is_remote else Dongle(endpoint.host, self._setup)
        handoff = Handoff(lambda out: radio.run(self._paced(out) if is_remote else out.offer))
        self._threads.append(handoff.thread)
        try:
            while arrival := await self._next(handoff):
                self._adjust_gain(radio, arrival.data)
                if self.problem:
                    self.problem = ""
                    self._monitor.info(f"reading {endpoint}", **self._setup.tuning._asdict(), gain=self._setup.gain)
                yield self._timekeeper.block(arrival)
        finally:
            handoff.close()
            _aside(radio.cancel)
            await asyncio.to_thread(handoff.thread.join, RELEASE_S)

    def _paced(self, handoff: Handoff) -> Callable[[bytes], None]:
        pace = Pace(self.stream, PACE_MARGIN)

        def deliver(data: bytes) -> None:
            handoff.sleep(pace.delay_s(data))
            handoff.offer(data)

        return deliver

    async def _next(self, handoff: Handoff) -> Arrival | None:
        try:
            async with asyncio.timeout(SILENCE_S):
                return await handoff.get()
        except TimeoutError:
            raise RadioError(
                f"no samples for {SILENCE_S} s, so it is being reopened; if this goes on, check the dongle's power"
                " and plug it in again"
            ) from None

    def _adjust_gain(self, radio: Radio, data: bytes) -> None:
        if self._gain and radio.gain_steps and (self._gain.observe(data, radio.gain_steps) or self.problem):
            step = max(0, radio.gain_steps - 1 - self._gain.steps_down)
            self._monitor.log.debug(f"{self._endpoint}: gain step {step + 1} of {radio.gain_steps}")
            _aside(lambda: radio.set_gain_step(step))


class RecordingReader:
    """Reads a file or a pipe once: at full speed in a replay, and otherwise at the pace it was made."""

    problem = ""

    def __init__(
        self,
        device: Device,
        default_rate_hz: Callable[[], float],
        monitor: Monitor,
        now_ns: Callable[[], int],
        clock: Clock,
    ) -> None:
        self._device, self._default_rate_hz, self._monitor, self._now_ns = device, default_rate_hz, monitor, now_ns
        self._replay = clock if isinstance(clock, ReplayClock) else None
        self._path = device.merged.path if device.merged.transport == "file" else "-"
        self._warnings: list[str] = []
        self.stream: SampleStream  # known by the first block

    async def blocks(self) -> AsyncGenerator[SampleBlock]:
        monitor, replay = self._monitor, self._replay
        handoff = Handoff(self._read)
        try:
            arrival = await handoff.get()
            if arrival is None:
                self._warnings.append(f"{self._device.merged} holds no samples")
            start_ns = (self.stream.start_ns or replay.start_ns) if replay else self._now_ns()
            is_live = not replay and not self._is_file()
            timekeeper, position = Timekeeper(self._device.merged.label, self.stream, monitor, self._now_ns), 0
            while arrival:
                if is_live:
                    yield timekeeper.block(arrival)
                else:
                    monitor.count("cpu_ms:reader", arrival.reader_cpu_s * 1000)
                    yield SampleBlock(arrival.data, 0, start_ns + round(position * 1e9 / self.stream.rate_hz))
                    position += len(arrival.data) // self.stream.sample_bytes
                arrival = await handoff.get()
        except RecordingError as error:
            raise InputError(str(error)) from None
        finally:
            handoff.close()
        for warning in self._warnings:
            monitor.problem("damaged_recordings", warning)
        self.problem = "the recording has ended"

    def _is_file(self) -> bool:
        return self._path != "-" and os.path.isfile(self._path)

    def _read(self, handoff: Handoff) -> None:
        device = self._device
        recording = Recording(
            self._path,
            sample_format=device.sample_format(),
            rate_hz=device.hertz("rate"),
            center_hz=device.hertz("center"),
            default_rate_hz=self._default_rate_hz,
        )
        self.stream, self._warnings = recording.stream, recording.warnings
        pace = Pace(self.stream, 1 if self._is_file() else PACE_MARGIN)
        with contextlib.closing(recording), contextlib.suppress(Closed):
            for block in recording.blocks():
                handoff.sleep(0 if self._replay else pace.delay_s(block.data))
                handoff.put(block.data)


def _aside(call: Callable[[], None]) -> None:
    """A call into a wedged driver may never return, so nothing waits for it."""
    threading.Thread(target=call, name="sdr-control", daemon=True).start()
