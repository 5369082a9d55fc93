import itertools

import pytest

from skybus.formats.flarm import describe
from skybus.formats.flarm.drops import Drop
from skybus.formats.flarm.privacy import INFO_WAITS_S, MAX_WAITING, PRIVATE_FOR_S, PrivacyFilter
from skybus.model.events.flarm import Info, Traffic
from tests.formats.flarm.lines import BEAT, info, nmea, parse, traffic, undirected

ID = {"icao": 0xABC123}
PRIVATE = {
    "noTrack": traffic(ID, {"noTrack": True}),
    "no_track": traffic(ID, {"no_track": True}),
    "stealth": traffic(ID, {"stealth": True}),
    "beside another source": traffic(ID, src={"adsB": {}, "flarm": {"noTrack": True}}),
    "undirected": undirected(ID, src={"flarm": {"noTrack": True}}),
    "NMEA NoTrack": nmea("PFLAA,0,1,1,1,1,ABC123!HIDDEN,90,,20,1.0,1,1"),
    "NMEA NoTrack by ADS-B": nmea("PFLAA,0,1,1,1,1,ABC123,90,,20,1.0,1,1,1,-70"),
    "SoftRF stealth": nmea("PFLAA,0,1,1,1,1,ABC123!FLR_ABC123,90,,20,,1"),
    "SoftRF stealth in an alarm": nmea("PSRFH,DD0001,0,5,5,410", "PFLAA,3,1,1,1,1,ABC123!HIDDEN,90,,20,,1,0,0,-60"),
    "NMEA stealth in an alarm": nmea("PFLAA,2,1,1,1,1,ABC123,,,,,1"),
}
UNFLAGGED = [
    info(ID, "HIDDEN"),
    undirected(ID),
    traffic(ID, src={"adsB": {}}),
    traffic(ID),
    nmea("PFLAA,0,1,1,1,1,ABC123!HIDDEN,90,,20,1.0,1"),
]


def passed(privacy, data, now_s=0):
    return [item for item in privacy.filter(parse(data), now_s) if not isinstance(item, Drop)]


def described(*chunks, **options):
    errors = []
    return b"".join(describe(chunks, "flarm", errors.append, **options)).decode() + "\n".join(errors)


@pytest.mark.parametrize("flagged", PRIVATE.values(), ids=PRIVATE)
def test_a_flag_hides_the_target_and_all_that_any_link_says_of_it_later(flagged):
    privacy = PrivacyFilter()
    for line in [flagged, *UNFLAGGED]:
        assert privacy.filter(parse(line), 0) == [Drop("withheld:private")]
    assert "ABC123" in described(flagged, flarm_admit_private=True)


@pytest.mark.parametrize(
    "rest", ["0,ABC123,,,,,1", "2,ABC123,,,,,1,0,0,-70", "3,ABC123,90,,20,1.0,1", "1,ABC123,,,,,1"]
)
def test_the_data_ports_ways_to_show_stealth_hide_a_target(rest):
    assert described(nmea(f"PFLAA,0,1,1,1,{rest}")) == ""


def test_an_adsb_aircraft_without_a_velocity_yet_is_not_hidden_for_long():
    privacy = PrivacyFilter()
    assert passed(privacy, nmea("PFLAA,0,1,1,1,1,4B0001,,,,,9,0,1,-70"))
    assert not passed(privacy, nmea("PFLAA,0,1,1,1,1,4B0002,,,,,9"))
    assert passed(privacy, nmea("PFLAA,0,1,1,1,1,4B0002,90,,200,0.0,9"))


def test_no_order_of_messages_that_arrive_together_leaks_the_id():
    for lines in itertools.permutations([PRIVATE["noTrack"], *UNFLAGGED[:3]]):
        assert described(b"".join(lines)) == ""


def test_info_waits_until_its_target_shows_whether_it_is_private():
    privacy = PrivacyFilter()
    assert passed(privacy, info(ID, "HIDDEN") + info({"flarm": 0xABC123}, "SHOWN")) == []
    assert privacy.filter(parse(PRIVATE["stealth"]), 1) == [Drop("withheld:private")] * 2
    target, released = passed(privacy, traffic({"flarm": 0xABC123}), 2)
    assert (type(target), released.callsign) == (Traffic, "SHOWN")
    assert [type(event) for event in passed(privacy, info({"flarm": 0xABC123}, "SHOWN"), 3)] == [Info]


def test_info_whose_target_never_shows_is_counted_and_does_not_pile_up():
    privacy = PrivacyFilter()
    passed(privacy, b"".join(info({"gen": number}, "X") for number in range(MAX_WAITING + 5)))
    assert privacy.filter([], 1) == [Drop("withheld:info_without_target")] * 5
    assert len(privacy.filter([], INFO_WAITS_S)) == MAX_WAITING


def test_decode_prints_info_at_the_end_if_nothing_in_the_file_flags_it():
    assert "LX9832" in described(info(ID, "LX9832"), BEAT)
    assert "LX9832" not in described(info(ID, "LX9832"), BEAT, PRIVATE["noTrack"])


@pytest.mark.parametrize("line", [traffic(ID, {"noTrack": True}, pos={"lat": 99}), traffic(ID, {"stealth": "true"})])
def test_a_flag_counts_even_in_a_message_that_is_rejected(line):
    assert "{" not in described(info(ID, "HIDDEN"), line, *UNFLAGGED)
    assert "{" not in described(info(ID, "HIDDEN"), line)


def test_a_flag_lapses_only_when_the_target_is_gone_or_has_switched_it_off():
    privacy, step_s = PrivacyFilter(), PRIVATE_FOR_S * 0.6
    passed(privacy, PRIVATE["noTrack"])
    assert [passed(privacy, undirected(ID), step_s * step) for step in (1, 2, 3)] == [[]] * 3
    assert [len(passed(privacy, traffic(ID), step_s * step)) for step in (4, 5)] == [0, 1]


@pytest.mark.parametrize("line", [PRIVATE["noTrack"], PRIVATE["NMEA NoTrack"]], ids=["JSON", "NMEA"])
def test_no_error_quotes_a_damaged_line(line):
    damaged = [line[:at] + b"\n" for at in range(len(line))] + [line[at:] for at in range(len(line))]
    damaged += [line[:at] + b"\x01" + line[at:] for at in range(len(line)) if line.startswith(b"$")]
    text = described(BEAT, *damaged, line.strip() + b" " * 20_000 + b"\n").upper()
    assert "LINE 20 " in text
    assert not any(secret in text for secret in ("ABC123", str(0xABC123), "HIDDEN"))


def test_the_threat_in_a_heartbeat_is_not_repeated():
    assert described(nmea("PFLAU,1,1,2,1,0,-45,2,-30,800,ABC123")) == described(BEAT)
