from hypothesis import given
from hypothesis import strategies as st

from skybus.formats.receptions.merging import Copies, Selection
from skybus.model.observations import FRAME_RECORD

TIMES = st.lists(st.integers(0, 2**63 - 1) | st.integers(10**18, 10**18 + 300), min_size=1, max_size=60)


def records(times_ns, first=0):
    """Each has its number as its clock."""
    return [FRAME_RECORD.pack(time_ns, first + at, 1, 0, 0, 0, 14, bytes(14)) for at, time_ns in enumerate(times_ns)]


def by_time(packed):
    return sorted(packed, key=lambda record: FRAME_RECORD.unpack(record)[0])


@given(TIMES, TIMES)
def test_records_leave_in_order_of_time_and_the_newest_wait_for_one_call(early, late):
    early, late = records([time_ns or 1 for time_ns in early]), records(late, len(early))
    selection = Selection(None, mlat=False)
    selection.add(b"".join(early), 0)
    assert selection.take() == b""
    selection.add(b"".join(late), 0)
    ordered = by_time(early + late)
    settled = sum(FRAME_RECORD.unpack(each)[0] <= FRAME_RECORD.unpack(by_time(early)[-1])[0] for each in ordered)
    assert selection.take() == b"".join(ordered[:settled])
    assert selection.take(everything=True) == b"".join(ordered[settled:])
    assert len(selection) == 0


def test_copies_are_still_known_after_the_table_has_grown():
    copies, keys = Copies(), range(1, 100_000)
    assert not any(copies.is_copy(key, 1, 0) for key in keys)
    assert sum(copies.is_copy(key, 2, 1000) for key in keys) >= 0.999 * len(keys)
    assert not any(copies.is_copy(key, 2, 5000) for key in keys)
