import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from skybus.errors import UsageError
from skybus.transports.endpoint import Endpoint


def test_an_endpoint_has_a_format_a_transport_a_place_and_options():
    endpoint = Endpoint.parse("Beast+TCP://[::1]:30005?name=my%20roof&lat=+47.4&lon=-8.5&mlat")
    assert (endpoint.format, endpoint.transport, endpoint.host, endpoint.port) == ("beast", "tcp", "::1", 30005)
    assert (endpoint.options["name"], endpoint.position(), endpoint.flag("mlat")) == ("my roof", (47.4, -8.5), True)


@pytest.mark.parametrize(
    ("url", "message"),
    [
        ("pi.local:30005", "FORMAT\\+TRANSPORT"),
        ("beast+tcp://pi.local", "needs a port"),
        ("beast+tcp://pi.local:99999", "up to 65535"),
        ("beast+file://", "needs a path"),
        ("beast+tcp://pi:1?nmae=roof", "unknown option nmae"),
        ("beast+tcp://pi:1?lat=1", "both lat and lon"),
        ("beast+tcp://pi:1?lat=1&lon=2&lat=3", "not '1,3'"),
        ("beast+tcp://pi:1?lat=nan&lon=0", "from -90 to 90"),
    ],
)
def test_a_mistake_is_explained(url, message):
    with pytest.raises(UsageError, match=message):
        endpoint = Endpoint.parse(url)
        endpoint.check_options(["name", "lat", "lon"])
        endpoint.position()


def test_an_endpoint_prints_without_its_secrets():
    assert str(Endpoint.parse("flarm+mqtt://me:s3cret@broker/flarm?token=s3cret")) == "flarm+mqtt://me:***@broker/flarm"


@given(st.sampled_from(["", "a+tcp://", "a+file://"]), st.text("a1:/@[]?&=%.\0é"))
def test_any_text_is_an_endpoint_or_a_usage_error(start, rest):
    with contextlib.suppress(UsageError):
        assert Endpoint.parse(start + rest).transport in ("tcp", "file")
