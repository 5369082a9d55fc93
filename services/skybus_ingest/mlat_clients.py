"""What the connected mlat-clients are told: which aircraft to send, the results, and how their clocks are doing."""

import asyncio
import contextlib
import functools
import itertools
import math
from collections import defaultdict

from skybus.bus.client import Bus
from skybus.errors import BusError
from skybus.formats.mlat_client import MlatClientParser, line_of
from skybus.mlat.results import Fix
from skybus.mlat.solver import place_of
from skybus.model.observations import Receiver
from skybus.model.status import MlatStatus, explanations
from skybus.runtime.monitor import Monitor
from skybus.runtime.waiting import cancel
from skybus.stores.mlat import RESULTS_KEY, follow
from skybus.stores.status import read_status

TICK_S = 2
HEARTBEAT_TICKS = 8  # a client gives up after a minute's silence
HANDSHAKE_NS = 30 * 10**9
SILENCE_NS = 300 * 10**9  # a client sends a heartbeat every two minutes
CELL_DEG = 3  # receivers in neighbouring cells may hear the same aircraft
FOOT_M = 0.3048
KNOT = 1852 / 3600
DEVIATIONS_IN_95 = 2.45
ERROR_M_A_GDOP = 300  # what the client multiplies the old format's gdop by
FAULTS = "mixed_stamps", "unstable_clock", "no_timestamps", "late"


class MlatClients:
    def __init__(self, bus: Bus, monitor: Monitor) -> None:
        self._bus, self._monitor = bus, monitor
        self._opened_ns: dict[MlatClientParser, int] = {}
        self._admitted: dict[int, tuple[Receiver, MlatClientParser]] = {}  # by id
        self._tasks = asyncio.create_task(self._send_results()), asyncio.create_task(self._attend())

    def add(self, client: MlatClientParser) -> None:
        self._opened_ns[client] = self._bus.now_ns()
        client.admit = functools.partial(self._admit, client)

    async def close(self) -> None:
        await cancel(*self._tasks)

    def _admit(self, client: MlatClientParser) -> str | None:
        receiver: Receiver = client.intake.roster.own.receiver
        earlier, holder = self._admitted.get(receiver.id, (receiver, None))
        if holder is not None and not holder.closed:
            if (earlier.lat, earlier.lon) != (receiver.lat, receiver.lon):
                client.intake.roster.own.become(Receiver(receiver.site, f"{receiver.name}#refused"))
                return f"a receiver elsewhere is already connected as {receiver.name}; choose another --user"
            holder.close("it has connected again")
        self._admitted[receiver.id] = receiver, client
        return None

    async def _attend(self) -> None:
        for tick in itertools.count(1):
            await asyncio.sleep(TICK_S)
            self._drop_the_gone()
            self._select()
            if tick % HEARTBEAT_TICKS == 0 and self._admitted:
                await self._send_heartbeats()

    def _drop_the_gone(self) -> None:
        now_ns = self._bus.now_ns()
        for client, opened_ns in list(self._opened_ns.items()):
            if client.closed:
                del self._opened_ns[client]
            elif client.handshake is None and now_ns - opened_ns > HANDSHAKE_NS:
                client.close(f"no handshake came within {HANDSHAKE_NS // 10**9} s")
            elif client.handshake is not None and now_ns - client.intake.read_ns > SILENCE_NS:
                client.close(f"it has been silent for {SILENCE_NS // 10**9} s")
        self._admitted = {key: pair for key, pair in self._admitted.items() if not pair[1].closed}

    def _select(self) -> None:
        """A client announces an aircraft up to 20 s after it first hears it, so its neighbours' word counts too."""
        cells: defaultdict[tuple[int, int], list[MlatClientParser]] = defaultdict(list)
        for _, client in self._admitted.values():
            if client.listening and (at := client.handshake):
                cells[int(at.lat // CELL_DEG), int(at.lon % 360 // CELL_DEG)].append(client)
        seen = {cell: set().union(*(client.seen for client in clients)) for cell, clients in cells.items()}
        for (row, column), clients in cells.items():
            around = itertools.product((row - 1, row, row + 1), ((column + n) % (360 // CELL_DEG) for n in (-1, 0, 1)))
            nearby = set().union(*(seen.get(cell, ()) for cell in around))
            for client in clients:
                client.select(nearby)

    async def _send_heartbeats(self) -> None:
        explained = {}
        with contextlib.suppress(BusError, TimeoutError):
            async with asyncio.timeout(TICK_S):
                explained = explanations(await read_status(self._bus))
        heartbeat = line_of(heartbeat={"server_time": round(self._bus.now_ns() / 1e9, 3)})
        for receiver, client in list(self._admitted.values()):
            if client.listening and client.handshake:
                status = explained.get((receiver.site, receiver.name)) if client.handshake.return_stats else None
                client.send(heartbeat + (_stats_line(status) if status else b""))

    async def _send_results(self) -> None:
        async for passed in follow(self._bus, self._monitor, RESULTS_KEY):
            fixes = {fix.address: fix for fix in passed.fixes}
            timed = defaultdict(set)
            for fix in passed.fixes:
                for key in fix.receivers:
                    timed[key].add(fix.address)
            line = functools.cache(_result_line)
            for key, (_, client) in self._admitted.items():
                if client.listening and client.handshake and client.handshake.return_results:
                    ecef = client.handshake.return_result_format == "ecef"
                    addresses = (client.seen & fixes.keys()) | timed[key]
                    client.send(b"".join(line(fixes[address], ecef) for address in addresses))
                    self._monitor.count("mlat_results_sent", len(addresses))


def _stats_line(status: MlatStatus) -> bytes:
    """The client logs a receiver with a `bad_sync_timeout`, and writes all of it to its --stats-json."""
    stats = {
        "peer_count": status.peers,
        "outlier_percent": round(100 * (status.outlier_share or 0), 1),
        "bad_sync_timeout": HEARTBEAT_TICKS * TICK_S if status.state in FAULTS else 0,
    }
    return line_of(stats=stats | {"state": status.state, "reason": status.reason})


def _result_line(fix: Fix, ecef: bool) -> bytes:
    """Clients pass the height on as a pressure altitude, so that is what it is where it is known."""
    altitude_m = fix.height_m if fix.baro_m is None else fix.baro_m
    result: dict[str, object] = {"@": round(fix.time_ns / 1e9, 3), "addr": f"{fix.address:06x}"}
    if ecef:
        variance = round((fix.error_m / DEVIATIONS_IN_95) ** 2)
        place = [round(metres) for metres in place_of(fix.lat, fix.lon, altitude_m)]
        result |= {"ecef": place, "cov": [variance, 0, 0, variance, 0, variance]}
        result |= {"n": len(fix.receivers), "nd": len(fix.receivers)}
    else:
        result |= {"lat": round(fix.lat, 6), "lon": round(fix.lon, 6), "alt": round(altitude_m / FOOT_M)}
        result |= {"gdop": math.ceil(10 * fix.error_m / ERROR_M_A_GDOP) / 10, "nstations": len(fix.receivers)}
        result |= {"callsign": None, "squawk": None}
    if fix.east_speed is not None and fix.north_speed is not None:
        result |= {"nsvel": round(fix.north_speed / KNOT, 1), "ewvel": round(fix.east_speed / KNOT, 1)}
    if fix.climb is not None:
        result["vrate"] = round(fix.climb * 60 / FOOT_M)
    return line_of(result=result)
