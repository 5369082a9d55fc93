import gzip
import itertools

from skybus.protocols.allocations import US_CIVIL, country_of, is_military, us_address, us_registration


def test_the_ends_of_blocks():
    assert [us_registration(each) for each in (0xA00000, 0xA00001, 0xA00002, 0xADF7C7, 0xADF7C8)] == [
        *("", "N1", "N1A", "N99999", "")
    ]
    assert [country_of(each) for each in (0, 0x3FFFFF, 0x400000, 0xFFFFFF, 0x1400000)] == ["", "DE", "GB", "", ""]
    assert [is_military(each) for each in (0xADF7C7, 0xADF7C8, 0xAFFFFF, 0xB00000)] == [False, True, True, False]


def test_registrations_and_countries_agree_with_a_real_database(captures):
    marks = {"D-": "DE", "G-": "GB", "HB-": "CH", "VH-": "AU", "9A-": "HR", "A7-": "QA", "ZK-": "NZ", "C-": "CA"}
    names, countries = [], []
    with gzip.open(captures / "db/aircraft.csv.gz", "rt") as file:
        for line in itertools.islice(file, 0, None, 20):
            address, registration = int(line[:6], 16), line.split(";")[1]
            if address in US_CIVIL and registration.startswith("N"):
                names.append(us_registration(address) == registration)
            elif country := marks.get(registration[: registration.find("-") + 1]):
                countries.append(country_of(address) == country)
    for agreed in names, countries:  # the file has some errors of its own
        assert len(agreed) > 3000 and sum(agreed) > 0.995 * len(agreed)


def test_a_us_registration_leads_back_to_its_address():
    assert all(us_address(us_registration(address)) == address for address in range(0xA00001, 0xADF7C8, 997))
    assert [us_address(tail) for tail in ("N1", "N265RX", "N99999")] == [0xA00001, 0xA2931D, 0xADF7C7]
    assert {us_address(tail) for tail in ("", "N", "N0", "N1I", "N1ABC", "N123456", "N1A1", "G-XLEL", "9V")} == {None}
