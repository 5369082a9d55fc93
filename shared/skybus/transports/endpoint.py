"""FORMAT+TRANSPORT://HOST:PORT/PATH?OPTIONS."""

import math
from collections.abc import Collection
from dataclasses import dataclass, field
from urllib.parse import unquote, urlsplit

from skybus.errors import UsageError
from skybus.runtime.secrets import redact

_WITH_PATH = {"file", "serial", "stdin"}
_WITH_PORT = {"listen", "tcp", "udp", "zmq"}
_PATH_OPTION_ENDINGS = ("_file", "tls_ca", "tls_cert", "tls_key")
_EVERY_INTERFACE = ("", "*", "0.0.0.0", "::")
# What the transports read themselves; docs/reference/inputs.md explains each.
TRANSPORT_OPTIONS = {
    "listen": {"allow", "idle", "max_connections", "max_per_host", "proxy", "rate", "tls_ca", "tls_cert", "tls_key"},
    "tcp": {"idle", "rate", "tls", "tls_ca", "tls_cert", "tls_key"},
    "udp": {"allow", "rate"},
    "zmq": {"mode"},
    "serial": {"baud"},
    "mqtt": {"password_file", "tls", "tls_ca", "tls_cert", "tls_key"},
}


@dataclass(frozen=True, repr=False)
class Endpoint:
    format: str
    transport: str
    host: str = ""
    port: int | None = None
    path: str = ""
    options: dict[str, str] = field(default_factory=dict)
    username: str | None = None
    password: str | None = None
    label: str = ""  # the URL without its secrets and options

    def __repr__(self) -> str:
        return self.label

    @classmethod
    def parse(cls, url: str) -> "Endpoint":
        label = redact(url).partition("?")[0]
        scheme, separator, rest = url.partition("://")
        format_name, plus, transport = scheme.lower().partition("+")
        if not (separator and plus and format_name and transport):
            raise UsageError(f"{label} is no endpoint: use FORMAT+TRANSPORT://..., as in beast+tcp://pi.local:30005")
        where, _, query = rest.partition("?")
        # Not parse_qsl, which would turn the "+" of a signed number or a token into a space.
        options: dict[str, str] = {}
        for pair in filter(None, query.split("&")):
            name, _, value = map(unquote, pair.partition("="))
            # A repeated option is a list, so that one which takes a single value is refused and not overwritten.
            options[name.lower()] = f"{options[name.lower()]},{value}" if name.lower() in options else value
        if transport in _WITH_PATH:
            if not where and transport != "stdin":
                raise UsageError(f"{label} needs a path, as in {format_name}+{transport}:///path")
            return cls(
                format_name, transport, path=unquote(where, errors="surrogateescape"), options=options, label=label
            )
        try:
            parts = urlsplit(f"//{where}", allow_fragments=False)
            port = parts.port
        except ValueError:
            raise UsageError(f"{label} has a bad host or port; a port is a number up to 65535") from None
        if port is None and transport in _WITH_PORT:
            raise UsageError(f"{label} needs a port, as in {format_name}+{transport}://127.0.0.1:30004")
        # A dongle's serial number stands in the host's place, and keeps its letter case.
        host = unquote(parts.netloc) if transport == "rtlsdr" else parts.hostname or ""
        username, password = (unquote(part) if part else None for part in (parts.username, parts.password))
        return cls(format_name, transport, host, port, unquote(parts.path), options, username, password, label)

    def check_options(self, known: Collection[str]) -> None:
        """Refuse options that are neither in `known` nor the transport's own: a typo must not pass in silence."""
        allowed = {*known, *TRANSPORT_OPTIONS.get(self.transport, ())}
        for name in self.options.keys() - allowed:
            raise UsageError(f"{self} has the unknown option {name}; it takes {', '.join(sorted(allowed)) or 'none'}")
        for name, value in self.options.items():
            if not value.strip() and name.endswith(_PATH_OPTION_ENDINGS):  # for tls_ca, that would turn a check off
                raise UsageError(f"{self}: the path in {name} is empty; give a file, or leave the option out")

    def listens(self, *, output: bool) -> bool:
        """Whether peers call us. By default a ZeroMQ publisher listens, and a subscriber calls it."""
        if self.transport != "zmq":
            return self.transport == "listen" or (self.transport == "udp" and not output)
        mode = self.options.get("mode", "server" if output or self.host in _EVERY_INTERFACE else "client").lower()
        if mode not in ("server", "client"):
            raise UsageError(f"{self}: mode must be server or client, not {mode!r}")
        return mode == "server"

    def number(self, name: str, default: float, least: float = 0, most: float = math.inf) -> float:
        text = self.options.get(name)
        if text is None:
            return default
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not (least <= value <= most and math.isfinite(value)):
            bounds = f"of at least {least:g}" if most == math.inf else f"from {least:g} to {most:g}"
            raise UsageError(f"{self}: {name} must be a number {bounds}, not {text!r}")
        return value

    def flag(self, name: str, default: bool = False) -> bool:
        text = self.options.get(name, str(default)).lower()
        if text not in ("", "1", "true", "yes", "on", "0", "false", "no", "off"):
            raise UsageError(f"{self}: {name} must be true or false, not {text!r}")
        return text in ("", "1", "true", "yes", "on")

    def position(self) -> tuple[float, float] | None:
        """The `lat` and `lon` options."""
        if ("lat" in self.options) != ("lon" in self.options):
            raise UsageError(f"{self}: give both lat and lon, or neither")
        return (self.number("lat", 0, -90, 90), self.number("lon", 0, -180, 180)) if "lat" in self.options else None
