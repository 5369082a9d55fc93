import contextlib
import importlib

import pytest

from tests.chaos.network import Trial
from tests.support import missing


@pytest.fixture(scope="session")
def fleet(captures):
    """The reference simulator, which shares no code with Skybus."""
    tools = captures.parent / "tools"
    if not (tools / "beast_load.py").is_file():
        missing(f"there is no beast_load.py in {tools}")
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(tools)
        return importlib.import_module("beast_load")


@pytest.fixture
def trial(tmp_path, skybus, fleet, captures):
    with contextlib.ExitStack() as stack:
        yield Trial(tmp_path, skybus, fleet, captures, lambda thing: stack.callback(thing.stop) and thing)


@pytest.fixture
def report(capsys):
    """Prints a measurement past pytest's capture."""

    def show(text):
        with capsys.disabled():
            print(f"\n    {text}")

    return show
