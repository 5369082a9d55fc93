from skybus_bridge.clock import SiteClock

S = 10**9


class World:
    def __init__(self, error_s):
        self.true_ns, self.error_ns = 1_700_000_000 * S, error_s * S
        self.clock = self.restart()

    def restart(self):
        return SiteClock(lambda: self.true_ns + self.error_ns, lambda: self.true_ns)


def test_a_clock_that_is_nearly_right_is_left_alone():
    world = World(0)
    world.clock.compare(world.true_ns + S // 50)
    assert world.clock.shift_for(world.clock.stamp()) == 0


def test_a_site_that_boots_offline_with_a_wrong_clock_and_sets_it_when_the_link_returns_is_right_throughout():
    world = World(-3600)
    before = world.clock.stamp()
    world.true_ns += 120 * S
    world.error_ns = 0
    after = world.clock.stamp()
    world.clock.compare(world.true_ns)
    assert (world.clock.shift_for(before), world.clock.shift_for(after)) == (3600 * S, 0)


def test_a_step_in_an_outage_changes_only_what_comes_after_it_even_for_the_next_run():
    world = World(10)
    world.clock.compare(world.true_ns)
    before = world.clock.stamp()
    world.error_ns = -50 * S
    after = world.clock.stamp()
    successor = world.restart()
    successor.compare(world.true_ns)
    assert (successor.shift_for(before), successor.shift_for(after)) == (-10 * S, 50 * S)
