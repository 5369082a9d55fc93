import pytest

from tests.formats.feeds import CLOCK_OTHER, FRAME_MLAT, LONG, SHORT, Reading

HEX = LONG.hex().upper()


@pytest.mark.parametrize(
    ("line", "clock", "signal"),
    [
        (f"*{HEX};", 0, 0),
        (f"@01EA3CC23DBD{HEX};", 0x01EA3CC23DBD, 0),
        (f"%01EA3CC23DBD{HEX};", 0x01EA3CC23DBD, 0),
        (f"<01EA3CC23DBD80{HEX};", 0x01EA3CC23DBD, 0x8080),
        (f"  *{HEX.lower()};  \r\n\r\n", 0, 0),
        (HEX, 0, 0),
    ],
)
def test_each_form_gives_the_frame(line, clock, signal):
    reading = Reading("avr", line.encode())
    assert [(f.data, f.clock, f.signal) for f in reading.frames] == [(LONG, clock, signal)]
    assert reading.rejected == {}


def test_mode_ac_among_mode_s_is_kept_as_mode_ac():
    assert Reading("avr", f"@01EA3CC23DBD0225;\n*{HEX};\n*0000;\n".encode()).data == [b"\x02\x25", LONG]


def test_the_mlat_stamp_marks_a_result():
    assert Reading("avr", f"@FF004D4C4154{HEX};".encode()).frames[0].flags == FRAME_MLAT


def test_frames_need_no_line_breaks_between_them():
    assert Reading("avr", f"*{HEX};*{SHORT.hex()};".encode()).data == [LONG, SHORT]


def test_bad_lines_are_counted_and_named_and_the_rest_is_kept():
    reading = Reading("avr", f"A banner\n*{HEX[:-1]};\n\x1b[2J*{HEX};\n{'x' * 5000}*{HEX};\n".encode())
    assert reading.data == [LONG, LONG]
    assert set(reading.rejected) == {"garbage", "too_long"}
    assert reading.examples[0][1] == "line 1 is not an AVR frame: 'A banner'"
    assert all(text.isprintable() for _, text in reading.examples)


def test_a_table_gives_its_frames_and_their_times():
    reading = Reading("avr", f"time,icao,frame\n1500000000.25,A07CD8,{HEX}\n1500000002.5,A07CD8,{HEX}\n".encode())
    assert [frame.time_ns // 10**6 for frame in reading.frames] == [1500000000250, 1500000002500]


def test_the_airspy_documents_examples():
    reading = Reading(
        "airspy", b"*5DA7DA1CE30DE5;D03B5A4B;0A;7AF3;\r\n*8DA07CD89915908778A01E4B4C86;D03D33F9;0A;8437;\r\n"
    )
    assert [(f.data, f.clock, f.signal, f.flags) for f in reading.frames] == [
        (SHORT, 3493550667, 31475, CLOCK_OTHER),
        (LONG, 3493671929, 33847, CLOCK_OTHER),
    ]
    assert [receiver.clock_hz for receiver in reading.receivers.values()] == [20_000_000]


def airspy(counter):
    return f"*{HEX};{counter % 2**32:08X};0A;8437;\r\n".encode()


def test_the_airspy_counter_is_unwrapped():
    reading = Reading("airspy", *(airspy(2**32 - 20_000_000 + step * 30_000_000) for step in range(3)))
    assert reading.seconds == [0, 1.5, 3]


def test_a_live_silence_of_several_wraps_is_counted_in_the_airspy_clock():
    ticks = 500 * 20_000_000
    reading = Reading("airspy", (10**18, airspy(5)), (10**18 + 500 * 10**9, airspy(5 + ticks)), live=True)
    assert reading.frames[1].clock - reading.frames[0].clock == ticks


@pytest.mark.parametrize(
    ("name", "format", "count"), [("germany.avr", "avr", 40_719), ("cyprus.airspy", "airspy", 2339)]
)
def test_real_recordings_are_read_whole(captures, name, format, count):
    assert len(Reading(format, (captures / "mode_s" / name).read_bytes()).frames) == count
