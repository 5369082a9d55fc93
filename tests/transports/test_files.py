import bz2
import gzip
import lzma
import random
import tracemalloc

import pytest
import zstandard
from hypothesis import given
from hypothesis import strategies as st

from skybus.errors import InputError
from skybus.transports.compression import DamagedFile, compression_of
from skybus.transports.files import CHUNK_BYTES, read_chunks
from skybus.transports.recordings import Recording

TEXT = "*5DA7DA1CE30DE5;\r\nZürich\r\n" * 5000
PACKS = {"gzip": gzip.compress, "zstd": zstandard.compress, "xz": lzma.compress, "bzip2": bz2.compress}


def read(tmp_path, content):
    (tmp_path / "file").write_bytes(content)
    return read_chunks(tmp_path / "file")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_text_comes_out_as_utf_8_however_it_was_saved(tmp_path, encoding, pack):
    assert b"".join(read(tmp_path, pack(TEXT.encode(encoding)))) == TEXT.encode()


@pytest.mark.parametrize("start", [b"\xff\xfe\x01\x02", b"\x1a1" + bytes(9), b""])
def test_binary_data_is_left_alone(tmp_path, start):
    content = start + bytes(range(256))
    assert b"".join(read(tmp_path, content)) == content


def test_gzip_members_are_joined_and_inflated_a_chunk_at_a_time(tmp_path):
    chunks = list(read(tmp_path, gzip.compress(b"a" * 5_000_000) + gzip.compress(b"b")))
    assert max(map(len, chunks)) <= CHUNK_BYTES
    assert b"".join(chunks) == b"a" * 5_000_000 + b"b"


def test_a_cut_gzip_file_gives_what_it_has_and_then_says_so(tmp_path):
    got = []
    with pytest.raises(InputError, match="ends early"):
        got.extend(read(tmp_path, gzip.compress(TEXT.encode())[:-30]))
    assert len(b"".join(got)) > len(TEXT) // 2
    assert TEXT.encode().startswith(b"".join(got))


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"cannot read .*absent: No such file"):
        list(read_chunks(tmp_path / "absent"))


@pytest.mark.parametrize("name", PACKS)
def test_every_compression_gives_the_plain_file_also_of_samples(tmp_path, name):
    pack, samples = PACKS[name], random.Random(1).randbytes(300_000)
    assert b"".join(read(tmp_path, pack(TEXT.encode("utf-16")))) == TEXT.encode()
    assert b"".join(read(tmp_path, pack(samples[:1000]) + pack(b"") + pack(samples[1000:]) + bytes(8))) == samples
    recording = Recording(tmp_path / "file", rate_hz=2e6)
    assert (b"".join(block.data for block in recording.blocks()), recording.warnings) == (samples, [])
    recording.close()
    with pytest.raises(InputError, match=f"damaged {name} file: it ends early"):
        list(read(tmp_path, pack(samples)[:-30]))


@pytest.mark.parametrize("name", PACKS)
def test_a_file_that_unpacks_to_far_more_takes_bounded_memory(tmp_path, name):
    chunks = read(tmp_path, PACKS[name](b"a" * 5_000_000) * 12)
    tracemalloc.start()
    sizes = list(map(len, chunks))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (sum(sizes), max(sizes)) == (60_000_000, CHUNK_BYTES)
    assert peak < 30_000_000


PACKED = [pack(TEXT[:500].encode()) * 2 for pack in PACKS.values()]


@given(st.sampled_from(PACKED), st.integers(10, 60), st.binary(max_size=3), st.integers(1, 40))
def test_any_damage_in_any_chunking_is_named(packed, at, damage, size):
    data = packed[:at] + damage + packed[at + len(damage) :]
    try:
        plain = b"".join(compression_of(data).unpack(data[n : n + size] for n in range(0, len(data), size)))
    except DamagedFile:
        assert data != packed
    else:
        assert data != packed or plain == TEXT[:500].encode() * 2
