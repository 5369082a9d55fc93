import pytest

from skybus.model.observations import NON_ICAO, Source
from tests.formats.feeds import Reading


def line(values, kind="MSG,3", address="A3725A"):
    return f"{kind},1,1,{address},1,2026/07/14,02:06:16.927,2026/07/14,02:06:16.951,{values}\r\n".encode()


def test_every_field_is_read():
    (report,) = Reading("sbs", line("CMP285  ,23625,318,220.5,27.499237,-82.704767,-640,0271,-1,0,0,0")).reports
    assert (report.address, report.source, report.time_ns // 10**6) == (0xA3725A, Source.OTHER, 1783994776927)
    assert (report.callsign, report.alt_baro_ft, report.speed_kt, report.track_deg) == ("CMP285", 23625, 318, 220.5)
    assert (report.lat, report.lon, report.baro_rate_fpm, report.squawk) == (27.499237, -82.704767, -640, "0271")
    assert (report.alert, report.emergency, report.spi, report.on_ground) == (True, False, False, False)


def test_empty_fields_are_unknown_and_not_zero():
    (report,) = Reading("sbs", line(",,,,,,,,,,,")).reports
    assert (report.alt_baro_ft, report.speed_kt, report.lat, report.squawk, report.on_ground) == (None,) * 5


def test_mlat_lines_are_marked_and_their_extra_figures_are_no_flags():
    (report,) = Reading("sbs", line(",3000,,,1.5,2.5,,,1,1,,", "MLAT,3", "~00ABCD")).reports
    assert (report.source, report.address, report.emergency) == (Source.MLAT, NON_ICAO | 0xABCD, None)


def test_an_h_marks_geometric_values():
    (report,) = Reading("sbs", line(",1200H,,,,,64H,,,,,")).reports
    assert (report.alt_geom_ft, report.geom_rate_fpm, report.alt_baro_ft) == (1200, 64, None)


@pytest.mark.parametrize("position", ["91,0.5", "nan,1", "1e999,2", "north,3"])
def test_an_impossible_field_is_counted_and_the_others_are_kept(position):
    reading = Reading("sbs", line(f",3000,,,{position},,,,,,"))
    assert [(r.alt_baro_ft, r.lat, r.lon) for r in reading.reports] == [(3000, None, None)]
    assert reading.rejected == {"bad_field": 1}


def test_a_live_peers_date_is_not_believed():
    assert Reading("sbs", (5 * 10**18, line(",,,,,,,,,,,")), live=True).reports[0].time_ns == 5 * 10**18


def test_a_real_recording_is_read_whole(captures):
    reading = Reading("sbs", (captures / "mode_s/tampa.sbs").read_bytes())
    assert (len(reading.reports), reading.rejected) == (1857, {})


@pytest.mark.parametrize("altitude", ["24075", "24.075", "24,075", "24\N{NO-BREAK SPACE}075", "24075,0"])
def test_numbers_as_a_spreadsheet_saves_them_read_alike(altitude):
    saved = f"MSG;3;1;1;A3725A;1;14.07.2026;02:06:16,927;;;;{altitude};318,500;;27,5;\N{MINUS SIGN}82,7;;;-1,0;;;0.0"
    reading = Reading("sbs", saved.encode())
    assert [(r.alt_baro_ft, r.speed_kt, r.lon, r.alert, r.on_ground) for r in reading.reports] == [
        (24075, 318.5, -82.7, True, False)
    ]
    assert reading.rejected == {}


def test_an_address_may_lack_its_leading_zeros():
    text = b"MSG,3,0,0,1012B,0,2026/02/24,14:57:36.000,2026/02/24,14:57:36.000,,37000,,,50.690460,3.128951,,,,,,\n"
    assert [(r.address, r.alt_baro_ft) for r in Reading("sbs", text).reports] == [(0x01012B, 37000)]


@pytest.mark.parametrize("end", [b",,\n", b",,", b"\n"])
def test_empty_fields_at_the_end_may_be_left_out(end):
    reading = Reading("sbs", line(",34600,,,47.1,15.2").rstrip() + end)
    assert ([(r.alt_baro_ft, r.lat, r.lon) for r in reading.reports], reading.rejected) == ([(34600, 47.1, 15.2)], {})


def test_a_line_cut_anywhere_gives_no_wrong_value():
    whole = line("CMP285,23625,318,220.5,27.499237,-82.704767,-640,0271,-1,0,0,0")
    (right,) = Reading("sbs", whole).reports
    for end in range(len(whole) - 2):
        for report in Reading("sbs", whole[:end]).reports + Reading("sbs", whole[:end] + whole).reports:
            assert all(getattr(report, name) in (None, getattr(right, name)) for name in ("address", *VALUES))


VALUES = "callsign", "alt_baro_ft", "speed_kt", "track_deg", "lat", "lon", "baro_rate_fpm", "squawk", "alert"
