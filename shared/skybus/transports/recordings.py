"""Sample recordings: raw I/Q, WAV (RIFF and RF64) and SigMF, from a file or stdin, compressed or not."""

import contextlib
import functools
import itertools
import json
import math
import re
import struct
import sys
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import IO, Any, NamedTuple

from skybus.dsp.samples import SampleBlock, SampleFormat, SampleStream
from skybus.transports.compression import DamagedFile, compression_of

BLOCK_BYTES = 1 << 18  # 55 ms of a dongle's output, and small enough to stay in the cache
MAX_METADATA_BYTES = 16 << 20  # of a SigMF description, or of the chunks before a WAV's data
MAX_AUDIO_CHANNELS = 64
MAX_AUDIO_RATE_HZ = 96_000  # a two-channel WAV is stereo audio up to this rate, and I/Q above it
MAX_RATE_HZ = 1e9

_WAV_EXTENSIBLE = 0xFFFE
_WAV_FORMATS = {(1, 8): SampleFormat.CU8, (1, 16): SampleFormat.CS16, (3, 32): SampleFormat.CF32}  # by (tag, bits)
_WAV_UNKNOWN_SIZES = (0, 0x7FFFFFFF, 0x7FFFF000, 0xFFFFFFFF)  # left by writers to a pipe, and by RF64
_RATE_IN_NAME = re.compile(r"[-_](\d+(?:\.\d+)?)(k|ksps|msps)(?=[-_.]|$)", re.IGNORECASE)


class RecordingError(ValueError):
    """A recording cannot be read. The message names it and says why."""


class _Header(NamedTuple):
    """What a recording says of itself."""

    format: SampleFormat | None = None
    rate_hz: float | None = None
    center_hz: float | None = None
    channels: int = 2
    maybe_audio: bool = False
    start_ns: int | None = None
    data_bytes: int | None = None


class Recording:
    """An open recording: `stream` describes it and `blocks` reads it. The path "-" is stdin.

    `sample_format`, `rate_hz` and `center_hz` override what the recording says. Failing both, the file's name gives
    the format and the rate (`a-2000k.cs16`), and failing that they are cu8 and what `default_rate_hz` returns.
    """

    def __init__(
        self,
        path: str | Path,
        *,
        sample_format: SampleFormat | None = None,
        rate_hz: float | None = None,
        center_hz: float | None = None,
        default_rate_hz: Callable[[], float] | None = None,
    ) -> None:
        self.name = "stdin" if str(path) == "-" else str(path)
        self.warnings: list[str] = []  # doubts, and damage that reading went past
        self._unread = b""
        self._unpacked: Iterator[bytes] | None = None
        self._files = contextlib.ExitStack()
        try:
            header = self._open(Path(path))
            rate_hz = rate_hz or self._own_rate(header.rate_hz, _rates_in_name(Path(path).name))
            if rate_hz is None:
                if default_rate_hz is None:
                    raise ValueError("its sample rate is unknown; give --rate")
                rate_hz = default_rate_hz()
            if not 1 <= rate_hz <= MAX_RATE_HZ:
                raise ValueError(f"{rate_hz:g} is no sample rate; give --rate in samples per second")
        except (OSError, EOFError, ValueError) as error:
            self.close()
            raise RecordingError(f"{self.name}: {_cause(error)}") from error
        audio = header.channels != 2 or (header.maybe_audio and rate_hz <= MAX_AUDIO_RATE_HZ)
        self._data_bytes = header.data_bytes
        self.stream = SampleStream(
            sample_format or header.format or _format_in_name(Path(path)),
            rate_hz,
            center_hz or header.center_hz,
            header.channels if audio else 0,
            header.start_ns,
        )

    def blocks(self, start_ns: int = 0) -> Iterator[SampleBlock]:
        """The samples, timed from the recording's own start if it has one, else from `start_ns`."""
        sample_bytes, left = self.stream.sample_bytes, self._data_bytes or math.inf
        start_ns, position = self.stream.start_ns or start_ns, 0
        while left and (data := self._read_past_damage(int(min(left, BLOCK_BYTES - BLOCK_BYTES % sample_bytes)))):
            left -= len(data)
            if extra := len(data) % sample_bytes:
                self.warnings.append(f"{self.name} ends {extra} bytes into a sample; is it {self.stream.format}?")
                data = data[:-extra]
            if data:
                yield SampleBlock(data, 0, start_ns + round(position * 1e9 / self.stream.rate_hz))
            position += len(data) // sample_bytes
        if self._data_bytes and left:
            self.warnings.append(f"{self.name} ends {left} bytes before its header says")

    def close(self) -> None:
        self._files.close()

    def _own_rate(self, in_header: float | None, named: list[float]) -> float | None:
        in_name = named[0] if named else None
        if not in_header and len(set(named)) > 1:  # one may be a frequency, as in a-13270k-12k.cs16
            self.warnings.append(f"{self.name} is read at {in_name:.0f}, the first rate in its name; or give the rate")
        if in_header and in_name and not any(math.isclose(in_header, each, rel_tol=0.05) for each in named):
            self.warnings.append(
                f"{self.name} is read at its header's rate of {in_header:.0f}; if its name is right, give the rate"
                f" as {in_name:.0f}"
            )
        return in_header or in_name

    def _open(self, path: Path) -> _Header:
        header = None
        self._file: IO[bytes]
        if str(path) == "-":
            # Unbuffered, so that a thread still blocked on it at exit holds no lock that shutdown needs.
            self._file = self._files.enter_context(open(sys.stdin.fileno(), "rb", 0, closefd=False))  # noqa: SIM115
        elif path.suffix.lower() == ".sigmf":
            header = self._open_sigmf_archive(path)
        else:
            if path.suffix.lower() in (".sigmf-meta", ".sigmf-data"):
                with path.with_suffix(".sigmf-meta").open("rb") as description:
                    header = _parse_sigmf(description)
                path = path.with_suffix(".sigmf-data")
            self._file = self._files.enter_context(path.open("rb", 0))
        if header:
            return header
        head = self._read(12)
        if compression := compression_of(head):
            rest = iter(functools.partial(self._file.read, BLOCK_BYTES), b"")
            self._unpacked = compression.unpack(itertools.chain([head], rest))
            head = self._read(12)
        if head[:4] in (b"RIFF", b"RF64") and head[8:] == b"WAVE":
            return self._read_wav_header()
        if path.suffix.lower() == ".wav":
            raise ValueError("it has no WAV header; if it is raw samples, rename it and give --sample-format")
        self._unread = head + self._unread
        return _Header()

    def _open_sigmf_archive(self, path: Path) -> _Header:
        import tarfile

        try:
            archive = self._files.enter_context(tarfile.open(path))  # noqa: SIM115
            members = {Path(member.name).suffix: archive.extractfile(member) for member in archive if member.isfile()}
        except tarfile.TarError as error:
            raise ValueError("it is not a SigMF archive") from error
        description, data = members.get(".sigmf-meta"), members.get(".sigmf-data")
        if description is None or data is None:
            raise ValueError("the archive lacks a .sigmf-meta or a .sigmf-data file")
        self._file = data
        return _parse_sigmf(description)

    def _read_wav_header(self) -> _Header:
        header, allowance = None, MAX_METADATA_BYTES
        while len(chunk := self._read(8)) == 8:
            kind, size = struct.unpack("<4sI", chunk)
            if kind == b"data" and header:
                return header._replace(data_bytes=None if size in _WAV_UNKNOWN_SIZES else size)
            allowance -= size + 1024  # so that a run of empty chunks ends quickly too
            if allowance < 0:
                break
            body = self._read(size + size % 2)
            if kind == b"fmt ":
                header = _parse_wav_format(body)
        raise ValueError("its WAV header is cut short or has no format and data chunks")

    def _read(self, size: int) -> bytes:
        """Exactly `size` bytes, unless the recording ends first."""
        while len(self._unread) < size and (more := self._read_some(size - len(self._unread))):
            self._unread += more
        data, self._unread = self._unread[:size], self._unread[size:]
        return data

    def _read_some(self, size: int) -> bytes:
        return self._file.read(size) if self._unpacked is None else next(self._unpacked, b"")

    def _read_past_damage(self, size: int) -> bytes:
        if self._file.closed:
            return b""
        try:
            return self._read(size)
        except (OSError, EOFError, DamagedFile) as error:
            self.warnings.append(f"{self.name} cannot be read to its end: {_cause(error)}")
            self._file.close()
            return self._unread


