"""One radio or recording: read on one thread, demodulated on another, and put on the bus."""

import asyncio
import contextlib
import math
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from skybus.bus.client import Bus
from skybus.dsp.bands import BANDS, open_demodulator
from skybus.errors import UsageError
from skybus.model.observations import FRAME_RECORD
from skybus.runtime.clock import Clock
from skybus.runtime.monitor import Monitor
from skybus.runtime.waiting import together, until
from skybus.sources.buffer import Buffer
from skybus.sources.naming import name_of
from skybus.sources.observations import ObservationWriter
from skybus.sources.radio.devices import Device
from skybus.sources.radio.readers import RadioReader, RecordingReader
from skybus.sources.receivers import Receivers, ReceiverState

LEVEL_PERIOD_S = 3  # longer than between two status reports, so that each peak is in one


async def read_devices(devices: list[Device], bus: Bus, monitor: Monitor, clock: Clock, stop: asyncio.Event) -> None:
    """Until `stop`, or until all are recordings that have ended."""
    receivers, levels, chains = Receivers(monitor, bus.now_ns), Levels(monitor), []
    for device in devices:
        with _as_usage_error(device):
            chains.append(Chain(device, bus, monitor, clock, receivers, levels))
    await together(*(chain.run(stop) for chain in chains))


class Levels:
    """Gauges in dBFS: the highest power of this period and the one before, over all radios."""

    def __init__(self, monitor: Monitor) -> None:
        self._gauges = monitor.gauges
        self._powers: dict[str, dict[int, float]] = {}
        monitor.on_sample(self._sample)

    def add(self, powers: dict[str, float]) -> None:
        period = int(time.monotonic() / LEVEL_PERIOD_S)
        for gauge, power in powers.items():
            known = self._powers.get(gauge, {})
            self._powers[gauge] = {period - 1: known.get(period - 1, 0), period: max(known.get(period, 0), power)}

    def _sample(self) -> None:
        oldest = int(time.monotonic() / LEVEL_PERIOD_S) - 1
        for gauge, powers in self._powers.items():
            self._gauges.pop(gauge, None)
            if highest := max((power for period, power in powers.items() if period >= oldest), default=0):
                self._gauges[gauge] = round(10 * math.log10(highest), 1)


class Chain:
    def __init__(
        self, device: Device, bus: Bus, monitor: Monitor, clock: Clock, receivers: Receivers, levels: Levels
    ) -> None:
        self._device, self._monitor, self._levels = device, monitor, levels
        self._bands = [BANDS[input.endpoint.format] for input in device.inputs]
        self._demodulator = demodulator = open_demodulator(device.requests(), radio=device.is_radio)
        first_name = name_of(device.inputs[0])
        self._states = [
            receivers.get(input.receiver(input.name or first_name), input.endpoint.format) for input in device.inputs
        ]
        for state in self._states:
            state.expected = True
        self._worker = ThreadPoolExecutor(1, "sdr-demodulator")
        self._started = False
        self._writer: Buffer
        if self._bands[0].raw_format is None:
            self._writer, self._deliver = ObservationWriter(bus, monitor), self._deliver_records
        else:
            from skybus.sources.datalink_raw import RawWriter  # which brings in all the datalink protocols

            self._writer, self._deliver = RawWriter(bus, monitor), self._deliver_frames
        self._waits = not device.is_radio and (clock.follows_events or self._writer.holds_pipes_back)
        chosen = device.hertz("rate"), device.hertz("center")
        self._reader: RadioReader | RecordingReader
        if device.is_radio:
            self._reader = RadioReader(device, device.radio_setup(demodulator.tuning(*chosen)), monitor, bus.now_ns)
            self._start()
        else:
            device.sample_format()  # so that a wrong name is refused before anything is read
            self._reader = RecordingReader(
                device, lambda: demodulator.tuning(*chosen).rate_hz, monitor, bus.now_ns, clock
            )
        receivers.carriers.add(self)

    def collect(self, now_ns: int) -> list[ReceiverState]:
        for state in self._states:
            state.problem = self._reader.problem
        return [] if self._reader.problem else self._states

    async def run(self, stop: asyncio.Event) -> None:
        async with self._writer:
            try:
                await until(stop, self._read())
                if self._started:
                    await self._work(self._demodulator.finish)
            finally:
                self._worker.shutdown(wait=False)

    def _start(self) -> None:
        with _as_usage_error(self._device):
            channels = self._demodulator.start(self._reader.stream)
        self._monitor.info("listening", receiver=self._states[0].receiver.name, channels=channels)
        self._started = True

    async def _read(self) -> None:
        async with contextlib.aclosing(self._reader.blocks()) as blocks:
            async for block in blocks:
                if not self._started:
                    self._start()
                await self._work(self._demodulator.feed, block)
                self._monitor.count("blocks_processed")
                self._monitor.count("samples_processed", len(block.data) // self._reader.stream.sample_bytes)

    async def _work(self, step: Callable[..., Any], *arguments: object) -> None:
        def timed() -> tuple[Any, float]:
            began_s = time.thread_time()
            return step(*arguments), time.thread_time() - began_s

        output, cpu_s = await asyncio.get_running_loop().run_in_executor(self._worker, timed)
        self._monitor.count("cpu_ms:demod", cpu_s * 1000)
        for counter, count in self._demodulator.take_counts().items():
            self._monitor.count(counter, count)
            self._states[0].errors += int(count) if "_damaged:" in counter else 0
        self._levels.add(self._demodulator.take_levels())
        if output:
            self._deliver(self._writer, output)
            if self._waits:
                await self._writer.ready()

    def _deliver_records(self, writer: Any, output: Any) -> None:
        state = self._states[0]
        state.messages += len(output) // FRAME_RECORD.size
        state.last_message_ns = FRAME_RECORD.unpack(output[-FRAME_RECORD.size :])[0]
        writer.add_frames(state.receiver, output)

    def _deliver_frames(self, writer: Any, output: Any) -> None:
        for frame in output:
            state = self._states[frame.request]
            state.messages += 1
            state.last_message_ns = frame.time_ns
            writer.add(self._bands[frame.request].raw_message(frame, state.receiver))


@contextlib.contextmanager
def _as_usage_error(device: Device) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise UsageError(f"{device.merged}: {error}") from None
