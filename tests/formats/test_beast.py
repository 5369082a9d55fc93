import struct

import pytest

from tests.formats.feeds import (
    CLOCK_12MHZ,
    CLOCK_GPS,
    CLOCK_MASK,
    FRAME_MLAT,
    LONG,
    MLAT_STAMP,
    SHORT,
    Reading,
    beast,
    beast_frame,
)


def test_a_frame_keeps_its_clock_and_signal():
    (frame,) = Reading("beast", bytes.fromhex("1a32 0102030405 06 ff") + SHORT).frames
    assert (frame.data, frame.clock, frame.signal, frame.flags) == (SHORT, 0x010203040506, 65535, CLOCK_12MHZ)


@pytest.mark.parametrize("at", range(21))
def test_an_escape_is_undone_wherever_it_stands(at):
    body = bytearray(bytes([1, 2, 3, 4, 5, 6, 7]) + LONG)
    body[at] = 0x1A
    length = 7 if at == 7 else 14  # 1A as the first byte is a short format
    reading = Reading("beast", beast_frame(0x32 if at == 7 else 0x33, bytes(body[: 7 + length])) + beast(SHORT))
    assert reading.data == [body[7 : 7 + length], SHORT]
    assert reading.frames[0].clock == int.from_bytes(body[:6])


def test_keep_alives_and_status_frames_are_neither_frames_nor_errors():
    reading = Reading("beast", beast(bytes(2), 0, 0), beast_frame(0x34, bytes(21)), beast(b"\x02\x25"))
    assert (reading.data, reading.rejected, reading.intake.keep_alives) == ([b"\x02\x25"], {}, 2)


def test_garbage_and_a_cut_frame_are_counted_and_the_next_frame_is_found():
    reading = Reading("beast", b"hello\x1a\x1a\x1a\x99" + beast(LONG)[:12] + beast(SHORT) + b"\x1a" + beast(LONG))
    assert reading.data == [SHORT, LONG]
    assert reading.rejected == {"garbage": 2, "truncated": 1}


def test_a_long_format_in_a_short_frame_is_rejected():
    reading = Reading("beast", beast(bytes.fromhex("8DA993F1588D03")))
    assert (reading.data, reading.rejected) == ([], {"wrong_length": 1})


def test_the_mlat_stamp_marks_a_result_and_is_no_clock():
    reading = Reading("beast", beast(LONG, 12_000_000), beast(LONG, MLAT_STAMP), beast(LONG, 24_000_000))
    assert [frame.flags for frame in reading.frames] == [CLOCK_12MHZ, FRAME_MLAT, CLOCK_12MHZ]
    assert reading.seconds == [0, 0, 1]


def test_receiver_id_frames_name_who_heard_what_follows():
    first, second = (beast_frame(0xE3, bytes.fromhex(digits)) for digits in ("0123456789abcdef", "1a1a1a1a00000001"))
    reading = Reading("beast", beast(LONG), first, beast(LONG), second, beast(SHORT), first, beast(SHORT))
    assert reading.heard_by == ["own", "01234567-89ab-cdef", "1a1a1a1a-0000-0001", "01234567-89ab-cdef"]


def test_only_the_public_half_of_a_feeders_uuid_becomes_its_name():
    reading = Reading("beast", b"\x1a\xe4fba76102-c39a-4c4e-af7c-ddd4ec0d45e2", beast(LONG))
    assert reading.heard_by == ["fba76102-c39a-4c4e"]


def test_a_peer_cannot_name_receivers_without_end():
    reading = Reading("beast", *(beast_frame(0xE3, n.to_bytes(8)) + beast(SHORT) for n in range(1, 4101)))
    assert (len(reading.frames), len(reading.receivers)) == (4100, 4001)
    assert reading.rejected == {"too_many_receivers": 100}


def test_a_radarcape_status_switches_to_the_gps_clock():
    status = beast_frame(0x34, bytes(7) + b"\x15" + bytes(13))
    reading = Reading("beast", status, beast(LONG, 100 << 30 | 750_000_000), beast(LONG, 102 << 30 | 250_000_000))
    assert {frame.flags & CLOCK_MASK for frame in reading.frames} == {CLOCK_GPS}
    assert reading.seconds == [0, 1.5]


def test_a_radarcape_position_places_the_receiver():
    reading = Reading("beast", beast_frame(0x35, struct.pack("<4xfff5x", 47.25, -8.5, 400)), beast(LONG))
    assert [(receiver.lat, receiver.lon) for receiver in reading.receivers.values()] == [(47.25, -8.5)]


def test_a_recording_of_format_version_1_keeps_its_dates():
    stored = "1aeb 01 060a24181e4000 1ae3 0000000000000007 1a32 000000000001 64 5da7da1ce30de5"
    stored += "1aeb 01 060a24182d8240 1a32 000000000002 64 5da7da1ce30de5"
    reading = Reading("beast", bytes.fromhex(stored))
    assert [frame.time_ns // 1000 for frame in reading.frames] == [1_700_000_000_000_000, 1_700_000_001_000_000]
    assert reading.heard_by == ["00000000-0000-0007"] * 2


def test_a_real_recording_is_read_whole(captures):
    reading = Reading("beast", (captures / "mode_s/tampa.beast").read_bytes())
    assert (len(reading.frames) + reading.intake.keep_alives, reading.rejected) == (4605, {})
    assert reading.seconds[-1] == pytest.approx(32, abs=1)
