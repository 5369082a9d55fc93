import json
import tracemalloc

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from skybus.formats.splitter import MAX_DEPTH, MAX_OBJECT_BYTES, ObjectSplitter

GOOD = b'{"label":"H1","text":"a}{\\"b\\\\","more":[{"x":1},{"y":"{"}]}'
TEXT = st.text('{}[]",:\\ \nab')
VALUES = st.recursive(st.integers() | TEXT, lambda inner: st.lists(inner) | st.dictionaries(TEXT, inner), max_leaves=8)


def split(*chunks):
    errors = []
    splitter = ObjectSplitter(errors.append)
    found = [piece for chunk in chunks for piece in splitter.feed(chunk)]
    splitter.finish()
    return found, [error.reason for error in errors]


def in_pieces(data, size):
    return [data[start : start + size] for start in range(0, len(data), size)]


@settings(max_examples=30)
@given(
    st.lists(st.dictionaries(TEXT, VALUES, max_size=3), max_size=3),
    st.sampled_from(["", "\n", "\r\n\r\n", ", "]),
    st.sampled_from([None, 2]),
    st.integers(1, 40),
)
def test_objects_come_out_whole_however_they_are_laid_out_and_cut(objects, between, indent, size):
    data = between.join(json.dumps(each, indent=indent) for each in objects).encode()
    found, errors = split(*in_pieces(data, size))
    assert ([json.loads(piece) for piece in found], errors) == (objects, [])


@given(st.lists(st.sampled_from([bytes([byte]) for byte in b'{}[]",:\\ \na\xff']), max_size=60), st.integers(1, 9))
def test_any_bytes_cost_no_line_after_them(junk, size):
    found, _ = split(*in_pieces(b"".join(junk) + b"\n" + GOOD, size))
    assert found[-1] == GOOD


def test_the_items_of_an_array_are_taken():
    assert split(b"[" + GOOD + b",\n" + GOOD + b"]") == ([GOOD, GOOD], [])


def test_a_line_cut_short_anywhere_is_counted_and_the_next_is_kept():
    for length in range(1, len(GOOD)):
        assert split(GOOD[:length] + b"\n" + GOOD) == ([GOOD], ["truncated"])


@pytest.mark.parametrize("start", [b'{"text":"cut in a te', b'{"freq":131', b'{"a":{"b":1}', b'{"a":1,'])
@pytest.mark.parametrize("size", [1, 1000])
def test_an_object_cut_short_with_the_next_run_into_it_costs_only_itself(start, size):
    assert split(*in_pieces(start + GOOD, size)) == ([GOOD], ["truncated"])


@pytest.mark.parametrize("size", [1000, 1 << 20])
@pytest.mark.parametrize(
    ("bad", "reason"),
    [
        (b'{"text":"' + b"x" * MAX_OBJECT_BYTES + b'"}', "too_large"),
        (b'{"a":' * 5000 + b"1" + b"}" * 5000, "too_deep"),
        (b'{"a":' + b"[" * MAX_DEPTH + b"]" * MAX_DEPTH + b"}", "too_deep"),
        (b'{"a":' + b"[" * 50_000 + b"\n", "too_deep"),
        (b"[" * 1000 + b"\n", "garbage"),
        (b"dumpvdl2 starting\n", "garbage"),
    ],
    ids=range(6),
)
def test_input_past_a_limit_is_refused_once_and_the_next_is_kept(bad, reason, size):
    assert split(*in_pieces(bad + GOOD, size)) == ([GOOD], [reason])


@pytest.mark.parametrize(("start", "filler"), [(b'{"text":"', b"x"), (b'{"a":', b"["), (b"", b"x")])
def test_endless_input_takes_bounded_memory(start, filler):
    splitter, chunk = ObjectSplitter(lambda _: None), filler * 65_536
    tracemalloc.start()
    for data in [start, *[chunk] * 50]:
        splitter.feed(data)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4 * MAX_OBJECT_BYTES
