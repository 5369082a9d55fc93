import numpy as np
import pytest

from skybus.transports.radio import GAIN_BLOCKS, GainControl, SampleClock

BLOCK, BLOCK_NS = 120_000, 50_000_000  # at 2.4 Msps


def play(arrivals_ns):
    clock = SampleClock(2.4e6)
    placed = [clock.place(BLOCK, 0, round(arrived_ns)) for arrived_ns in arrivals_ns]
    return sum(lost for lost, _ in placed), [time_ns for _, time_ns in placed]


@pytest.mark.parametrize("ppm", [-150, 0, 150])
def test_jitter_and_a_wrong_crystal_lose_nothing_and_keep_the_time(ppm):
    ends_ns = np.arange(1, 20_000) * BLOCK_NS * (1 + ppm / 1e6)
    lost, times_ns = play(ends_ns + np.random.default_rng(1).uniform(0, 30e6, len(ends_ns)))
    assert lost == 0
    assert times_ns[-1] == pytest.approx(ends_ns[-1] - BLOCK_NS, abs=5e6)


def test_a_stall_that_is_caught_up_loses_nothing():
    ends_ns = np.arange(1, 600) * BLOCK_NS
    backlog_ns = np.where(ends_ns > 5e9, 8e9 + (ends_ns - 5e9) * 0.7, 0)
    assert play(np.maximum(ends_ns, backlog_ns))[0] == 0


def test_samples_that_vanish_on_the_way_are_counted_and_the_clock_recovers():
    ends_ns = np.arange(1, 400) * BLOCK_NS
    lost, times_ns = play(np.delete(ends_ns, [100, 101, 102]))
    assert lost == 3 * BLOCK
    assert times_ns[-1] == ends_ns[-1] - BLOCK_NS


def test_dropped_blocks_and_the_time_spent_closed_are_lost_at_once():
    clock = SampleClock(2.4e6)
    assert clock.place(BLOCK, 0, BLOCK_NS) == (0, 0)
    assert clock.place(BLOCK, 2 * BLOCK, 4 * BLOCK_NS) == (2 * BLOCK, 3 * BLOCK_NS)
    clock.interrupt()
    assert clock.place(BLOCK, 0, 25 * BLOCK_NS) == (20 * BLOCK, 24 * BLOCK_NS)


def test_gain_falls_until_the_noise_is_small_and_rises_again_when_it_goes():
    control, noise = GainControl(), np.random.default_rng(1).standard_normal(4096)

    def settle(deviation_at_the_top):
        for _ in range(15 * GAIN_BLOCKS):
            deviation = deviation_at_the_top * 0.8**control.steps_down
            control.observe(np.clip(128 + noise * deviation, 0, 255).astype("u1").tobytes(), 29)
        return deviation

    assert 4 < settle(40) <= 6.5
    assert 1.8 < settle(4) < 3
    settle(0.5)
    assert control.steps_down == 0
