import gzip

import pytest

from skybus.errors import InputError
from skybus.transports.files import CHUNK_BYTES, read_chunks

TEXT = "*5DA7DA1CE30DE5;\r\nZürich\r\n" * 5000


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
