import contextlib

import pytest


@pytest.fixture
def running():
    """`running(server)` returns it, and stops it after the test."""
    with contextlib.ExitStack() as stack:
        yield lambda server: stack.callback(server.stop) and server
