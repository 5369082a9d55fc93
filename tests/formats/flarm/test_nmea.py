from datetime import UTC, datetime

import pytest

from skybus.formats.flarm.parser import FlarmParser
from skybus.model.events.flarm import Fault, Heartbeat, Navigation, Traffic, Undirected
from tests.formats.flarm.lines import BEAT, FIX, events, last, nmea, parse, problems


def test_a_name_after_the_id_and_extra_and_empty_fields():
    target = last(b"$PFLAA,3,-50,55,-21,2,112DB1!FLR_112DB1,0,,2,,7,0,0,-25*64")
    assert (target.id, target.turn_dps, target.climb_mps, target.callsign) == ("112DB1", None, None, None)
    assert (target.track_deg, target.speed_mps, target.target_type, target.alarm_level) == (0, 2, "paraglider", 3)
    assert (target.source, target.receptions[0].signal_dbm) == ("flarm", -25)
    assert (target.stealth, target.no_track) == (False, False)


def test_letter_case_does_not_matter():
    assert last(b"$PGRMZ,1098,f,3*2B").alt_baro_m / 0.3048 == pytest.approx(1098, abs=0.1)
    assert last(b"$PGRMZ,1098,f,3*2b") == last(nmea("pgrmz,1098,F,3"))
    assert last(nmea("PFLAA,0,1,1,1,2,dd12ab,1,,1,1,b")).id == "DD12AB"


def test_an_impossible_offset_with_a_good_checksum_is_rejected():
    (drop,) = parse(b"$PFLAA,0,-807641,-1032790,-11166,2,AA5501,180,,41,0.0,8,*5D")
    assert drop[:2] == ("rejected:out_of_range", "line 1 has a PFLAA offset outside -500000 to 500000")


@pytest.mark.parametrize(
    ("line", "problem"),
    [
        (b"$PGRMZ,1099,f,3*2B\n", "wrong checksum"),
        (b"$PFLAA,0,1,1,1,2,DD1234,1,,1,1,1\n", "without a checksum"),
        (nmea("PFLAA,0,1,1,1,2,DD1234"), "number of fields"),
        (nmea("PFLAA,0,1,1,1,2,XYZ,1,,1,1,1"), "bad id"),
        (nmea("PFLAA,0,nan,1,1,2,DD1234,1,,1,1,1"), "bad offset"),
        (nmea("PFLAA,0,1,1,1,2,DD1234,1,,1,1,1,Y"), "bad no-track flag"),
        (nmea("GPRMC,120000,A,4775.0,N,00800.0,E,,,180226"), "bad latitude"),
        (nmea("GPRMC,120000,A,4700.0,N,00800.0,E,,,310226"), "bad date"),
        (nmea("PGRMZ,100,X,2"), "bad unit"),
    ],
)
def test_a_bad_sentence_is_rejected_with_its_cause_and_the_next_is_kept(line, problem):
    rejection, after = parse(line + BEAT)
    assert problem in rejection.problem
    assert isinstance(after, Heartbeat)


def test_a_booting_unit_gives_no_target_and_no_error(captures):
    read = events((captures / "flarm/boot.nmea").read_bytes())
    assert {type(event) for event in read} == {Heartbeat, Navigation}
    assert not any(getattr(event, "lat", None) or getattr(event, "errors", None) for event in read)


def test_airliners_in_the_recording_cruise_at_whole_flight_levels(captures):
    """This shows that their relative height is one of pressure. Added to the GPS altitude, it is 500 ft off."""
    read = events((captures / "flarm/in-flight.nmea").read_bytes())
    assert sum(isinstance(event, Traffic | Undirected) for event in read) == 1907
    for callsign, feet in {"DLH410": 34000, "CPA260": 35000}.items():
        cruise = [event for event in read if getattr(event, "callsign", None) == callsign and event.climb_mps == 0]
        assert cruise and all(abs(event.alt_baro_m / 0.3048 - feet) < 30 for event in cruise)
        assert all(event.alt_geom_m is None for event in cruise)


@pytest.mark.parametrize(
    ("rest", "geometric", "barometric"),
    [
        ("2,DD1234,90,,20,1.0,8", 648, None),
        ("1,4B1234,90,,20,1.0,1", 648, None),
        ("1,4B1234,90,,20,1.0,8,0,0,-70", 648, None),
        ("1,4B1234,90,,20,1.0,8", None, 404.8),
        ("1,4B1234,90,,20,1.0,1,0,1,-70", None, 404.8),
    ],
)
def test_a_targets_height_is_added_to_the_units_altitude_of_the_same_kind(rest, geometric, barometric):
    target = last(FIX + nmea(f"PFLAA,0,100,100,100,{rest}"))
    assert (target.alt_geom_m, target.alt_baro_m) == (geometric, barometric)


