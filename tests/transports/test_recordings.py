import contextlib
import gzip
import io
import json
import tarfile
import wave

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from skybus.dsp.samples import SampleFormat, SampleStream, parse_hz
from skybus.transports.recordings import BLOCK_BYTES, Recording, RecordingError

SAMPLES = bytes(range(256)) * 1200
SIGMF = {
    "global": {"core:datatype": "ci16_le", "core:sample_rate": 2.4e6, "core:version": "1.2.0"},
    "captures": [{"core:sample_start": 0, "core:frequency": 1090e6, "core:datetime": "2024-01-01T00:00:00.5Z"}],
}
SIGMF_STREAM = SampleStream(SampleFormat.CS16, 2.4e6, 1090e6, 0, 1_704_067_200_500_000_000)


def read(path, content=None, **options):
    if content is not None:
        path.write_bytes(content)
    with contextlib.closing(Recording(path, **options)) as recording:
        return recording.stream, b"".join(block.data for block in recording.blocks()), recording.warnings


def wav(rate_hz=2_400_000, width=2, channels=2):
    with wave.open(content := io.BytesIO(), "wb") as file:
        file.setparams((channels, width, rate_hz, 0, "NONE", ""))
        file.writeframes(SAMPLES)
    return content.getvalue()


@pytest.mark.parametrize(
    ("name", "sample_format", "rate_hz"),
    [("a-2000k.cu8", "cu8", 2e6), ("A_2.4MSPS.CS16", "cs16", 2.4e6), ("a.cf32", "cf32", 1e6), ("a.bin", "cu8", 1e6)],
)
def test_a_raw_files_name_gives_its_format_and_rate(tmp_path, name, sample_format, rate_hz):
    found = read(tmp_path / name, SAMPLES, default_rate_hz=lambda: 1e6)
    assert found == (SampleStream(sample_format, rate_hz), SAMPLES, [])


def test_blocks_are_bounded_and_timed_by_their_samples(tmp_path):
    (tmp_path / "a-2000k.cu8").write_bytes(SAMPLES)
    with contextlib.closing(Recording(tmp_path / "a-2000k.cu8")) as recording:
        assert [block.time_ns for block in recording.blocks(7)] == [7, 7 + BLOCK_BYTES // 2 * 500]


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_wav_is_known_by_its_content_and_ends_with_its_data(tmp_path, pack):
    content = pack(wav() + b"LIST\4\0\0\0INFO")
    assert read(tmp_path / "capture", content) == (SampleStream(SampleFormat.CS16, 2.4e6), SAMPLES, [])
    assert read(tmp_path / "audio.wav", wav(12_500, 1, 4))[0] == SampleStream(SampleFormat.CU8, 12_500, None, 4)


def test_a_name_that_contradicts_the_header_is_pointed_out_until_a_rate_is_given(tmp_path):
    (warning,) = read(tmp_path / "a-1050k.wav", wav(44_100))[2]
    assert "44100" in warning and "1050000" in warning
    assert read(tmp_path / "a-1050k.wav", rate_hz=1.05e6) == (SampleStream(SampleFormat.CS16, 1.05e6), SAMPLES, [])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_sigmf_opens_by_either_file_or_as_an_archive(tmp_path, encoding):
    (tmp_path / "a.sigmf-meta").write_text(json.dumps(SIGMF | {"site": "Zürich"}, ensure_ascii=False), encoding)
    (tmp_path / "a.sigmf-data").write_bytes(SAMPLES)
    with tarfile.open(tmp_path / "a.sigmf", "w") as archive:
        for name in ("a.sigmf-meta", "a.sigmf-data"):
            archive.add(tmp_path / name, f"a/{name}")
    for name in ("a.sigmf-meta", "a.sigmf-data", "a.sigmf"):
        assert read(tmp_path / name) == (SIGMF_STREAM, SAMPLES, [])


@pytest.mark.parametrize(
    ("name", "content", "warning"),
    [
        ("a-2000k.cs16", SAMPLES[:-1], "3 bytes into a sample"),
        ("a.wav", wav()[:-400], "400 bytes before its header says"),
        ("a-2000k.cu8.gz", gzip.compress(SAMPLES)[:-100], "cannot be read to its end"),
    ],
    ids=["raw", "wav", "gzip"],
)
def test_a_cut_recording_keeps_its_samples_and_says_so(tmp_path, name, content, warning):
    _, samples, warnings = read(tmp_path / name, content)
    assert len(samples) > 200_000 and SAMPLES.startswith(samples)
    assert warning in " ".join(warnings)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("missing.cu8", None, "No such file"),
        ("a.cu8", b"ab", "give --rate"),
        ("a.wav", b"x" * 100, "no WAV header"),
        ("a.wav", wav(width=3)[:100], "24 bits"),
        ("a.wav", wav()[:30], "cut short"),
        ("a.sigmf", b"x" * 2000, "not a SigMF archive"),
        ("a.sigmf-meta", b"[" * 100_000, "malformed"),
        ("a.sigmf-meta", json.dumps(SIGMF).replace("ci16_le", "cf64_be").encode(), "cf64_be"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_read_is_named_with_its_cause(tmp_path, name, content, cause):
    with pytest.raises(RecordingError, match=f"{name}.*{cause}"):
        read(tmp_path / name, content)


@settings(max_examples=150)
@given(st.sampled_from([wav()[:200], gzip.compress(wav()[:200])]), st.integers(0, 60), st.binary(max_size=8))
def test_any_damage_to_a_header_is_refused_or_read_past(tmp_path, content, at, damage):
    with contextlib.suppress(RecordingError):
        stream, samples, _ = read(tmp_path / "a", content[:at] + damage + content[at + 4 :], rate_hz=2e6)
        assert len(samples) % stream.sample_bytes == 0


def test_frequencies_are_read_as_people_write_them():
    assert {parse_hz(text) for text in ("2400000", "2.4M", "2400k", "2.4 Msps", "2.4e6", "2.4")} == {2.4e6}
    with pytest.raises(ValueError, match="not a frequency"):
        parse_hz("fast")
