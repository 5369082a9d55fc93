"""Redis URLs: one server, Sentinel or Cluster, each with or without TLS."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal
from urllib.parse import parse_qsl, unquote, urlsplit

from skybus.errors import UsageError
from skybus.runtime.logs import redact
from skybus.runtime.settings import read_secret

DEFAULT_URL = "redis://127.0.0.1:6379"
_TLS_FILES = {"ssl_ca_certs", "ssl_certfile", "ssl_keyfile"}  # redis-py's names, so that its URLs work here
_OPTIONS = _TLS_FILES | {"db", "password_file", "sentinel_username", "sentinel_password", "sentinel_password_file"}
_FORMS = "redis://HOST:PORT, unix:///PATH, redis+sentinel://HOST:PORT,.../MASTER or redis+cluster://HOST:PORT,..."

Node = tuple[str, int]


@dataclass(frozen=True)
class RedisAddress:
    label: str  # safe to log
    kind: Literal["server", "unix", "sentinel", "cluster"]
    nodes: list[Node]
    path: str  # of the socket, or the name of Sentinel's master
    db: int
    tls: dict[str, Any] | None
    login: dict[str, str | None] = field(repr=False)
    sentinel_login: dict[str, str | None] = field(repr=False)


def parse_address(url: str, password_file: Path | None = None) -> RedisAddress:
    label = redact(url).partition("?")[0]
    try:
        return _parse(url, label, password_file)
    except ValueError:
        # The parser's own message can quote a part of the password.
        raise UsageError(
            f"{label} is no Redis URL: use {_FORMS} (rediss for TLS), and percent-encode the password"
        ) from None


def _parse(url: str, label: str, password_file: Path | None) -> RedisAddress:
    parts = urlsplit(url)
    scheme, _, variant = parts.scheme.partition("+")
    if scheme not in ("redis", "rediss", "unix") or variant not in ("", "sentinel", "cluster"):
        raise ValueError
    if "@" in parts.path + parts.query + parts.fragment and scheme != "unix" and "=" not in parts.query:
        raise ValueError
    options = dict(parse_qsl(parts.query))
    for name in options.keys() - _OPTIONS:
        raise UsageError(f"{label} has the unknown option {name}; the options are {', '.join(sorted(_OPTIONS))}")
    for name in options.keys() & _TLS_FILES:
        if scheme != "rediss":
            raise UsageError(f"{label} has {name} but no TLS; use rediss instead of {scheme}")
        if not Path(options[name]).is_file():
            raise UsageError(f"{label}: there is no file {options[name]} ({name})")

    kind: Literal["server", "unix", "sentinel", "cluster"]
    path, db, nodes = unquote(parts.path), "", []
    if scheme == "unix":
        kind = "unix"
    else:
        kind = "sentinel" if variant == "sentinel" else "cluster" if variant else "server"
        hosts = [urlsplit(f"//{host}") for host in parts.netloc.rpartition("@")[2].split(",")]
        nodes = [(host.hostname or "127.0.0.1", host.port or (26379 if kind == "sentinel" else 6379)) for host in hosts]
        path, _, db = path.strip("/").partition("/") if kind == "sentinel" else ("", "", path.strip("/"))
    if (kind in ("unix", "sentinel") and not path) or (kind == "server" and len(nodes) > 1):
        raise ValueError

    password = _secret(password_file or options.get("password_file"), unquote(parts.password or ""))
    sentinel_password = _secret(options.get("sentinel_password_file"), options.get("sentinel_password"))
    return RedisAddress(
        label=label,
        kind=kind,
        nodes=nodes,
        path=path,
        db=int(db or options.get("db", 0)),
        tls={name: options[name] for name in options.keys() & _TLS_FILES} if scheme == "rediss" else None,
        login={"username": unquote(parts.username or "") or None, "password": password},
        sentinel_login={"username": options.get("sentinel_username"), "password": sentinel_password},
    )


def _secret(file: Path | str | None, inline: str | None) -> str | None:
    return (read_secret(Path(file), "the Redis password file") if file else inline) or None
