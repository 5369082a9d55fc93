"""Reads radios and recordings, demodulates each on a thread of its own, and puts what is heard on the bus."""

import asyncio
import contextlib
import time
from collections.abc import Awaitable, Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from skybus.errors import UsageError
from skybus.host.context import Runtime
from skybus.model.status import ReceiverStatus
from skybus.runtime.waiting import cancel, until
from skybus.sources.observations import ObservationWriter
from skybus_sdr import modes
from skybus_sdr.band import Band
from skybus_sdr.inputs import COMMON_OPTIONS, SOURCE_OPTIONS, Source, sources_of
from skybus_sdr.readers import RadioReader, RecordingReader
from skybus_sdr.settings import SdrSettings


class Sdr:
    def __init__(self, settings: SdrSettings, runtime: Runtime) -> None:
        self._settings, self._runtime, self._monitor = settings, runtime, runtime.monitor("sdr")
        self._sources = sources_of(settings.input)
        self._chains: list[Chain] = []
        for source in self._sources:
            for endpoint in source.endpoints:
                endpoint.check_options({*COMMON_OPTIONS, *SOURCE_OPTIONS[endpoint.transport], *_band_options(source)})

    async def run(self, stop: asyncio.Event) -> None:
        async with contextlib.AsyncExitStack() as writers:
            for source in self._sources:
                with _as_usage_error(source):
                    self._chains.append(await self._chain(source, writers))
            self._monitor.on_sample(self._sample)
            tasks = [asyncio.create_task(chain.run(stop)) for chain in self._chains]
            try:
                await asyncio.gather(*tasks)
            finally:
                await cancel(*tasks)

    async def _chain(self, source: Source, writers: contextlib.AsyncExitStack) -> "Chain":
        runtime, endpoint = self._runtime, source.endpoints[0]
        if endpoint.format == "modes":
            frames = await writers.enter_async_context(ObservationWriter(runtime.bus, self._monitor))
            band = modes.ModesBand(endpoint, self._settings, self._monitor, frames)
            return Chain(source, band, band.status, frames.ready if runtime.clock.follows_events else None, runtime)
        from skybus.sources.datalink_raw import RawWriter
        from skybus_sdr.vhf import VhfBand

        messages = await writers.enter_async_context(RawWriter(runtime.bus, self._monitor))
        name = endpoint.options.get("name") or modes.default_name(endpoint)
        status = ReceiverStatus(site=self._settings.site, name=name, kind=endpoint.format, up=False)
        return Chain(source, VhfBand(source, status, self._monitor, messages), status, None, runtime)

    def _sample(self) -> None:
        for chain in self._chains:
            chain.status.up, chain.status.problem = not chain.reader.problem, chain.reader.problem
        self._monitor.receivers = [chain.status for chain in self._chains]
        bands = [chain.band for chain in self._chains if isinstance(chain.band, modes.ModesBand)]
        modes.report_levels(bands, self._monitor)


class Chain:
    """One source and its band. `room`, if given, is awaited after each block."""

    def __init__(
        self,
        source: Source,
        band: Band[Any],
        status: ReceiverStatus,
        room: Callable[[], Awaitable[None]] | None,
        runtime: Runtime,
    ) -> None:
        self.band, self.status = band, status
        self._source, self._room, self._monitor = source, room, runtime.monitor("sdr")
        self._worker = ThreadPoolExecutor(1, "sdr-demodulator")
        self._started = False
        self.reader: RadioReader | RecordingReader
        if source.is_radio:
            self.reader = RadioReader(source, source.radio_setup(band.tuning()), runtime)
            self._start()
        else:
            source.sample_format()  # so that a wrong name is refused before anything is read
            self.reader = RecordingReader(source, lambda: band.tuning().rate_hz, runtime)

    async def run(self, stop: asyncio.Event) -> None:
        try:
            await until(stop, self._read())
            if self._started:
                await self._work(self.band.finish)
        finally:
            self._worker.shutdown(wait=False)

    def _start(self) -> None:
        with _as_usage_error(self._source):
            self.band.start(self.reader.stream)
        self._started = True

    async def _read(self) -> None:
        async with contextlib.aclosing(self.reader.blocks()) as blocks:
            async for block in blocks:
                if not self._started:
                    self._start()
                await self._work(self.band.demodulate, block)
                self._monitor.count("blocks_processed")
                self._monitor.count("samples_processed", len(block.data) // self.reader.stream.sample_bytes)
                if self._room is not None:
                    await self._room()

    async def _work(self, step: Callable[..., Any], *arguments: object) -> None:
        def timed() -> tuple[Any, float]:
            began_s = time.thread_time()
            return step(*arguments), time.thread_time() - began_s

        heard, cpu_s = await asyncio.get_running_loop().run_in_executor(self._worker, timed)
        self._monitor.count("cpu_ms:demod", cpu_s * 1000)
        await self.band.deliver(heard)


def _band_options(source: Source) -> frozenset[str]:
    if source.merged.format == "modes":
        return modes.OPTIONS
    from skybus_sdr import vhf  # which brings in numpy

    return vhf.OPTIONS


@contextlib.contextmanager
def _as_usage_error(source: Source) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise UsageError(f"{source.merged}: {error}") from None