def _cause(error: Exception) -> str:
    return f"it {error}" if isinstance(error, DamagedFile) else str(getattr(error, "strerror", None) or error)


def _parse_wav_format(body: bytes) -> _Header:
    if len(body) < 16:
        raise ValueError("its WAV format chunk is cut short")
    tag, channels, rate_hz, _, _, bits = struct.unpack_from("<HHIIHH", body)
    if tag == _WAV_EXTENSIBLE:
        tag = int.from_bytes(body[24:26], "little")
    if (tag, bits) not in _WAV_FORMATS:
        raise ValueError(f"WAV encoding {tag} with {bits} bits is not supported; use 8- or 16-bit PCM or 32-bit float")
    if not 1 <= channels <= MAX_AUDIO_CHANNELS:
        raise ValueError(f"it has {channels} channels; the limit is {MAX_AUDIO_CHANNELS}")
    return _Header(_WAV_FORMATS[tag, bits], rate_hz, channels=channels, maybe_audio=True)


def _parse_sigmf(file: IO[bytes]) -> _Header:
    text = file.read(MAX_METADATA_BYTES + 1)
    if len(text) > MAX_METADATA_BYTES:
        raise ValueError(f"its SigMF description is over {MAX_METADATA_BYTES >> 20} MB")
    try:
        description: Any = json.loads(text.decode(json.detect_encoding(text), "replace"))
        whole, capture = description["global"], (description.get("captures") or [{}])[0]
        datatype, channels = whole["core:datatype"], int(whole.get("core:num_channels", 1))
        real = datatype.startswith("r")
        rate_hz, center_hz = float(whole.get("core:sample_rate") or 0), float(capture.get("core:frequency") or 0)
        start = datetime.fromisoformat(capture["core:datetime"]) if "core:datetime" in capture else None
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise ValueError(f"its SigMF description is malformed: {cause}") from error
    if not 1 <= channels <= (MAX_AUDIO_CHANNELS if real else 1):
        raise ValueError(f"{channels} channels of {datatype} are not supported")
    return _Header(
        SampleFormat.named("c" + datatype[1:] if real else datatype),
        rate_hz or None,
        center_hz or None,
        channels if real else 2,
        maybe_audio=real,
        start_ns=round(start.replace(tzinfo=start.tzinfo or UTC).timestamp() * 1e6) * 1000 if start else None,
    )


def _format_in_name(path: Path) -> SampleFormat:
    for suffix in reversed(path.suffixes):
        with contextlib.suppress(ValueError):
            return SampleFormat.named(suffix[1:])
    return SampleFormat.CU8


def _rates_in_name(name: str) -> list[float]:
    return [float(number) * (1e6 if unit.lower() == "msps" else 1e3) for number, unit in _RATE_IN_NAME.findall(name)]
