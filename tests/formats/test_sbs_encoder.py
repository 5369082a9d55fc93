from skybus.formats.sbs_encoder import SbsEncoder
from skybus.model.observations import NON_ICAO, Origin, Report, Source
from tests.formats.feeds import START_NS, Reading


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
