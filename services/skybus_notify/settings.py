"""The notify service's settings."""

from pydantic import Field

from skybus.host.settings import Repeatable, ServiceSettings


class NotifySettings(ServiceSettings):
    notify: Repeatable = Field(
        [], repr=False, description="apprise URL to send alerts to; NAME,NAME=URL for only those rules or kinds"
    )
    map_url: str | None = Field(
        None, pattern=r"^https?://[^\s?#]+$", description="the map's address as a phone reaches it, for links"
    )
    notify_limit: int = Field(10, ge=1, description="most alerts of one rule or kind that a target gets in 10 minutes")
    notify_max_age_s: float = Field(3600, gt=0, description="age at which an alert that is still unsent is given up")
