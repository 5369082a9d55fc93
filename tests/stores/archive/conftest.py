import pytest

from skybus.stores.archive.location import Location


@pytest.fixture
def location(tmp_path):
    return Location(str(tmp_path / "archive"))
