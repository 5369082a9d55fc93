"""`skybus forget`: takes receivers and sites that are gone for good out of the register."""

import asyncio
import difflib

from pydantic import Field

from skybus.bus.client import Bus
from skybus.errors import UsageError
from skybus.host.bus_settings import open_bus
from skybus.host.logs import printable
from skybus.host.settings import ClientSettings
from skybus.model.register import ReceiverKey
from skybus.stores.network import read_network
from skybus.stores.register import forget
from skybus.views.network import Network, ReceiverRow

DAY_S = 86_400


class ForgetSettings(ClientSettings):
    down_for_days: float | None = Field(None, ge=0, description="forget all that have been down for this long")


def run(settings: ForgetSettings, names: list[str]) -> int:
    if bool(names) == (settings.down_for_days is not None):
        raise UsageError("give either --down-for-days or what to forget, as SITE or SITE/RECEIVER")
    keys = asyncio.run(_forget(open_bus(settings), names, settings.down_for_days or 0))
    for key in keys:
        print(printable(f"forgot the site {key}" if isinstance(key, str) else f"forgot the receiver {key[0]}/{key[1]}"))
    if not keys:
        print("nothing has been down for that long")
    return 0


async def _forget(bus: Bus, names: list[str], days: float) -> list[ReceiverKey | str]:
    try:
        await bus.set_clock()
        network = await read_network(bus)
        keys = [key for name in names for key in _named(network, name)] if names else _down_for(network, days * DAY_S)
        await forget(bus, keys)
    finally:
        await bus.link.close()
    return list(dict.fromkeys(keys))


def _named(network: Network, name: str) -> list[ReceiverKey | str]:
    site, slash, receiver = name.partition("/")
    rows = [row for row in network.receivers.values() if row.site == site and (not slash or row.name == receiver)]
    if not (rows if slash else site in network.sites):
        known = [*network.sites, *(f"{row.site}/{row.name}" for row in network.receivers.values())]
        hint = "".join(f"; did you mean {near}?" for near in difflib.get_close_matches(name, known, n=1))
        raise UsageError(printable(f"there is no {'receiver' if slash else 'site'} {name}{hint}"))
    down = [row for row in rows if row.state == "down"]
    if not down if slash else network.sites[site].state == "up":
        raise UsageError(printable(f"{name} is up, so it would be back at once; stop it or block it first"))
    for row in down:
        if row.expected:
            raise UsageError(printable(f"{site}/{row.name} is still in --receivers or an --input; take it out first"))
    return [*(row.key for row in down), *([] if slash else [site])]


def _down_for(network: Network, seconds: float) -> list[ReceiverKey | str]:
    def is_gone(row: ReceiverRow) -> bool:
        return row.state == "down" and not row.expected and network.now_s - row.seen_s >= seconds

    kept = {row.site for row in network.receivers.values() if not is_gone(row)}
    sites = [site for site in network.sites.values() if site.state == "down" and site.name not in kept]
    receivers = [key for key, row in network.receivers.items() if is_gone(row)]
    return [*receivers, *(site.name for site in sites if site.silent_s is None or site.silent_s >= seconds)]
