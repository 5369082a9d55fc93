"""Which service reads which format, and the ports that are used when none is named."""

from skybus.errors import UsageError
from skybus.transports.endpoint import Endpoint

FORMATS = {
    "ingest": ("beast", "avr", "airspy", "sbs", "adsb-json", "auto"),
    "datalink": ("datalink", "airframes"),
    "flarm": ("flarm",),
    "sdr": ("modes", "acars", "vdl2"),
}
DATALINK_PORTS = (5550, 5555, 5556, 5557)  # acars_router's: ACARS, VDL2, HFDL and satellite

_NETWORK_INPUTS = (
    "beast+listen://{bind}:30004",
    "avr+listen://{bind}:30001",
    "sbs+listen://{bind}:32006",
    *(f"datalink+{transport}://{{bind}}:{port}" for port in DATALINK_PORTS for transport in ("udp", "listen")),
)
_OUTPUTS = ("beast+listen://{bind}:30005", "avr+listen://{bind}:30002", "sbs+listen://{bind}:30003")
_DEFAULTS: dict[str, dict[str, tuple[str, ...]]] = {
    "up": {"input": _NETWORK_INPUTS, "output": _OUTPUTS},
    "ingest": {"input": _NETWORK_INPUTS},
    "flarm": {"input": ("flarm+udp://{bind}:4353",)},
    "sdr": {"input": ("modes+rtlsdr://0",)},
    "feed": {"output": _OUTPUTS},
}
HTTP_PORT = 8080


def defaults(command: str, bind: str) -> dict[str, list[str] | str]:
    """Values for the settings `input`, `output` and `http`, where the command has a default."""
    host = f"[{bind}]" if ":" in bind and not bind.startswith("[") else bind
    values: dict[str, list[str] | str] = {
        side: [url.format(bind=host) for url in urls] for side, urls in _DEFAULTS.get(command, {}).items()
    }
    if command in ("up", "web"):
        values["http"] = f"{host}:{HTTP_PORT}"
    return values


def readers_of(urls: list[str]) -> set[str]:
    """The services that these inputs need."""
    service_of = {format: service for service, formats in FORMATS.items() for format in formats}
    readers = set()
    for endpoint in map(Endpoint.parse, urls):
        if endpoint.format not in service_of:
            raise UsageError(f"--input {endpoint} has an unknown format; the formats are {', '.join(service_of)}")
        readers.add(service_of[endpoint.format])
    return readers
