import math

from geographiclib.geodesic import Geodesic
from hypothesis import example, given
from hypothesis import strategies as st

from skybus.formats.flarm.geodesy import displace


@given(st.floats(-90, 90), st.floats(-180, 180), st.floats(-180, 180), st.floats(0, 500_000))
@example(89.99, 10, 5, 80_000)
@example(45, 179.99, 45, 500_000)
def test_an_offset_ends_within_two_metres_of_geographiclibs_geodesic(lat, lon, azimuth, distance):
    end = Geodesic.WGS84.Direct(lat, lon, azimuth, distance)
    ours = displace(lat, lon, distance * math.cos(math.radians(azimuth)), distance * math.sin(math.radians(azimuth)))
    assert Geodesic.WGS84.Inverse(*ours, end["lat2"], end["lon2"])["s12"] < 2
    assert -180 <= ours[1] <= 180
