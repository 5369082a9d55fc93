"""`skybus demod`: a recording's frames or messages on stdout, with no Redis."""

import contextlib
import sys
from collections.abc import Callable
from typing import Annotated, Literal, Protocol

from pydantic import BeforeValidator, Field

from skybus.dsp.modes import RATE_HZ, Effort
from skybus.dsp.samples import SampleBlock, SampleFormat, SampleStream, parse_hz
from skybus.errors import InputError
from skybus.host.logs import printable
from skybus.host.settings import Repeatable, Settings
from skybus.transports.recordings import Recording, RecordingError
from skybus_cli.progress import file_progress

Hertz = Annotated[float, BeforeValidator(parse_hz)]


class DemodSettings(Settings):
    band: Literal["modes", "acars", "vdl2"] = Field("modes", description="what the recording holds")
    rate: Hertz | None = Field(None, description="samples per second, as in 2.4M, if the recording does not say")
    sample_format: Annotated[SampleFormat, BeforeValidator(SampleFormat.named)] | None = Field(
        None, description="cu8, cs8, cs16 or cf32, if the recording does not say"
    )
    center: Hertz | None = Field(None, description="frequency that the radio was tuned to, as in 136.8M")
    channel: Repeatable = Field([], description="frequency of an ACARS or VDL2 channel, as in 136.975M")
    effort: Literal["full", "light"] = Field("full", description="for modes: light finds less, for less CPU")
    mode_ac: bool = Field(False, description="for modes: print Mode A/C replies too")
    datalink_dialect: Literal["0.2", "0.3"] = Field("0.2", description="version of the DecodedEvent JSON")


class Printer(Protocol):
    def feed(self, block: SampleBlock) -> bytes: ...

    def finish(self) -> bytes: ...


class AvrPrinter:
    def __init__(self, stream: SampleStream, settings: DemodSettings) -> None:
        from skybus.dsp.modes.demodulator import Demodulator, avr_lines

        self._demodulator = Demodulator(stream, Effort(settings.effort), mode_ac=settings.mode_ac)
        self._lines: Callable[[bytes], bytes] = avr_lines

    def feed(self, block: SampleBlock) -> bytes:
        return self._lines(self._demodulator.feed(block))

    def finish(self) -> bytes:
        return self._lines(self._demodulator.finish())


def run(settings: DemodSettings, files: list[str]) -> int:
    """The name - is stdin. A file that fails does not keep the others from being read."""
    status = 0
    with file_progress(files) as on_read:
        for path in files:
            try:
                problems = _demodulate(path, settings, on_read)
            except (RecordingError, InputError) as error:
                problems, status = [str(error)], 1
            for problem in problems:
                print(f"skybus demod: {printable(problem)}", file=sys.stderr)
    return status


def _demodulate(path: str, settings: DemodSettings, on_read: Callable[[int], object]) -> list[str]:
    recording = Recording(
        path,
        sample_format=settings.sample_format,
        rate_hz=settings.rate,
        center_hz=settings.center,
        default_rate_hz=(lambda: RATE_HZ) if settings.band == "modes" else None,
    )
    with contextlib.closing(recording):
        try:
            printer = _printer(recording.stream, settings)
        except ValueError as error:
            raise InputError(f"{recording.name}: {error}") from None
        samples = printed = 0
        for block in recording.blocks():
            samples += len(block.data) // recording.stream.sample_bytes
            printed += _write(printer.feed(block))
            on_read(len(block.data))
        printed += _write(printer.finish())
    if not samples:
        raise InputError("; ".join([f"{recording.name} holds no samples", *recording.warnings]))
    if printed:
        return recording.warnings
    stream = recording.stream
    read_as = f"{stream.format} at {stream.rate_hz:.0f} samples per second"
    return [*recording.warnings, f"nothing heard in {recording.name} as {read_as}; check --sample-format and --rate"]


def _printer(stream: SampleStream, settings: DemodSettings) -> Printer:
    if settings.band == "modes":
        return AvrPrinter(stream, settings)
    from skybus_sdr.vhf_printer import VhfPrinter

    channels_hz = [parse_hz(each) for listed in settings.channel for each in listed.split(",")]
    return VhfPrinter(settings.band, channels_hz, stream, dialect=settings.datalink_dialect)


def _write(lines: bytes) -> int:
    if lines:
        sys.stdout.buffer.write(lines)
        sys.stdout.buffer.flush()
    return len(lines)
