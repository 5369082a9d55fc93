"""Where an archive is: a folder, or a prefix in an S3 bucket."""

import os
import re
from pathlib import Path
from typing import NamedTuple
from urllib.parse import parse_qsl, urlsplit

from skybus.errors import UsageError

OFF = "off"
DEFAULT_REGION = "us-east-1"
BUS_HINT = ".bus-port"  # in a folder, while a service on this machine writes it


class Location(NamedTuple):
    path: str  # absolute, or BUCKET/PREFIX
    on_s3: bool = False
    endpoint: str | None = None
    region: str = DEFAULT_REGION

    def __str__(self) -> str:
        return f"s3://{self.path}" if self.on_s3 else self.path


def locate(archive: str | None, data_dir: Path | None) -> Location | None:
    """From --archive and --data-dir. None if there is to be no archive."""
    if archive is None:
        return None if data_dir is None else Location(os.path.abspath(data_dir / "archive"))
    if archive.lower() == OFF:
        return None
    if "://" not in archive:
        return Location(os.path.abspath(os.path.expanduser(archive)))
    try:
        url = urlsplit(archive)
    except ValueError as error:
        raise UsageError(f"--archive: {error}") from None
    if url.scheme != "s3":
        raise UsageError(f"--archive is a folder or s3://BUCKET/PREFIX, and not {url.scheme}://")
    if not re.fullmatch(r"[A-Za-z0-9][\w.-]{1,254}", url.netloc, re.ASCII):
        raise UsageError(
            "--archive must be s3://BUCKET/PREFIX; give the server as ?endpoint=URL, "
            "and the keys in AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY"
        )
    options = dict(parse_qsl(url.query))
    for name in options.keys() - {"endpoint", "region"}:
        raise UsageError(f"--archive has no option {name}; it takes endpoint and region")
    endpoint = options.get("endpoint") or _variable("AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL")
    if endpoint and not re.fullmatch(r"https?://[^/@\s]+/?", endpoint):
        raise UsageError("the S3 endpoint of --archive must be http://HOST:PORT or https://HOST")
    region = options.get("region") or _variable("AWS_REGION", "AWS_DEFAULT_REGION") or DEFAULT_REGION
    return Location("/".join([url.netloc, *filter(None, url.path.split("/"))]), True, endpoint, region)


def _variable(*names: str) -> str | None:
    return next(filter(None, map(os.environ.get, names)), None)
