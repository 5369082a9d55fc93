import random

from skybus.views.files.history import Snapshot, advance, is_due


def test_the_ring_wraps_after_120_snapshots():
    ring = []
    for second in range(0, 122 * 30, 10):
        if is_due(ring, second * 1000):
            ring, evicted = advance(ring, Snapshot(second * 1000, 1), 1000)
            assert not evicted
    assert [snapshot.now_ms // 30_000 for snapshot in ring] == [120, 121, *range(2, 120)]


def test_the_budget_keeps_the_newest_without_a_hole():
    rng = random.Random(1)
    ring, evictions = [], 0
    for step in range(100):
        ring, evicted = advance(ring, Snapshot(step * 30_000, rng.randrange(1, 60)), 100)
        evictions += evicted
        assert sum(snapshot.size for snapshot in ring) <= 100
        assert sorted(snapshot.now_ms // 30_000 for snapshot in ring) == list(range(evictions, step + 1))


def test_snapshots_from_before_a_long_stop_are_dropped():
    assert advance([Snapshot(0, 1), Snapshot(30_000, 1)], Snapshot(10**7, 1), 9) == ([Snapshot(10**7, 1)], 0)
