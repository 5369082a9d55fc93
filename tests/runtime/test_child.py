import psutil
import pytest

from skybus.errors import UsageError
from skybus.runtime.child import Child, ChildFailed
from tests.support import eventually


async def test_a_child_outlives_errors_and_is_replaced_after_a_death_or_a_timeout():
    child = Child(idle_s=60)
    first = await child.call("os:getpid")
    with pytest.raises(UsageError):
        await child.call("skybus.stores.archive.location:locate", "ftp://x", None)
    with pytest.raises(ChildFailed, match="ValueError"):
        await child.call("builtins:int", "x")
    assert await child.call("os:getpid") == first
    with pytest.raises(ChildFailed, match="ended"):
        await child.call("os:_exit", 1)
    with pytest.raises(ChildFailed, match="took more than"):
        await child.call("time:sleep", 60, timeout_s=0.05)
    assert await child.call("builtins:len", bytes(1_000_000)) == 1_000_000
    await child.close()


async def test_an_idle_child_ends():
    pid = await Child(idle_s=0.01).call("os:getpid")
    await eventually(lambda: not psutil.pid_exists(pid))
