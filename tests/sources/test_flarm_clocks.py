from skybus.model.events.flarm import Heartbeat, Navigation
from skybus.sources.flarm.clocks import SECOND_NS, LiveClock, RecordingClock

NOW = 1_800_000_000


def at(time, kind=Navigation):
    return kind(version=1, protocol="json", time=time)


def place(*steps):
    """Each step is the unit's time and the seconds since NOW. The answers count from NOW too."""
    clock = LiveClock()
    return [clock.place(at(time), (NOW + since) * SECOND_NS) / SECOND_NS - NOW for time, since in steps]


def test_gps_time_is_kept_through_a_links_delay():
    assert place((NOW - 8, 0), (NOW - 7, 0), (None, 1)) == [-8, -7, 1]


def test_a_clock_that_is_far_off_or_ahead_gives_way_to_the_bus():
    assert place((1000, 0), (1001, 1), (NOW + 500, 2)) == [0, 1, 2]


def test_a_message_that_comes_late_stays_older_than_those_it_follows():
    assert place((1100, 0), (1040, 1), (1101, 1)) == [0, -60, 1]


def test_a_recording_that_starts_again_is_soon_live_again():
    assert place((1400, 0), (1000, 1), (1005, 6), (1006, 7))[2:] == [6, 7]


def test_a_recording_begins_at_its_first_time_or_counts_heartbeats():
    dated = [at(None, Heartbeat), at(50), at(None, Heartbeat), at(52)]
    clock = RecordingClock(dated, 0)
    assert [clock.place(event) / SECOND_NS for event in dated] == [50, 50, 50, 52]
    undated = [at(None), at(None, Heartbeat), at(None), at(None, Heartbeat)]
    clock = RecordingClock(undated, 7 * SECOND_NS)
    assert [clock.place(event) / SECOND_NS for event in undated] == [7, 8, 8, 9]
