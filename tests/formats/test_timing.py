from tests.formats.feeds import LONG, Reading, beast

SECOND = 12_000_000
READ_NS = 10**18


def recording(*seconds):
    return Reading("beast", *(beast(LONG, round(second * SECOND)) for second in seconds))


def test_a_receiver_that_restarts_in_a_recording_costs_no_time():
    assert recording(1000, 1001, 1, 2, 3).seconds == [0, 1, 1, 2, 3]


def test_one_damaged_stamp_does_not_move_a_recordings_time():
    assert recording(1, 2, 9000, 3, 4).seconds == [0, 1, 1, 2, 3]


def test_a_long_silence_in_a_recording_is_believed_once_a_second_frame_agrees():
    assert recording(1, 2, 2002, 2003, 2004).seconds[-2:] == [2002, 2003]


def test_the_burst_after_a_network_stall_is_spread_back_over_the_stall():
    steady = [(READ_NS + second * 10**9, beast(LONG, (1 + second) * SECOND)) for second in range(10)]
    burst = b"".join(beast(LONG, (1 + second) * SECOND) for second in range(10, 20))
    reading = Reading("beast", *steady, (READ_NS + 19 * 10**9, burst), live=True)
    assert [round(second) for second in reading.seconds] == list(range(20))


def test_a_live_peers_clock_cannot_put_frames_in_the_future():
    chunks = [(READ_NS + second * 10**9, beast(LONG, (1 + 100 * second) * SECOND)) for second in range(10)]
    assert Reading("beast", *chunks, live=True).seconds == list(range(10))


def test_a_recording_with_no_clock_is_timed_by_its_position_squitters(captures):
    reading = Reading("avr", (captures / "mode_s/perth-surface.avr").read_bytes())
    positions = {f.data for f in reading.frames if f.data[0] >> 3 == 17 and 5 <= f.data[4] >> 3 <= 18}
    assert 0.4 < reading.seconds[-1] / len(positions) < 2
