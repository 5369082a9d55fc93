"""Settings from flags, SKYBUS_* variables and a TOML file, in that order of precedence."""

import difflib
import logging
import os
import re
import tomllib
import typing
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self, TypeVar

from pydantic import (
    BeforeValidator,
    Field,
    SecretStr,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from skybus.errors import UsageError
from skybus.runtime.secrets import redact
from skybus.runtime.toml import read_toml

MAX_CONFIG_BYTES = 1 << 20
_log = logging.getLogger("skybus.settings")


def _split_list(value: object) -> object:
    """A variable holds a JSON list, or items with white space between them: URLs may contain commas."""
    if not isinstance(value, str):
        return value
    return tomllib.loads(f"items = {value}")["items"] if value.lstrip().startswith("[") else value.split()


Repeatable = Annotated[list[str], NoDecode, BeforeValidator(_split_list)]


class Settings(BaseSettings):
    """Every field is a flag, a variable and a TOML key."""

    model_config = SettingsConfigDict(env_prefix="SKYBUS_", env_ignore_empty=True, extra="ignore", defer_build=True)

    help_text: ClassVar[str] = ""  # for the end of --help

    config: Path | None = Field(None, description="TOML file with any of these options as keys")
    log_level: Literal["debug", "info", "warning", "error"] = Field("info", description="least level to log")
    log_format: Literal["auto", "json", "text"] = Field("auto", description="auto is text on a terminal, else JSON")
    _chosen: frozenset[str] = frozenset()

    def is_inherited(self, key: str) -> bool:
        """It comes from the environment, and neither from a flag nor from a file that --config names."""
        return key in self.model_fields_set and key not in self._chosen

    @field_validator("*", mode="before")
    @classmethod
    def _no_empty_path(cls, value: object, info: ValidationInfo) -> object:
        """An unset shell variable gives one, and it would stand for the working directory."""
        kind = cls.model_fields[info.field_name or ""].annotation
        if isinstance(value, str) and not value.strip() and Path in (kind, *typing.get_args(kind)):
            raise ValueError("the path is empty; leave the option out, or give . for the working directory")
        return value


class PositionSettings(Settings):
    lat: float | None = Field(None, ge=-90, le=90, description="latitude of receivers that give none of their own")
    lon: float | None = Field(None, ge=-180, le=180, description="longitude of receivers that give none of their own")

    @model_validator(mode="after")
    def _both_or_neither(self) -> Self:
        if (self.lat is None) != (self.lon is None):
            raise ValueError("give both --lat and --lon, or neither")
        return self


class BusSettings(Settings):
    redis_url: SecretStr | None = Field(
        None, description="redis://, rediss://, unix://, redis+sentinel:// or redis+cluster:// URL of the bus"
    )
    redis_password_file: Path | None = Field(None, description="file that holds the Redis password")


class ClientSettings(BusSettings):
    """For a command that looks at a running bus, which may be the embedded server of a `skybus up`."""

    data_dir: Path | None = Field(None, description="use the server of the `skybus up` that has this data folder")
    redis_port: int | None = Field(None, ge=0, le=65535, description="use the server on this port of loopback")


class ArchiveLocationSettings(Settings):
    archive: str | None = Field(
        None, min_length=1, description="the archive's folder, s3://BUCKET/PREFIX, or off (default: DATA_DIR/archive)"
    )
    data_dir: Path | None = Field(None, description="directory for what must survive a restart")


class DatabaseSettings(Settings):
    aircraft_db: Path | None = Field(
        None, description="tar1090-db's aircraft.csv.gz, for types and registrations (default: in DATA_DIR/db)"
    )
    routes: Path | None = Field(
        None, description="Virtual Radar Server's standing data, for routes and airlines (default: in DATA_DIR/db)"
    )
    data_dir: Path | None = Field(None, description="directory for what must survive a restart")


class ServiceSettings(BusSettings, PositionSettings):
    http: str | None = Field(None, description="HOST:PORT for probes and metrics, and for the map where it is served")
    site: str = Field("local", description="name of this site")
    alt: Annotated[str, BeforeValidator(str)] | None = Field(
        None, description="height above the ellipsoid of receivers with no place of their own, as 512 (m) or 1680ft"
    )
    input: Repeatable = Field([], description="FORMAT+TRANSPORT:// endpoint to read; replaces the default inputs")
    output: Repeatable = Field([], description="FORMAT+TRANSPORT:// endpoint to feed; replaces the default outputs")
    receivers: Path | None = Field(None, description="TOML file of [[receiver]] tables, read again when it changes")
    listed_only: bool = Field(False, description="refuse callers that --receivers does not list")
    bind: str = Field("127.0.0.1", description="address that the default ports listen on")
    data_dir: Path | None = Field(None, description="directory for what must survive a restart")
    partitions: int = Field(16, ge=1, le=1024, description="partitions of a new bus; the embedded server takes 4")
    stream_limit_mb: float = Field(256, gt=0, description="cap on each internal stream in Redis, over all partitions")
    topic_limit_mb: float = Field(16, gt=0, description="cap on each topic's stream in Redis")
    topic_retention: Repeatable = Field(
        [], description="[TOPIC=]TIME that a topic's stream holds instead, as skybus-aircraft=10m or datalink-*=2d"
    )
    retention_limit_mb: float = Field(512, gt=0, description="cap on the stream of each topic that has a retention")
    buffer_limit_mb: float = Field(64, gt=0, description="what a service holds in memory while Redis is away")
    metric_receivers: int = Field(1000, ge=0, description="most receivers, and sites, with metrics of their own")

    @model_validator(mode="after")
    def _list_to_go_by(self) -> Self:
        if self.listed_only and self.receivers is None:
            raise ValueError("--listed-only needs --receivers, or it would refuse everyone")
        return self

    @field_validator("site")
    @classmethod
    def _plain_site(cls, site: str) -> str:
        if not re.fullmatch(r"\w[\w.-]{0,63}", site):
            like = re.sub(r"[^\w.-]+", "-", site).strip(".-")[:64] or "home"
            raise ValueError(f"a site's name is up to 64 letters, digits and _, with . or - inside, such as {like}")
        return site


def _read_config(path: Path, known: Collection[str]) -> dict[str, Any]:
    table = read_toml(path, "--config", MAX_CONFIG_BYTES)
    values = {key.lower().replace("-", "_"): value for key, value in table.items()}
    if isinstance(values.get("output"), dict):
        values |= _datalink_output(values.pop("output"), values, path)
    for key in values.keys() - known:
        hint = "".join(f"; did you mean {near}?" for near in difflib.get_close_matches(key, known, n=1))
        raise UsageError(f"{path} (--config) has the unknown key {key}{hint}")
    return values


def _datalink_output(table: dict[str, Any], values: dict[str, Any], path: Path) -> dict[str, Any]:
    """The `[output]` table of datalink's config file, so such a file works here. `feeds` stands in for --output."""
    names = {"jsonl": "jsonl", "feeds": "output"}
    names["redis_url"] = "topics_redis_url" if "redis_url" in values else "redis_url"
    table.pop("redis_retry_interval", None)  # Skybus retries with backoff of its own
    for key in table.keys() - names.keys():
        raise UsageError(f"{path} (--config) has the unknown key output.{key}; it takes {', '.join(names)}")
    return {names[key]: value for key, value in table.items()}


_S = TypeVar("_S", bound=Settings)


def load_settings(model: type[_S], flags: dict[str, Any], known: Callable[[], Collection[str]]) -> _S:
    """`known` gives the keys of every command, so that one config file can serve them all."""
    path = flags.get("config") or os.environ.get("SKYBUS_CONFIG")
    from_file = _read_config(Path(path), known()) if path else {}
    unset = {key: value for key, value in from_file.items() if not os.environ.get(f"SKYBUS_{key.upper()}")}
    try:
        settings = model(**(unset | flags))
    except ValidationError as error:
        raise UsageError("; ".join(_explain(item["loc"], item["msg"]) for item in error.errors())) from None
    settings._chosen = frozenset(unset | flags if "config" in flags else flags)
    return settings


def warn_of_mistyped_variables(model: type[Settings], known: Callable[[], Collection[str]]) -> None:
    """Only of those near one of ours, since Kubernetes and scripts have variables that begin so too."""
    for name in os.environ:
        key = name.lower().removeprefix("skybus_")
        if key != name.lower() and key not in model.model_fields:
            for near in difflib.get_close_matches(key, model.model_fields, n=1, cutoff=0.85):
                if key not in known():
                    _log.warning(f"the variable {name} is ignored; did you mean SKYBUS_{near.upper()}?")


def _explain(location: tuple[int | str, ...], message: str) -> str:
    option = f"--{str(location[0]).replace('_', '-')}: " if location else ""
    return option + redact(message.removeprefix("Value error, "))
