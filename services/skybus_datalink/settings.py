"""The datalink worker's settings. An input's URL carries its own options."""

from typing import Annotated

from pydantic import BeforeValidator, Field, SecretStr

from skybus.host.rules import RuleSettings
from skybus.host.settings import ServiceSettings
from skybus.model.events.datalink import Dialect


class DatalinkSettings(RuleSettings, ServiceSettings):
    # TOML may give it as a number.
    datalink_dialect: Annotated[Dialect, BeforeValidator(str)] = Field(
        "0.2", description="how DecodedEvents are tagged"
    )
    jsonl: str | None = Field(None, description="file to append every datalink event to, or - for standard output")
    topics_redis_url: SecretStr | None = Field(None, description="a second Redis that also gets the datalink topics")
