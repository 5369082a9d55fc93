"""The archive service's settings."""

from pathlib import Path

from pydantic import Field

from skybus.host.settings import ArchiveLocationSettings, Repeatable, ServiceSettings


class ArchiveSettings(ArchiveLocationSettings, ServiceSettings):
    archive_interval_s: float = Field(300, gt=0, le=3600, description="seconds for which rows wait to be filed")
    archive_retention_days: float | None = Field(None, gt=0, description="days to keep; all that fit, if not given")
    archive_limit_mb: float | None = Field(
        None, gt=0, le=1e12, description="cap on the archive (default: 20000, or a quarter of a smaller disk)"
    )
    airfield: Repeatable = Field([], description="NAME,LAT,LON,ELEVATION of an airfield for the logbook, as 433m")
    airfields: Path | None = Field(None, description="CSV or SeeYou file of airfields for the logbook")
