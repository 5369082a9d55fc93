"""The register through days of made-up time, on a real Redis."""

import pytest

from skybus.model.register import STEP_S
from skybus.model.status import NOT_CONNECTED, ReceiverStatus, ServiceStatus
from skybus.runtime.monitor import Monitor
from skybus.stores.register import RECEIVERS_KEY, forget, read_register
from skybus.views.network import Network
from skybus_tracker import registrar
from skybus_tracker.registrar import Registrar

ROOF = "alps", "roof", ""


class Centre:
    def __init__(self, bus):
        self.bus, self.monitor = bus, Monitor("tracker")
        self.start_s = self.now_s = bus.now_ns() // 10**9 // STEP_S * STEP_S
        bus.now_ns = lambda: self.now_s * 10**9
        self.restart()

    def restart(self):
        self.registrar = Registrar(self.bus, self.monitor)

    def roof(self, **fields):
        """It has sent ten messages a second since the start."""
        usual = {"up": True, "messages": 10 * (self.now_s - self.start_s), "last_message_ns": self.now_s * 10**9}
        return ReceiverStatus(**{"site": "alps", "name": "roof", "kind": "beast"} | usual | fields)

    def report(self, *receivers, service="ingest", **fields):
        times = {"time_ns": self.now_s * 10**9, "started_ns": self.start_s * 10**9}
        names = {"service": service, "instance": service, "site": "alps"}
        return ServiceStatus(receivers=list(receivers), bridged=True, **times | names | fields)

    async def run(self, seconds, reports, step_s=2):
        for _ in range(seconds // step_s):
            await self.registrar.look(reports(), self.now_s)
            self.now_s += step_s

    async def network(self, *reports):
        return Network(reports, {}, await read_register(self.bus), self.now_s)

    async def writes(self):
        stats = (await self.bus.link.call("INFO", "commandstats")).decode()
        return int(stats.partition("cmdstat_hset:calls=")[2].partition(",")[0])


@pytest.fixture
def centre(bus):
    return Centre(bus)


async def test_a_dead_site_keeps_its_receivers_times_and_rates_through_a_restart(centre):
    await centre.run(2 * STEP_S + 2, lambda: [centre.report(centre.roof())])
    await centre.run(4, list)
    centre.restart()
    await centre.run(2 * STEP_S - 4, list, step_s=4)
    network = await centre.network()
    roof, alps = network.receivers[ROOF], network.sites["alps"]
    assert (roof.state, roof.problem, alps.state) == ("down", "its site is down", "down")
    for row in roof, alps:
        assert (row.first_heard_s, row.last_heard_s) == (centre.start_s, centre.start_s + 2 * STEP_S)
        day = network.day_of(row)
        assert day.rate[:-5] == [None] * 91 and day.rate[-5:-1] == pytest.approx([10, 10, 0, 0], abs=0.05)
        assert day.start + 91 * STEP_S == centre.start_s
    assert [(each.service, each.site) for each in network.dead_services()] == [("ingest", "alps")]
    centre.now_s += 86_400
    assert set((await centre.network()).day_of(roof).rate) <= {0, None}


async def test_a_steady_site_is_written_every_five_minutes_and_a_flapping_receiver_twice_a_minute(centre):
    await centre.run(900, lambda: [centre.report(centre.roof())])
    assert await centre.writes() == 2 * 3
    await centre.run(280, lambda: [centre.report(centre.roof(up=centre.now_s % 4 == 0))])
    assert 2 * 4 < await centre.writes() <= 2 * 4 + registrar.SAVES_AT_ONCE + 280 // 30


async def test_a_diagnosis_outlasts_a_restart_of_everything_until_a_message_is_read(centre):
    wrong = {"messages": 0, "last_message_ns": 0, "problem": "sends AVR text"}
    await centre.run(2, lambda: [centre.report(centre.roof(**wrong))])
    centre.restart()
    awaited = centre.roof(**wrong | {"up": False, "expected": True, "problem": NOT_CONNECTED})
    await centre.run(400, lambda: [centre.report(awaited)])
    assert (await centre.network(centre.report(awaited))).receivers[ROOF].problem == "sends AVR text"
    await centre.run(2, lambda: [centre.report(centre.roof())])
    assert (await centre.network(centre.report(awaited))).receivers[ROOF].problem == NOT_CONNECTED


async def test_a_caller_that_never_sent_a_message_goes_after_a_day(centre):
    scanner = centre.roof(name="scanner", messages=0, last_message_ns=0, problem="sends HTTP")
    await centre.run(2, lambda: [centre.report(centre.roof(), scanner)])
    assert len((await centre.network()).receivers) == 2
    await centre.run(26 * 3600, list, step_s=3600)
    assert list((await centre.network()).receivers) == [ROOF]


async def test_what_is_forgotten_stays_so_while_its_service_reports_it_and_is_new_when_it_returns(centre):
    await centre.run(10, lambda: [centre.report(centre.roof())])
    left = centre.roof(up=False, left_ns=centre.now_s * 10**9)
    await centre.run(2, lambda: [centre.report(left)])
    await forget(centre.bus, [ROOF])
    await centre.run(600, lambda: [centre.report(left)])
    assert not (await centre.network(centre.report(left))).receivers
    assert not await centre.bus.link.call("HLEN", RECEIVERS_KEY)
    await centre.run(2, lambda: [centre.report(centre.roof())])
    assert (await centre.network()).receivers[ROOF].first_heard_s == centre.now_s - 2


async def test_a_service_is_dead_for_an_hour_unless_it_was_stopped_in_order(centre):
    async def dead():
        return [each.service for each in (await centre.network(centre.report())).dead_services()]

    await centre.run(2, lambda: [centre.report(service=name) for name in ("ingest", "feed", "sdr")])
    await centre.run(2, lambda: [centre.report(), centre.report(service="feed", stopped=True)])
    assert await dead() == ["sdr"]
    await centre.run(4200, lambda: [centre.report()], step_s=60)
    assert await dead() == []


async def test_a_full_register_says_so_and_a_damaged_record_costs_only_itself(centre, monkeypatch):
    monkeypatch.setattr(registrar, "MAX_REMEMBERED", 3)
    await centre.bus.link.call("HSET", RECEIVERS_KEY, "x", b"\xc1junk")
    await centre.run(2, lambda: [centre.report(*(centre.roof(name=str(n)) for n in range(5)))])
    assert len((await centre.network()).receivers) == 3 and centre.monitor.counters["register_full"] == 2
