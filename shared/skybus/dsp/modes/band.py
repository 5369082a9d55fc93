"""1090 MHz as a row of the table of bands."""

from skybus.dsp.bands import Request
from skybus.dsp.modes import CENTER_HZ, RATE_HZ, Effort
from skybus.dsp.modes.demodulator import Demodulator
from skybus.dsp.samples import SampleBlock, SampleStream, Tuning


class ModesBand:
    def __init__(self, requests: list[Request], *, radio: bool) -> None:
        options = requests[0].options
        self._effort, self._mode_ac = Effort.named(options.get("effort", "full")), "mode_ac" in options
        self._peak_power = 0.0

    def tuning(self, rate_hz: float | None, center_hz: float | None) -> Tuning:
        return Tuning(round(center_hz or CENTER_HZ), round(rate_hz or RATE_HZ))

    def start(self, stream: SampleStream) -> str:
        self._demodulator = Demodulator(stream, self._effort, mode_ac=self._mode_ac)
        return f"modes:{CENTER_HZ / 1e6:.3f}"

    def feed(self, block: SampleBlock) -> bytes:
        return self._demodulator.feed(block)

    def finish(self) -> bytes:
        return self._demodulator.finish()

    def take_counts(self) -> dict[str, float]:
        counts, self._peak_power = self._demodulator.take_counts()
        return counts

    def take_levels(self) -> dict[str, float]:
        return {"peak_signal_dbfs": self._peak_power, "noise_dbfs": self._demodulator.noise_power}
