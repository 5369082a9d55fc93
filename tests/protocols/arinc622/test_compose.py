import pytest

from skybus.protocols.acars.apps import decode_application
from skybus.protocols.arinc622 import compose


def test_a_composed_report_decodes_to_its_values_within_a_step():
    values = {"latitude": -33.95, "longitude": 151.18, "altitude_ft": 35000, "seconds_past_hour": 100.5}
    values |= {"track_deg": 270.0, "ground_speed_kt": 450.5, "vertical_rate_fpm": -1024}

    decoded = decode_application(
        "B6", None, compose.adsc_report("MELCAYA", "VH-ABC", flight_id="ABC12", **values), None
    )

    assert (decoded.registration, decoded.flight_id) == ("VH-ABC", "ABC12")
    assert {name: getattr(decoded.position, name) for name in values} == pytest.approx(values, abs=2e-4)


def test_a_value_that_the_air_cannot_carry_is_refused():
    with pytest.raises(ValueError, match="outside 30 to 600"):
        compose.climb_to(700)
