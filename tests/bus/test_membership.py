from hypothesis import given
from hypothesis import strategies as st

from skybus.bus.workers.membership import assign


@given(st.integers(1, 40), st.lists(st.text("abc", max_size=4), min_size=1, max_size=9, unique=True))
def test_every_worker_works_out_the_same_even_shares(partitions, workers):
    shares = assign(partitions, workers)
    assert sorted(partition for share in shares.values() for partition in share) == list(range(partitions))
    assert max(map(len, shares.values())) - min(map(len, shares.values())) <= 1
    assert assign(partitions, workers[::-1]) == shares


def test_a_new_worker_moves_few_partitions_between_the_others():
    workers = [f"worker-{number}" for number in range(8)]
    before, after = assign(256, workers[:7]), assign(256, workers)
    assert sum(len(set(after[worker]) - set(before[worker])) for worker in before) < 256 // 8
