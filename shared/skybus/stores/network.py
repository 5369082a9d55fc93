"""Reads all that the bus knows of receivers, sites and services."""

from skybus.bus.client import Bus
from skybus.stores.register import read_register
from skybus.stores.status import read_status_pairs
from skybus.views.network import Network


async def read_network(bus: Bus) -> Network:
    register = await read_register(bus)
    reports, earlier = await read_status_pairs(bus)
    return Network(reports, earlier, register, bus.now_ns() / 1e9)
