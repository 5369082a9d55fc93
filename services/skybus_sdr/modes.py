"""The 1090 MHz band."""

import math
import time

from skybus.dsp.modes import CENTER_HZ, RATE_HZ, Effort
from skybus.dsp.modes.demodulator import Demodulator
from skybus.dsp.samples import SampleBlock, SampleStream, Tuning
from skybus.host.settings import ServiceSettings
from skybus.model.observations import FRAME_RECORD, Receiver
from skybus.model.status import ReceiverStatus
from skybus.runtime.monitor import Monitor
from skybus.sources.observations import ObservationWriter
from skybus.transports.endpoint import Endpoint

OPTIONS = frozenset({"effort", "mode_ac"})
PEAK_PERIOD_S = 3  # longer than between two status reports, so that each peak is in one


class ModesBand:
    def __init__(
        self, endpoint: Endpoint, settings: ServiceSettings, monitor: Monitor, writer: ObservationWriter
    ) -> None:
        self._monitor, self._writer = monitor, writer
        self._effort, self._mode_ac = Effort.named(endpoint.options.get("effort", "full")), endpoint.flag("mode_ac")
        lat, lon = endpoint.position() or (settings.lat, settings.lon)
        name = endpoint.options.get("name") or default_name(endpoint)
        self._receiver = Receiver(settings.site, name, lat, lon)
        self.status = ReceiverStatus(site=settings.site, name=name, kind="modes", up=False, lat=lat, lon=lon)
        self.noise_power = 0.0
        self._peaks: dict[int, float] = {}

    def tuning(self) -> Tuning:
        return Tuning(CENTER_HZ, RATE_HZ)

    def start(self, stream: SampleStream) -> None:
        self._demodulator = Demodulator(stream, self._effort, mode_ac=self._mode_ac)

    def demodulate(self, block: SampleBlock) -> bytes:
        return self._demodulator.feed(block)

    def finish(self) -> bytes:
        return self._demodulator.finish()

    async def deliver(self, heard: bytes) -> None:
        counts, peak_power = self._demodulator.take_counts()
        for name, count in counts.items():
            self._monitor.count(name, count)
        period = int(time.monotonic() / PEAK_PERIOD_S)
        earlier, latest = self._peaks.get(period - 1, 0), self._peaks.get(period, 0)
        self._peaks = {period - 1: earlier, period: max(latest, peak_power)}
        self.noise_power = self._demodulator.noise_power
        if heard:
            self.status.messages += len(heard) // FRAME_RECORD.size
            self.status.last_message_ns = FRAME_RECORD.unpack(heard[-FRAME_RECORD.size :])[0]
            self._writer.add_frames(self._receiver, heard)

    @property
    def peak_power(self) -> float:
        oldest = int(time.monotonic() / PEAK_PERIOD_S) - 1
        return max((power for period, power in self._peaks.items() if period >= oldest), default=0)


def default_name(endpoint: Endpoint) -> str:
    if endpoint.transport == "rtlsdr":
        return f"rtlsdr-{endpoint.host or 0}"
    if endpoint.transport == "rtltcp":
        return f"{endpoint.host}:{endpoint.port}" if endpoint.port else endpoint.host
    return endpoint.path.rpartition("/")[2] or "stdin"


def report_levels(bands: list[ModesBand], monitor: Monitor) -> None:
    levels = {
        "peak_signal_dbfs": max((band.peak_power for band in bands), default=0),
        "noise_dbfs": max((band.noise_power for band in bands), default=0),
    }
    for name, power in levels.items():
        monitor.gauges.pop(name, None)
        if power > 0:
            monitor.gauges[name] = round(10 * math.log10(power), 1)
