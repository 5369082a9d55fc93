"""A site loses its link to the centre."""

import itertools
import time

import pytest

from tests.chaos.network import FULL
from tests.support import wait_for

pytestmark = pytest.mark.skipif(not FULL, reason="test_faults.py and tests/skybus_bridge have the short forms")
OUTAGE_S = 120


def spool(trial, name):
    return trial.running["bridge"][0].metric(f"skybus_spool_{name}")


def longest_gap(network, addresses, until_s):
    """Its length and its start relative to `until_s`, in seconds."""
    traces = [[*(time_ms / 1000 for time_ms in times), until_s] for times in network.trace_times_ms(addresses)]
    return max((end - start, start - until_s) for trace in traces for start, end in itertools.pairwise(trace))


@pytest.mark.timeout(400)
def test_a_site_that_is_cut_off_loses_nothing(trial, report):
    # A message with blocks on both sides of the cut would rightly go out unfinished after 90 s, as an extra event.
    trial.begin(hold_datalink=True)
    trial.uplink.set("silent")
    trial.traffic.holding_datalink = False
    time.sleep(OUTAGE_S)
    waiting, size = spool(trial, "waiting"), spool(trial, "bytes")
    assert waiting > 0
    trial.uplink.set("up")
    back_s, began = time.time(), time.monotonic()
    live_s = trial.wait_until_all_move()
    left = spool(trial, "waiting")
    wait_for(lambda: time.sleep(0.2) or spool(trial, "waiting") < waiting / OUTAGE_S, 60)
    caught_up_s = time.monotonic() - began
    trial.assert_same_as_without_faults()

    assert left > waiting / 4, "live traffic waited for the backlog"
    calm_gap_s, _ = longest_gap(trial.calm, trial.addresses, back_s)
    deadline = time.monotonic() + 15  # the writer is a few seconds behind the tracker
    while (gap := longest_gap(trial.centre, trial.addresses, back_s))[0] > calm_gap_s + 3:
        assert time.monotonic() < deadline, f"a trace has a gap of {gap[0]} s from {gap[1]:+.1f} s of the link's return"
        time.sleep(0.5)
    assert calm_gap_s < OUTAGE_S / 3
    report(
        f"{waiting:.0f} spooled at {size / waiting:.1f} bytes each; live after {live_s:.1f} s, backlog in after "
        f"{caught_up_s:.1f} s; longest gap in a trace {gap[0]:.0f} s, and {calm_gap_s:.0f} s without the outage"
    )


def test_what_a_full_spool_drops_is_counted_exactly(trial, report):
    trial.begin(bridge_options=("--spool-limit-mb", 0.1), datalink_at_site=False)
    trial.uplink.set("deaf")
    wait_for(lambda: time.sleep(0.2) or spool(trial, "dropped") > 0)
    trial.running["bridge"].pop().process.kill()
    trial.start("bridge")
    time.sleep(3)
    trial.uplink.set("up")
    trial.wait_until_all_move()
    trial.end_traffic()
    dropped = spool(trial, "dropped")
    assert dropped > 0
    wait_for(lambda: time.sleep(0.2) or trial.calm.messages() - trial.centre.messages() <= dropped)
    report(
        f"counted as dropped: {dropped:.0f}; missing at the centre: {trial.calm.messages() - trial.centre.messages()}"
    )
    assert trial.calm.messages() - trial.centre.messages() == dropped
