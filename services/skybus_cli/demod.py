"""`skybus demod`: a recording's frames or messages on stdout, with no Redis."""

import contextlib
import sys
from collections.abc import Callable
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from skybus.dsp.bands import BANDS, Band, DatalinkFrame, Request, open_demodulator
from skybus.dsp.samples import SampleFormat, parse_hz
from skybus.errors import InputError
from skybus.host.logs import printable
from skybus.host.settings import PositionSettings, Repeatable
from skybus.model.observations import Receiver
from skybus.transports.recordings import Recording, RecordingError
from skybus_cli.progress import file_progress

RECEIVER = "demod_cli"
Hertz = Annotated[float, BeforeValidator(parse_hz)]


class DemodSettings(PositionSettings):
    band: Literal[tuple(BANDS)] = Field("modes", description="what the recording holds")  # type: ignore[valid-type]
    rate: Hertz | None = Field(None, description="samples per second, as in 2.4M, if the recording does not say")
    sample_format: Annotated[SampleFormat, BeforeValidator(SampleFormat.named)] | None = Field(
        None, description="cu8, cs8, cs16 or cf32, if the recording does not say"
    )
    center: Hertz | None = Field(None, description="frequency that the radio was tuned to, as in 136.8M")
    channel: Repeatable = Field([], description="frequency of a datalink channel, as in 136.975M")
    upconverter: Hertz | None = Field(None, description="for hfdl: how far one has shifted the signal, as in 125M")
    effort: Literal["full", "light"] = Field("full", description="for modes: light finds less, for less CPU")
    mode_ac: bool = Field(False, description="for modes: print Mode A/C replies too")
    datalink_dialect: Literal["0.2", "0.3"] = Field("0.2", description="version of the DecodedEvent JSON")


class EventPrinter:
    def __init__(self, band: Band, settings: DemodSettings) -> None:
        from skybus.datalink.printer import Printer
        from skybus.formats.datalink.reader import read_message

        self._band, self._receiver = band, Receiver("", RECEIVER, settings.lat, settings.lon)
        self._printer, self._read = Printer(settings.datalink_dialect), read_message

    def lines(self, frames: list[DatalinkFrame]) -> bytes:
        return b"".join(self._printer.add(self._read(self._band.raw_message(each, self._receiver))) for each in frames)

    def finish(self) -> bytes:
        return self._printer.finish()


class AvrPrinter:
    def lines(self, records: Any) -> bytes:
        from skybus.dsp.modes.demodulator import avr_lines

        return avr_lines(records)

    def finish(self) -> bytes:
        return b""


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
    band = BANDS[settings.band]
    try:
        demodulator = open_demodulator([_request(band, settings)], radio=False)
    except ValueError as error:
        raise InputError(str(error)) from None
    recording = Recording(
        path,
        sample_format=settings.sample_format,
        rate_hz=settings.rate,
        center_hz=settings.center,
        default_rate_hz=None if band.raw_format else lambda: demodulator.tuning(None, None).rate_hz,
    )
    with contextlib.closing(recording):
        try:
            demodulator.start(recording.stream)
        except ValueError as error:
            raise InputError(f"{recording.name}: {error}") from None
        printer = EventPrinter(band, settings) if band.raw_format else AvrPrinter()
        samples = printed = 0
        for block in recording.blocks():
            samples += len(block.data) // recording.stream.sample_bytes
            printed += _write(printer.lines(demodulator.feed(block)))
            on_read(len(block.data))
        printed += _write(printer.lines(demodulator.finish()) + printer.finish())
    if not samples:
        raise InputError("; ".join([f"{recording.name} holds no samples", *recording.warnings]))
    if printed:
        return recording.warnings
    stream = recording.stream
    read_as = f"{stream.format} at {stream.rate_hz:.0f} samples per second"
    return [*recording.warnings, f"nothing heard in {recording.name} as {read_as}; check --sample-format and --rate"]


def _request(band: Band, settings: DemodSettings) -> Request:
    given = {name: value for name in (*band.options, *band.flags) if (value := getattr(settings, name, None))}
    return Request(band.name, {name: ",".join(v) if isinstance(v, list) else str(v) for name, v in given.items()})


def _write(lines: bytes) -> int:
    if lines:
        sys.stdout.buffer.write(lines)
        sys.stdout.buffer.flush()
    return len(lines)
