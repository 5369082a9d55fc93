import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from skybus.views.logbook.airfields import Airfield, Airfields, parse_airfield, read_airfields

CLEAN = "code,name,lat,lon,elevation_ft\nLSTB,Bellechasse é,46.98,7.13,1421\n"


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode(),
        CLEAN.replace("elevation_ft", "Elevation (m)").replace("1421", "433").encode(),
        CLEAN.replace("\n", "\r\n\r\n").encode("utf-16"),
        ("Our fields\n" + CLEAN.replace(",", ";").replace(".", ",").replace("lat", "Latitude")).encode("cp1252"),
        b"name,code,country,lat,lon,elev,style\n"
        + '"Bellechasse é",lstb,CH,4658.800N,00707.800E,433.0m,4\nA peak,PK,CH,4600.000N,00700.000E,3000m,7\n'.encode()
        + b"-----Related Tasks-----\nx,y",
    ],
)
def test_a_list_is_read_as_people_save_it(content):
    (airfield,), faults = read_airfields(content)
    assert not faults and airfield[:2] == ("LSTB", "Bellechasse é")
    assert airfield[2:5] == pytest.approx((46.98, 7.13, 1421))


def test_a_bad_line_is_named_and_the_others_kept():
    airfields, faults = read_airfields((CLEAN + "X,X,95,7,\n").encode())
    assert len(airfields) == 1 and faults == ["line 3: 95 is not within 90°"]
    with pytest.raises(ValueError, match="with its unit"):
        parse_airfield("Home,46.9,7.1,433")


def test_the_users_airfield_takes_the_place_of_a_public_one_even_at_the_date_line():
    own = parse_airfield("Home,-16.7,179.999,10ft")
    airfields = Airfields([Airfield("NFNM", "Matei", -16.7, -179.999, 60, "TVU")], [own])
    assert airfields.within(-16.7, -179.99, 3) == [own] and airfields.code_of("TVU") == "HOME"


@given(st.binary(max_size=300))
def test_any_bytes_give_airfields_or_a_reason(junk):
    with contextlib.suppress(ValueError):
        assert all(abs(each.lat) <= 90 for each in read_airfields(b"name,lat,lon\n" + junk)[0])
