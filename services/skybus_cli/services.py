"""The table of services. Commands, help, settings, default ports, `up` and `replay` all follow from it.

The service NAME is the class `Name` in skybus_NAME/service.py. Any settings of its own are `NameSettings` in
skybus_NAME/settings.py. Both are imported only when they are needed, so no command pays for another's libraries.
"""

import enum
import importlib.util
import pkgutil
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from skybus.dsp.bands import BANDS
from skybus.formats.table import Family, schemes_of

if TYPE_CHECKING:
    from skybus.host.context import Runtime, Service
    from skybus.host.settings import ServiceSettings

DATALINK_PORTS = (5550, 5555, 5556, 5557, 5558)  # acars_router's: ACARS, VDL2, HFDL, Inmarsat and Iridium


class Stage(enum.IntEnum):
    """In the order that data flows. One process stops them in this order, so each drains into the next."""

    SOURCES = 1
    DECODING = 2  # reads a stream, and may add to the observations
    TRACKING = 3
    SERVING = 4


@dataclass(frozen=True)
class ServiceRow:
    name: str
    stage: Stage
    summary: str | None = None  # its line in --help; without one it is no command, and only runs beside others
    formats: tuple[str, ...] = ()  # of the inputs that it reads; a source runs only if it has one
    needs: tuple[str, ...] = ()  # settings, one of which must have a value for `up` or `replay` to run it
    in_replay: bool = True
    beside: tuple[str, ...] = ()  # what its command runs too
    inputs: tuple[str, ...] = ()  # the defaults of --input, --output and --http; {bind} stands for --bind
    outputs: tuple[str, ...] = ()
    http: str | None = None
    defaults_in_up: bool = True
    home: str | None = None  # MODULE:CLASS, for one that has no folder of its own

    def build(self, settings: "ServiceSettings", runtime: "Runtime") -> "Service":
        home = self.home or f"skybus_{self.name}.service:{self.name.title()}"
        service: Service = pkgutil.resolve_name(home)(settings, runtime)
        return service


_ROWS = (
    ServiceRow(
        "ingest",
        Stage.SOURCES,
        "read receivers' and datalink decoders' feeds onto the bus",
        formats=schemes_of(Family.RECEPTIONS),
        beside=("datalink-inputs",),  # so a site need not run a worker
        inputs=(
            "beast+listen://{bind}:30004",
            "avr+listen://{bind}:30001",
            "sbs+listen://{bind}:32006",
            *(f"datalink+{kind}://{{bind}}:{port}" for port in DATALINK_PORTS for kind in ("udp", "listen")),
        ),
    ),
    ServiceRow(
        "sdr",
        Stage.SOURCES,
        "demodulate a radio onto the bus",
        formats=tuple(BANDS),
        inputs=("modes+rtlsdr://0",),
        defaults_in_up=False,
    ),
    ServiceRow(
        "flarm",
        Stage.SOURCES,
        "read FLARM receivers onto the bus",
        formats=schemes_of(Family.FLARM),
        inputs=("flarm+udp://{bind}:4353",),
        defaults_in_up=False,
    ),
    ServiceRow(
        "datalink-inputs",
        Stage.SOURCES,
        formats=schemes_of(Family.DATALINK),
        home="skybus_datalink.inputs:DatalinkInputs",
    ),
    # It unpacks what sites' bridges deliver. It runs beside the workers, so a centre needs no further service.
    ServiceRow("relay", Stage.SOURCES, in_replay=False, home="skybus_bridge.relay:Relay"),
    ServiceRow(
        "datalink",
        Stage.DECODING,
        "decode datalink messages and publish the datalink-* topics",
        beside=("datalink-inputs", "relay"),
    ),
    ServiceRow("mlat", Stage.DECODING, "place the aircraft that send no position, by multilateration"),
    ServiceRow("tracker", Stage.TRACKING, "turn frames and reports into aircraft", beside=("relay",)),
    ServiceRow("writer", Stage.SERVING, "keep history, traces and statistics, and write readsb's JSON files"),
    ServiceRow(
        "archive",
        Stage.SERVING,
        "keep positions, datalink, alerts and flights as Parquet",
        needs=("archive", "data_dir"),
    ),
    ServiceRow("web", Stage.SERVING, "serve the map, /data/ and the query API", in_replay=False, http="{bind}:8080"),
    ServiceRow(
        "feed",
        Stage.SERVING,
        "send frames and datalink messages on to other programs",
        needs=("output",),
        in_replay=False,
        outputs=("beast+listen://{bind}:30005", "avr+listen://{bind}:30002", "sbs+listen://{bind}:30003"),
    ),
    ServiceRow(
        "notify", Stage.SERVING, "send alerts to phones, chats and webhooks", needs=("notify",), in_replay=False
    ),
    ServiceRow(
        "bridge", Stage.SERVING, "store and forward a site's bus to the centre", needs=("central_url",), in_replay=False
    ),
)
SERVICES = {row.name: row for row in _ROWS}
REPLAYED = [row for row in _ROWS if row.in_replay]


def run_by(command: str) -> list[ServiceRow]:
    """What a service's own command runs."""
    return [SERVICES[name] for name in (command, *SERVICES[command].beside)]


def settings_of(rows: Iterable[ServiceRow]) -> "type[ServiceSettings]":
    """One class with the settings of them all."""
    from skybus.host.settings import ServiceSettings

    own = [
        pkgutil.resolve_name(f"skybus_{row.name}.settings:{row.name.title()}Settings")
        for row in rows
        if not row.home and importlib.util.find_spec(f"skybus_{row.name}.settings")
    ]
    return own[0] if len(own) == 1 else type("CommandSettings", (*reversed(own), ServiceSettings), {})


def defaults(command: str, bind: str) -> dict[str, list[str] | str]:
    """Values for the settings `input`, `output` and `http`, where the command has a default."""
    host = f"[{bind}]" if ":" in bind and not bind.startswith("[") else bind
    rows = [row for row in _ROWS if row.name == command or (command == "up" and row.defaults_in_up)]
    values: dict[str, list[str] | str] = {
        "input": [url.format(bind=host) for row in rows for url in row.inputs],
        "output": [url.format(bind=host) for row in rows for url in row.outputs],
        "http": next((row.http.format(bind=host) for row in rows if row.http), ""),
    }
    return {key: value for key, value in values.items() if value}
