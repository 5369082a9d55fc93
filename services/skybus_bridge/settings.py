"""The bridge's settings. `--redis-url` is the site's own Redis."""

from pathlib import Path

from pydantic import Field, SecretStr

from skybus.host.settings import ServiceSettings


class BridgeSettings(ServiceSettings):
    central_url: SecretStr | None = Field(None, description="URL of the central Redis that this site forwards to")
    central_password_file: Path | None = Field(None, description="file that holds the central Redis's password")
    spool_limit_mb: float = Field(256, gt=0, description="what a site keeps, compressed, while the centre is away")
