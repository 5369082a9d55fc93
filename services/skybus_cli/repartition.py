"""`skybus repartition N`: multiplies the partitions of a bus, while its services wait for a few seconds."""

import asyncio
import time

from skybus.bus.client import CONFIRM_S, MAX_PARTITIONS, PARTITIONS_KEY, Bus
from skybus.bus.redis.failures import Refused
from skybus.bus.repartition import finish, hold
from skybus.errors import BusError, UsageError
from skybus.host.bus_settings import open_bus
from skybus.host.logs import printable
from skybus.host.settings import ClientSettings
from skybus.model.status import ServiceStatus
from skybus.stores.status import read_status

PATIENCE_S = 30  # for the services to pause; a dead one's report is gone well before
NAMED = 5  # services in one message


class RepartitionSettings(ClientSettings):
    pass


def run(settings: RepartitionSettings, operands: list[str]) -> int:
    (text,) = operands
    if not (text.isascii() and text.isdigit() and len(text) < 6 and 1 <= int(text) <= MAX_PARTITIONS):
        raise UsageError(printable(f"the partition count is a number from 1 to {MAX_PARTITIONS}, not {text}"))
    asyncio.run(_run(open_bus(settings), int(text)))
    return 0


async def _run(bus: Bus, count: int) -> None:
    try:
        await repartition(bus, count)
    except BusError as error:
        if isinstance(error, Refused) and error.code == "OOM":
            raise UsageError(
                "Redis has no room for a copy of the partitions; raise its maxmemory for a while"
            ) from None
        raise BusError(f"{error}; run this command again") from None
    finally:
        await bus.link.close()


async def repartition(bus: Bus, count: int) -> None:
    from skybus_cli.splitting import Splitter  # it loads every worker, and any --config loads this module

    if await bus.link.call("GET", PARTITIONS_KEY) is None:
        raise UsageError(f"Redis at {bus.link.address.label} has no bus yet; start one with --partitions {count}")
    if await finish(bus):
        print("finished the change that was cut short")
    await bus.join()
    if bus.partitions == count:
        print(f"the bus has {count} partitions")
        return
    await _refuse_what_cannot_be_done(bus, count)
    await Splitter(bus, count).check()
    began = time.monotonic()
    async with hold(bus, count) as staging:
        await _wait_for_services(bus, staging.change)
        await bus.join()  # another run may have ended while this one waited its turn
        await _refuse_what_cannot_be_done(bus, count)
        await Splitter(bus, count).stage(staging)
        await staging.install()
    print(f"the bus has {count} partitions, and had {bus.partitions}; that took {time.monotonic() - began:.1f} s")


async def _refuse_what_cannot_be_done(bus: Bus, count: int) -> None:
    if count % bus.partitions:
        larger = (max(count // bus.partitions, 1) + 1) * bus.partitions
        hint = f", such as {larger}" if larger <= MAX_PARTITIONS else ""
        raise UsageError(f"partitions are split and never merged, so give a multiple of {bus.partitions}{hint}")
    if earlier := [report for report in await _running(bus) if report.held_for is None]:
        raise UsageError(f"these are of a release that cannot follow; upgrade or stop them: {_names(earlier)}")


async def _wait_for_services(bus: Bus, change: str) -> None:
    """One that sends no report has stopped writing by CONFIRM_S too."""
    began = time.monotonic()
    await asyncio.sleep(CONFIRM_S)
    while busy := [report for report in await _running(bus) if report.held_for not in (change, None)]:
        if time.monotonic() - began > PATIENCE_S:
            raise UsageError(f"nothing was changed, since these did not pause in {PATIENCE_S} s: {_names(busy)}")
        await asyncio.sleep(0.1)


async def _running(bus: Bus) -> list[ServiceStatus]:
    return [report for report in await read_status(bus) if not (report.bridged or report.stopped)]


def _names(reports: list[ServiceStatus]) -> str:
    more = f" and {len(reports) - NAMED} more" if len(reports) > NAMED else ""
    return printable(", ".join(report.instance for report in reports[:NAMED]) + more)