def test_a_target_without_a_bearing_has_a_distance_and_may_have_no_id():
    *_, mode_s, mode_c = events(FIX + nmea("PFLAA,0,1852,,-100,1,4B1234,,,,,8", "PFLAA,0,900,,50,,,,,,,0"))
    assert isinstance(mode_s, Undirected)
    assert (mode_s.hex, mode_s.distance_m, mode_s.alt_baro_m, mode_s.stealth) == ("4b1234", 1852, 204.8, None)
    assert (mode_c.hex, mode_c.source, mode_c.distance_m) == (None, "mode_c", 900)


def test_a_turn_rate_that_overflowed_is_unknown_and_a_speed_of_zero_is_the_ground():
    target = last(nmea("PFLAA,0,1,1,1,2,DD1234,39,65535,0,0.0,1"))
    assert (target.turn_dps, target.on_ground) == (None, True)


def test_offsets_count_from_the_latest_fix_and_from_none_once_it_is_lost():
    target, configured = nmea("PFLAA,0,0,0,0,2,DD1234,1,,1,1,1"), (10.0, 20.0)
    assert last(target).lat is None
    assert (last(target, configured).lat, last(FIX + target, configured).lat) == (10, 47)
    moved = last(FIX + nmea("GNRMC,120001,A,3330.0,S,07015.0,W,,,180226") + target)
    assert (moved.lat, moved.lon) == (-33.5, -70.25)
    assert last(FIX + nmea("GPRMC,,V,,,,,,,,,,N") + target, configured).lat is None
    assert (last(FIX + BEAT * 3 + target).lat, last(FIX + BEAT * 9 + target).lat) == (47, None)


@pytest.mark.parametrize("order", [slice(None), slice(None, None, -1)])
def test_each_fix_gives_one_navigation_event_in_either_order_across_midnight(order):
    data = b""
    for time, date in [("235958", "311225"), ("235959", "311225"), ("000000", "010126"), ("000001", "010126")]:
        pair = [f"GPRMC,{time},A,4700.0,N,00800.0,E,10,90,{date}", f"GPGGA,{time},4700.0,N,00800.0,E,1,8,1,500,M,48,M"]
        data += nmea(*pair[order])
    midnight = datetime(2026, 1, 1, tzinfo=UTC).timestamp()
    fixes = events(data)[2:]  # the first fix cannot know to wait for its second sentence
    assert [(fix.time - midnight, fix.alt_geom_m, fix.speed_mps) for fix in fixes] == [
        (second, 548, 5.14) for second in (-1, 0, 1)
    ]


def test_errors_stand_until_the_unit_says_all_is_well():
    faulty = nmea("PFLAE,A,2,2A,XPDR receiver", "PFLAE,A,3,31", "PFLAE,A") + b"$PFLAE,R\r\n" + BEAT
    assert last(faulty).errors == [
        Fault(code=0x2A, severity="warning", description="XPDR receiver"),
        Fault(code=0x31, severity="fatal", description="GPS"),
    ]
    assert last(faulty + nmea("PFLAE,A,0,0") + BEAT).errors == []
    assert last(nmea("PFLAU,0,1,1,0,0")).errors[0].description == "power supply"


def test_a_variometers_sentences_on_the_same_port_are_passed_over():
    others = nmea("C,+2025,-7", "LXWP0,Y,119.4", "GPGSA,A,3") + b"!w,1,2*5B\r\n"
    assert [item.counter for item in parse(BEAT + others)[1:]] == ["skipped:unknown_message"] * 4


def test_sentences_that_share_a_line_are_all_read():
    items = parse(b"$PFLAA,0,12" + BEAT.strip() + b" " + BEAT)
    assert (len(problems(items)), len(items)) == (1, 3)


@pytest.mark.parametrize(("written", "kind"), [("11", "balloon"), ("B", "balloon"), ("13", "uav"), ("15", "obstacle")])
def test_softrfs_aircraft_type_is_decimal_or_hex(written, kind):
    assert last(nmea(f"PFLAA,0,1,1,1,2,DD1234!FLR_DD1234,90,,20,0.0,{written}")).target_type == kind


def test_a_missing_climb_rate_is_stealth_only_from_softrf_and_only_by_flarm():
    assert not last(nmea("PFLAA,0,1,1,1,2,DD1234,90,,20,,1")).stealth
    assert not last(nmea("PSRFH,DD0001,0,5,5,410", "PFLAA,0,1,1,1,1,4B1234!SWR1,90,,20,,9,0,1,-60")).stealth


def test_a_fault_that_an_answer_lacks_has_gone():
    parser = FlarmParser()
    parser.feed(nmea("PFLAE,A,2,81", "PFLAE,A,1,31"))
    assert parser.port.request_faults() == nmea("PFLAE,R")
    assert [fault.code for fault in parser.feed(nmea("PFLAE,A,1,31", "PFLAE,A") + BEAT)[-1].errors] == [0x31]
