from hypothesis import given
from hypothesis import strategies as st

from skybus.formats.mode_s.sbs_encoder import SbsEncoder
from skybus.model.observations import FRAME_RECORD, NON_ICAO, Origin, Report, Source
from tests.formats.feeds import START_NS, Reading
from tests.tracking.frames import Flight, airborne, squitter, surface
from tests.tracking.scene import ROOF, near, record


def encode(*reports):
    return b"".join(SbsEncoder(None, None, mlat=False).encode_reports(reports, START_NS, 0)).decode()


def report(origin=Origin.FLARM, **values):
    return Report(address=NON_ICAO | 0xDD1234, time_ns=START_NS, source=Source.OTHER, origin=origin, **values)


def test_a_position_is_written_as_basestation_does():
    records = Reading("avr", b"*8D40093F5893F696E3FE74F04E96;\n*8D40093F5897A3226409EFF5ACB6;\n").records
    fields = SbsEncoder(None, None, mlat=False).encode(records).decode().split("\r\n")[1].split(",")
    assert (len(fields), fields[:7]) == (22, ["MSG", "3", "1", "1", "40093F", "1", "2023/11/14"])
    assert (round(float(fields[14]), 4), round(float(fields[15]), 4), fields[21]) == (46.7015, 8.9508, "0")


def test_a_reply_from_no_known_aircraft_gives_no_line():
    assert SbsEncoder(None, None, mlat=False).encode(Reading("avr", b"*020007A0D08FF4;\n").records) == b""


def test_a_callsign_cannot_break_the_line():
    line = encode(report(callsign='=A,"\r\nB', lat=1.0, lon=2.0, alt_geom_ft=900))
    assert (
        line
        == "MSG,3,1,1,~DD1234,1,2023/11/14,22:13:20.000,2023/11/14,22:13:20.000,AB,900H,,,1.000000,2.000000,,,,,,\r\n"
    )


def test_another_receivers_copy_and_a_datalink_position_stay_out():
    copies = [report(lat=1.0, lon=2.0, receiver=receiver) for receiver in (1, 2)]
    assert encode(*copies, report(Origin.ADSC, lat=3.0, lon=4.0)).count("\n") == 1


def positions(frames, lat=None, lon=None):
    lines = SbsEncoder(lat, lon, mlat=False).encode(b"".join(record(*frame) for frame in frames)).splitlines()
    return [(float(line[14]), float(line[15])) for line in (each.split(b",") for each in lines) if line[14]]


def test_one_wrong_frame_gives_no_position_and_a_real_jump_is_followed():
    frames = [(time_s, airborne(50, 8, time_s % 2)) for time_s in range(8)]
    frames[4] = (4, airborne(51, 9, 0))
    assert positions(frames) == [near((50, 8))] * 6
    frames += [(time_s, airborne(40, -3, time_s % 2)) for time_s in range(30, 36)]
    assert positions(frames)[6:] == [near((40, -3))] * 4


def test_a_surface_position_is_placed_by_the_receiver_or_by_other_aircraft():
    taxiing = [(time_s, surface(-31.94, 115.97, time_s % 2)) for time_s in (10, 11)]
    assert positions(taxiing) == []
    assert positions(taxiing, -31.9, 115.9) == [near((-31.94, 115.97))] * 2
    assert positions([*Flight(-30, 117, address=1).frames(0, 1), *taxiing])[-1] == near((-31.94, 115.97))


@given(
    st.lists(st.binary(min_size=40, max_size=40)), st.integers(-(2**63), 2**63 - 1), st.binary(min_size=7, max_size=7)
)
def test_any_records_give_whole_lines(records, time_ns, payload):
    sound = FRAME_RECORD.pack(time_ns, 0, 1, 0, 0, 0, 14, squitter(int.from_bytes(payload)))
    lines = SbsEncoder(None, None, mlat=False).encode(b"".join(records) + sound).split(b"\r\n")
    assert ({line.count(b",") for line in lines[:-1]} | {21}, lines[-1]) == ({21}, b"")


def test_frames_whose_times_are_unknown_are_no_pair():
    assert positions([(odd, airborne(50, 8, odd), ROOF, 0x40) for odd in (0, 1)]) == []
