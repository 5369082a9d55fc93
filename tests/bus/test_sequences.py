import msgspec
from hypothesis import given
from hypothesis import strategies as st

from skybus.bus.streams import Meta
from skybus.bus.workers import sequences
from skybus.bus.workers.sequences import FORGET_AFTER_MS, MAX_RANGES, SeenSequences


@given(st.lists(st.tuples(st.sampled_from("ab"), st.integers(0, 20))))
def test_each_number_counts_once_in_any_order_and_across_a_checkpoint(arrivals):
    seen, model = SeenSequences(), set()
    for arrival in arrivals:
        assert seen.add(Meta(1, *arrival, 1), 0) == (arrival not in model)
        model.add(arrival)
        seen = msgspec.msgpack.decode(msgspec.msgpack.encode(seen), type=SeenSequences)


def test_an_ordered_producer_may_skip_numbers_at_no_cost():
    seen = SeenSequences()
    assert all(seen.add(Meta(1, "a", number, 1, ordered=True), 0) for number in range(0, 3000, 3))
    assert not any(seen.add(Meta(1, "a", number, 1, ordered=True), 0) for number in (0, 1500, 2997))
    assert len(msgspec.msgpack.encode(seen)) < 20


def test_gaps_and_producers_are_bounded(monkeypatch):
    monkeypatch.setattr(sequences, "MAX_PRODUCERS", 50)
    seen = SeenSequences()
    for number in range(0, 10 * MAX_RANGES, 2):
        seen.add(Meta(1, "gaps", number, 1), 0)
    assert len(seen.producers["gaps"].edges) == 2 * MAX_RANGES
    for number in range(60):
        seen.add(Meta(1, str(number), 0, 1), number + 1)
    assert len(seen.producers) <= 50
    assert "gaps" not in seen.producers
    seen.add(Meta(1, "next day", 0, 1), 2 * FORGET_AFTER_MS)
    assert list(seen.producers) == ["next day"]
