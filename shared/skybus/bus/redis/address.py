"""Redis URLs: one server, Sentinel or Cluster, each with or without TLS."""

import ssl
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal
from urllib.parse import parse_qsl, unquote, urlsplit

from skybus.errors import UsageError
from skybus.runtime.secrets import read_secret

DEFAULT_URL = "redis://127.0.0.1:6379"
JOURNAL_REPLICA = b"skybus-journal"  # what the embedded server lists as the address of its journal
_TLS_FILES = {"ssl_ca_certs", "ssl_certfile", "ssl_keyfile"}  # redis-py's names, so that its URLs work here
_OPTIONS = _TLS_FILES | {"db", "password_file", "sentinel_username", "sentinel_password", "sentinel_password_file"}
_FORMS = "redis://HOST:PORT, unix:///PATH, redis+sentinel://HOST:PORT,.../MASTER or redis+cluster://HOST:PORT,..."

Node = tuple[str, int]  # a host and port, or a Unix socket's path and 0
Kind = Literal["server", "unix", "sentinel", "cluster"]


@dataclass(frozen=True)
class Login:
    user: str | None
    password: str | None = field(repr=False)


@dataclass(frozen=True)
class RedisAddress:
    label: str  # safe to log
    kind: Kind
    nodes: list[Node]
    master: str  # the name that Sentinel knows it by
    db: int
    tls_files: dict[str, str] | None  # None without TLS
    login: Login
    sentinel_login: Login

    def tls_context(self) -> ssl.SSLContext | None:
        """Read from the files each time, so that a renewed certificate needs no restart."""
        if self.tls_files is None:
            return None
        files, loading = self.tls_files, "ssl_ca_certs is not a PEM certificate"
        try:
            context = ssl.create_default_context(cafile=files.get("ssl_ca_certs"))
            loading = "ssl_certfile and ssl_keyfile are not a PEM certificate and its unencrypted key"
            if "ssl_certfile" in files:
                context.load_cert_chain(files["ssl_certfile"], files.get("ssl_keyfile"), password="")
        except OSError as error:
            raise OSError(f"{loading}: {getattr(error, 'reason', None) or error.strerror}") from None
        return context


def parse_address(url: str, password_file: Path | None = None) -> RedisAddress:
    url = url.strip()
    try:
        address = _parse(url, password_file)
    except ValueError:
        # Nothing of it is quoted: where the password ends is just what is unclear.
        raise UsageError(
            f"that is no Redis URL: use {_FORMS} (rediss for TLS), and percent-encode the password"
        ) from None
    try:
        address.tls_context()
    except OSError as error:
        raise UsageError(f"{address.label}: {error}") from None
    return address


def _parse(url: str, password_file: Path | None) -> RedisAddress:
    parts = urlsplit(url)
    scheme, _, variant = parts.scheme.partition("+")
    if scheme not in ("redis", "rediss", "unix") or variant not in ("", "sentinel", "cluster") or parts.fragment:
        raise ValueError
    pairs = [pair.partition("=") for pair in parts.query.split("&")]
    if scheme != "unix" and ("@" in parts.path or any("@" in name for name, _, _ in pairs)):
        raise ValueError  # a password with an unescaped / or ?
    kind: Kind = "sentinel" if variant == "sentinel" else "cluster" if variant else "server"
    master, db = "", ""
    if scheme == "unix":
        kind, nodes = "unix", [(unquote(parts.path), 0)]
    else:
        hosts = [urlsplit(f"//{host}") for host in parts.netloc.rpartition("@")[2].split(",")]
        nodes = [(host.hostname or "127.0.0.1", host.port or (26379 if kind == "sentinel" else 6379)) for host in hosts]
        path = unquote(parts.path).strip("/")
        master, _, db = path.partition("/") if kind == "sentinel" else ("", "", path)
    if not nodes[0][0] or (kind == "sentinel" and not master) or (kind == "server" and len(nodes) > 1):
        raise ValueError
    for host, port in nodes:
        host.encode("idna" if port else "utf-8")

    user = f"{parts.username}@" if parts.username else ""
    label = f"{parts.scheme}://{user}{parts.netloc.rpartition('@')[2]}{parts.path}"
    options = _options(parts.query, label, scheme)
    if kind == "cluster" and int(db or options.get("db", "0")):
        raise UsageError(f"{label} names a database, but a cluster has only the one; leave the number out")
    password = _secret(password_file or options.get("password_file"), unquote(parts.password or ""))
    sentinel_password = _secret(options.get("sentinel_password_file"), options.get("sentinel_password"))
    return RedisAddress(
        label=label,
        kind=kind,
        nodes=nodes,
        master=master,
        db=int(db or options.get("db", "0")),
        tls_files={name: options[name] for name in options.keys() & _TLS_FILES} if scheme == "rediss" else None,
        login=Login(unquote(parts.username or "") or None, password),
        sentinel_login=Login(options.get("sentinel_username"), sentinel_password),
    )


def _options(query: str, label: str, scheme: str) -> dict[str, str]:
    options = dict(parse_qsl(query))
    for name in options.keys() - _OPTIONS:
        raise UsageError(f"{label} has the unknown option {name}; the options are {', '.join(sorted(_OPTIONS))}")
    for name in options.keys() & _TLS_FILES:
        if scheme != "rediss":
            raise UsageError(f"{label} has {name} but no TLS; use rediss instead of {scheme}")
        if not Path(options[name]).is_file():
            raise UsageError(f"{label}: there is no file {options[name]} ({name})")
    return options


def _secret(file: Path | str | None, inline: str | None) -> str | None:
    return (read_secret(Path(file), "the Redis password file") if file else inline) or None
