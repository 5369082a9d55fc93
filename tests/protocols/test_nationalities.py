import gzip

from skybus.protocols.nationalities import may_be_address_of


def test_real_aircraft_have_addresses_of_their_marks(captures):
    with gzip.open(captures / "db" / "aircraft.csv.gz", "rt") as lines:
        rows = [line.split(";")[:3] for line in list(lines)[::10]]
    airliners = [(address, tail) for address, tail, kind in rows if tail and kind[:2] in ("A3", "A2", "B7", "E1")]
    strangers = [pair for pair in airliners if not may_be_address_of(pair[1], pair[0])]
    assert len(airliners) > 2000
    assert len(strangers) < len(airliners) / 200, strangers


def test_an_address_of_another_state_is_refused_with_or_without_the_dash():
    assert not any(may_be_address_of(tail, "5562d5") for tail in ("N769UA", "D-AALB", "DAALB", "9V-SKU"))
    assert may_be_address_of("60194A", "ae1234")
