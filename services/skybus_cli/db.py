"""`skybus db update`: fetches the aircraft database and the routes from their publishers."""

import contextlib
import http.client
import os
import secrets
import time
import urllib.error
import urllib.request
from pathlib import Path

from pydantic import Field

from skybus.errors import InputError, UsageError
from skybus.host.settings import DatabaseSettings
from skybus.stores.db.files import AIRCRAFT, ROUTES, Kind, build_index, index_path, path_of, stamp_of

MAX_DOWNLOAD_BYTES = 200_000_000
SILENCE_S = 30
LONGEST_S = 1800


class DbSettings(DatabaseSettings):
    aircraft_db_url: str = Field(
        "https://github.com/wiedehopf/tar1090-db/raw/csv/aircraft.csv.gz", description="where to fetch --aircraft-db"
    )
    routes_url: str = Field(
        "https://github.com/vradarserver/standing-data/archive/refs/heads/main.tar.gz",
        description="where to fetch --routes",
    )


def run(settings: DbSettings, actions: list[str]) -> int:
    if actions != ["update"]:
        raise UsageError(f"there is no action {actions[0]}; the only one is update")
    wanted = [
        (kind, path, url)
        for kind, given, url in (
            (AIRCRAFT, settings.aircraft_db, settings.aircraft_db_url),
            (ROUTES, settings.routes, settings.routes_url),
        )
        if (path := path_of(kind, given, settings.data_dir))
    ]
    if not wanted:
        raise UsageError("say where the files go: give --data-dir, or --aircraft-db and --routes")
    for kind, path, url in wanted:
        if not url.lower().startswith(("http://", "https://")):
            raise UsageError(f"{kind.option}-url must begin with http:// or https://")
        if path.is_dir():
            raise UsageError(f"{path} ({kind.option}) is a folder; name the file to write")
    failures = []
    for kind, path, url in wanted:
        try:
            print(f"{path}: {_update(kind, path, url, settings.data_dir)}")
        except InputError as error:
            failures.append(f"{path} is as it was, since {url} {error}")
    if failures:
        raise InputError("; ".join(failures))
    return 0


def _update(kind: Kind, path: Path, url: str, data_dir: Path | None) -> str:
    """The file is replaced only by one that has been read to its end, and services find its index ready."""
    partial, tag_file = path.with_name(f".{path.name}.{secrets.token_hex(4)}"), path.with_name(f".{path.name}.etag")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        if (tag := _download(url, partial, _tag_of(path, tag_file))) is None:
            return "up to date"
        counts = build_index(kind, partial, stamp_of(partial), index_path(kind, path, data_dir))
        partial.replace(path)
        tag_file.write_text(f"{stamp_of(path)}\n{tag}")
    except urllib.error.HTTPError as error:
        raise InputError(f"answers with status {error.code}") from None
    except (OSError, ValueError, http.client.HTTPException) as error:
        raise InputError(f"cannot be fetched: {getattr(error, 'reason', error)}") from None
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()
    skipped = f"; {counts['rejected']} lines cannot be read" if counts["rejected"] else ""
    return f"{counts['rows']} {kind.rows}{skipped}"


def _tag_of(path: Path, tag_file: Path) -> str:
    """The server's name for the version that we have, unless the file has been changed here."""
    with contextlib.suppress(OSError, ValueError):
        stamp, tag = tag_file.read_text().split("\n")
        if stamp == str(stamp_of(path)):
            return tag
    return ""


def _download(url: str, path: Path, tag: str) -> str | None:
    """The new tag, or None if the server has nothing newer."""
    request = urllib.request.Request(url, headers={"User-Agent": "skybus"} | ({"If-None-Match": tag} if tag else {}))
    deadline = time.monotonic() + LONGEST_S
    try:
        with path.open("wb") as file, urllib.request.urlopen(request, timeout=SILENCE_S) as reply:
            while chunk := reply.read1(1 << 16):
                file.write(chunk)
                if file.tell() > MAX_DOWNLOAD_BYTES or time.monotonic() > deadline:
                    raise InputError(f"sends more than {MAX_DOWNLOAD_BYTES // 10**6} MB, or for over {LONGEST_S} s")
            if reply.length:
                raise InputError(f"stopped {reply.length} bytes short")
            file.flush()
            os.fsync(file.fileno())
            return str(reply.headers.get("ETag", ""))
    except urllib.error.HTTPError as error:
        if error.code == http.client.NOT_MODIFIED and tag:
            return None
        raise
