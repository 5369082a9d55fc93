import pytest

from tests.dsp.modes.air import ADDRESS, SQUITTER, Air, squitter


@pytest.mark.parametrize("rate_hz", [2.4e6, 8e6])
@pytest.mark.parametrize(
    ("pulses", "frame"),
    [("B2 C2 D1 D4", "0225"), ("A1 A2 A4 B1 B2 B4", "7700"), ("A1 B2 SPI", "1280"), ("C1 C4 D2", "0052"), ("", "0000")],
)
def test_a_reply_gives_its_code_as_a_beast_does(pulses, frame, rate_hz):
    air = Air(9000, rate_hz)
    starts_us = [100 + 200.07 * n for n in range(40)]
    for start_us in starts_us:
        air.send_mode_ac(pulses, start_us)
    heard = air.heard(mode_ac=True)
    assert {each.frame for each in heard} == {frame}
    assert 36 <= len(heard) <= 40
    assert all(min(abs(each.start_us - start_us) for start_us in starts_us) < 0.2 for each in heard)


def test_it_is_heard_only_when_asked_for_and_in_order_with_mode_s():
    air = Air(1000)
    air.send_mode_ac("A1", 100)
    air.send(SQUITTER, 300)
    assert air.frames() == [SQUITTER]
    assert air.frames(mode_ac=True) == ["1000", SQUITTER]


def test_mode_s_and_noise_give_no_code():
    air = Air(300_000)
    for n in range(300):
        frame = squitter(ADDRESS, air.rng) if n % 2 else air.rng.bytes(14).hex()
        air.send(frame, 100 + 400.1 * n, air.rng.uniform(0.1, 0.9), steady=n % 3)
    assert [frame for frame in air.frames(mode_ac=True) if len(frame) == 4] == []
