import gzip
import itertools

from skybus.protocols.nationalities import address_of_n_number, may_be_address_of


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


def test_an_n_number_gives_the_address_that_the_register_has(captures):
    with gzip.open(captures / "db/aircraft.csv.gz", "rt") as file:
        rows = [line.split(";")[:2] for line in itertools.islice(file, 0, None, 50)]
    right = [address_of_n_number(tail) == name.lower() for name, tail in rows if name[0] in "Aa" and tail[:1] == "N"]
    assert len(right) > 5000 and sum(right) / len(right) > 0.998  # the register has a few stale rows
    assert [address_of_n_number(tail) for tail in ("N1", "N99999")] == ["a00001", "adf7c7"]
    assert {address_of_n_number(tail) for tail in ("N", "N0", "N1I", "N1ABC", "N123456", "N1A1", "G-XLEL")} == {None}
