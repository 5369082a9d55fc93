"""The web service's settings."""

from pathlib import Path

from pydantic import Field, SecretStr

from skybus.host.settings import ArchiveLocationSettings, ServiceSettings


class WebSettings(ArchiveLocationSettings, ServiceSettings):
    token: SecretStr | None = Field(None, description="secret that every request but /healthz and /readyz must carry")
    token_file: Path | None = Field(None, description="file that holds the token")
    exact_positions: bool = Field(False, description="show receivers' positions exactly, not rounded to about 1 km")
    tar1090: Path | None = Field(None, description="directory with a copy of tar1090, to serve at /tar1090/")
    basemap_url: str | None = Field(None, description="online raster tiles for the map, as https://…/{z}/{x}/{y}.png")
    basemap_credit: str | None = Field(None, description="the credit that the provider of those tiles asks for")
    max_viewers: int = Field(2000, ge=1, description="most live maps that one replica serves at once")
