"""An input's URL carries its own options. Privacy is one setting for all of them."""

from pydantic import Field

from skybus.host.settings import ServiceSettings


class FlarmSettings(ServiceSettings):
    flarm_admit_private: bool = Field(
        False, description="also take FLARM targets flagged noTrack or stealth; for a closed site only"
    )
