import functools
import subprocess
import sys
from pathlib import Path

import pytest

from tests.chaos.conftest import fleet
from tests.support import missing

__all__ = ["fleet"]

FIRST_RELEASE = "9d9da36"


@pytest.fixture(scope="session")
def first_release():
    """The environment in which a process is the release that wrote version 1 of every stored format."""
    tree = Path(sys.prefix) / "releases" / FIRST_RELEASE
    if not tree.is_dir():
        lookup = f"git cat-file -e {FIRST_RELEASE}"
        if subprocess.run(lookup, shell=True, cwd=Path(__file__).parent, capture_output=True).returncode:
            pytest.skip(f"this copy of the source lacks the commit {FIRST_RELEASE}")
        missing(f"{FIRST_RELEASE} is not built; `make test` builds it")
    environment = {"PYTHONPATH": f"{tree / 'shared'}:{tree / 'services'}"}
    where = [sys.executable, "-c", "import skybus, skybus_cli; print(skybus.__file__, skybus_cli.__file__)"]
    assert subprocess.check_output(where, env=environment, text=True).count(str(tree)) == 2
    return environment


@pytest.fixture
def old_skybus(skybus, first_release):
    """As `skybus`, but it starts the first release."""
    return functools.partial(skybus, env=first_release)
