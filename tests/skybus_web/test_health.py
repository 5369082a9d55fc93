import functools

import pytest

from skybus.model.status import ReceiverStatus
from skybus.stores.status import read_status
from skybus.views.live.sky import Sky
from skybus_web.health import Health
from skybus_web.replies import Recent
from tests.skybus_writer.rig import now_ms, report
from tests.views.pictures import picture_of


@pytest.mark.parametrize(
    ("ages_s", "lag_s", "kind", "silent_s", "names"),
    [
        ([0, 0], 0, "beast", 1, []),
        ([0, 9], 0, "beast", 1, []),  # empty partitions give few pictures
        ([20, 20], 0, "beast", 1, ["Tracker down"]),
        ([0, 20], 0, "beast", 1, ["Tracker missing"]),
        ([0, 0], 30, "beast", 1, ["Tracker behind"]),
        ([0, 0], 0, "datalink", 90, ["Datalink down", "No signal"]),
        ([0, 0], 0, None, 1, ["No input"]),
    ],
)
async def test_each_fault_is_named(bus, ages_s, lag_s, kind, silent_s, names):
    await report(bus, "tracker", gauges={"lag_s": lag_s})
    if kind:
        heard_ns = bus.now_ns() - silent_s * 10**9
        receiver = ReceiverStatus(site="a", name="b", kind=kind, up=True, messages=1, last_message_ns=heard_ns)
        await report(bus, "ingest", receivers=[receiver])
    sky = Sky([picture_of([], now_ms(bus) - 1000 * age_s, messages=1) for age_s in ages_s], now_ms(bus))
    faults = await Health(bus, Recent(functools.partial(read_status, bus))).faults(sky)
    assert [fault.name for fault in faults] == names
