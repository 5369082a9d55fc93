"""Reads `skybus-alerts` through one consumer group for each target, and acknowledges an alert once it is sent."""

import asyncio
import contextlib
import typing

import msgspec

from skybus.bus.topics.publisher import topic_key
from skybus.bus.topics.subscriptions import Delivery, GroupMember
from skybus.errors import BusError
from skybus.host.context import Runtime
from skybus.model.events.alerts import AlertKind
from skybus.model.topics import ALERTS_TOPIC
from skybus.runtime.waiting import Backoff, cancel, pause, together
from skybus_notify.messages import AnyAlert, StormLimit, map_url_of, message_of
from skybus_notify.settings import NotifySettings
from skybus_notify.targets import GROUP_PREFIX, Sender, Target, parse_targets

MEMBER = "notify"  # the same after a restart, which then gets what was left unacknowledged at once
FIRST_RETRY_S = 1
LONGEST_RETRY_S = 60
FORSAKEN_MS = 7 * 86_400_000  # a group that nobody has read for this long was a target that has been removed


class Notify:
    def __init__(self, settings: NotifySettings, runtime: Runtime) -> None:
        self.settings, self.bus, self.monitor = settings, runtime.bus, runtime.monitor("notify")
        self.sender, self._runtime = Sender(), runtime
        self.map_url: str | None = None
        self._targets = parse_targets(settings.notify)
        for target in self._targets:
            self.monitor.set_ready(target.name, False)
        if rules := getattr(settings, "rule", None):  # known only where the tracker is in this process
            names = {*typing.get_args(AlertKind), *(str(rule.get("name")).lower() for rule in rules)}
            for target in self._targets:
                for name in target.chosen - names:
                    self.monitor.log.warning(f"{target.name} asks for {name}, which is no rule and no kind of alert")

    async def run(self, stop: asyncio.Event) -> None:
        self.map_url = map_url_of(self.settings, serves_map="web" in self._runtime.monitors)
        try:
            couriers = [_Courier(self, target, stop).run() for target in self._targets]
            await together(self.sender.check(self._targets), *couriers)
        finally:
            await self.sender.close()

    async def delete_forsaken_groups(self) -> None:
        """They would be reported as falling behind for ever."""
        key, link = topic_key(ALERTS_TOPIC), self.bus.link
        with contextlib.suppress(BusError):
            own = {target.group for target in self._targets}
            for _, group, *_ in await link.call("XINFO", "GROUPS", key):
                if group.startswith(GROUP_PREFIX.encode()) and group.decode(errors="replace") not in own:
                    members = await link.call("XINFO", "CONSUMERS", key, group)
                    if members and all(each[each.index(b"idle") + 1] > FORSAKEN_MS for each in members):
                        await link.call("XGROUP", "DESTROY", key, group)


class _Courier:
    """One target's alerts, in order. A stop interrupts any wait, but never a send and its acknowledgement."""

    def __init__(self, service: Notify, target: Target, stop: asyncio.Event) -> None:
        self._service, self._target, self._stop, self._monitor = service, target, stop, service.monitor
        self._member = GroupMember(
            service.bus.link,
            [ALERTS_TOPIC],
            target.group,
            MEMBER,
            from_start=False,
            claim_after_s=max(60, service.settings.notify_max_age_s),
        )
        self._limit = StormLimit(service.settings.notify_limit)
        self._busy = asyncio.Lock()
        self._done = (0, 0)  # the last entry dealt with, which comes again if Redis lost its acknowledgement

    async def run(self) -> None:
        reading, stopped = asyncio.create_task(self._read()), asyncio.create_task(self._stop.wait())
        try:
            await asyncio.wait([reading, stopped], return_when=asyncio.FIRST_COMPLETED)
            async with self._busy:
                await cancel(reading)
        finally:
            await cancel(reading, stopped)
        if not reading.cancelled():
            reading.result()

    async def _read(self) -> None:
        backoff = Backoff(0.1, 5)
        while True:
            try:
                async with contextlib.aclosing(self._member.read()) as deliveries:
                    async for delivery in deliveries:
                        backoff.reset()
                        if delivery is None:
                            self._monitor.set_ready(self._target.name, True)
                            await self._service.delete_forsaken_groups()
                            continue
                        async with self._busy:
                            if self._stop.is_set() or not await self._deal_with(delivery):
                                return
                            await self._member.acknowledge(delivery)
            except BusError as error:
                self._monitor.problem("bus_errors", f"cannot read the alerts: {error}")
                await asyncio.sleep(backoff.next())

    async def _deal_with(self, delivery: Delivery) -> bool:
        """False if the service stops first."""
        published_ms, number = map(int, (delivery.id or "").split("-"))
        if (published_ms, number) <= self._done:
            return True
        try:
            alert = msgspec.json.decode(delivery.json, type=AnyAlert)
        except (ValueError, RecursionError) as error:
            self._monitor.problem("rejected:alert", f"an event of {ALERTS_TOPIC} is no alert: {error}")
        else:
            if self._target.wants(alert.kind, alert.rule) and not await self._send(alert, published_ms / 1000):
                return False
        self._done = published_ms, number
        return True

    async def _send(self, alert: AnyAlert, published_s: float) -> bool:
        service, name, backoff = self._service, self._target.name, Backoff(FIRST_RETRY_S, LONGEST_RETRY_S)
        # By the time of sending, so that a backlog is bounded as a storm is.
        deadline_ns, message = (published_s + service.settings.notify_max_age_s) * 1e9, None
        while (now_ns := service.bus.now_ns()) < deadline_ns:
            message = message or self._limit.admit(alert.name, message_of(alert, service.map_url), now_ns / 1e9)
            if message is None:
                self._monitor.problem("dropped:notify_limit", f"{name} has had its --notify-limit of {alert.name}")
                return True
            if (failure := await service.sender.send(self._target, message)) is None:
                self._monitor.count("notifications")
                return True
            if failure.is_final:
                self._monitor.problem("dropped:notify_refused", f"{name} refuses an alert: {failure.cause}")
                return True
            self._monitor.problem("notify_errors", f"cannot send to {name}: {failure.cause}; trying again")
            if await pause(self._stop, backoff.next()):
                return False
        self._monitor.problem("dropped:notify_age", f"an alert for {name} is older than --notify-max-age-s")
        return True
