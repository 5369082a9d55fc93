"""The tracker's own settings."""

from pydantic import Field

from skybus.host.rules import RuleSettings
from skybus.host.settings import ServiceSettings
from skybus.tracking.limits import Limits

_DEFAULT = Limits()


class TrackerSettings(RuleSettings, ServiceSettings):
    max_range_nm: float = Field(
        _DEFAULT.max_range_nm, ge=0, description="farthest first fix from a receiver with a position; 0 for no limit"
    )
    max_aircraft: int = Field(_DEFAULT.aircraft, ge=1, le=2_000_000, description="most aircraft tracked in all")
    max_aircraft_per_receiver: int = Field(
        _DEFAULT.aircraft_per_receiver, ge=1, le=2_000_000, description="most aircraft that one receiver alone hears"
    )
    receiver_silence_s: float = Field(60, gt=0, description="how long a receiver is silent before an alert says so")
