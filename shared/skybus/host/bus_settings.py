"""The bus that a command's settings describe."""

from skybus.bus.client import Bus, Limits
from skybus.bus.redis.address import DEFAULT_URL, parse_address
from skybus.bus.redis.link import Link
from skybus.bus.server.notice import port_of_config, port_of_folder
from skybus.bus.topics.retention_times import parse_retention
from skybus.errors import BusError
from skybus.host.settings import BusSettings, ClientSettings, ServiceSettings


def open_bus(settings: BusSettings) -> Bus:
    url = settings.redis_url.get_secret_value() if settings.redis_url else _url_of_up(settings) or DEFAULT_URL
    link = Link(parse_address(url, settings.redis_password_file))
    if not isinstance(settings, ServiceSettings):
        return Bus(link)
    megabytes = settings.stream_limit_mb, settings.topic_limit_mb, settings.buffer_limit_mb
    stream, topic, buffer, retained = (int(size * 1e6) for size in (*megabytes, settings.retention_limit_mb))
    limits = Limits(stream, topic, buffer, retained, parse_retention(settings.topic_retention))
    return Bus(link, settings.partitions, limits)


def port_of_up(settings: ClientSettings) -> int | None:
    """Where `skybus up` put its server, given the same data folder or config file."""
    if settings.data_dir:
        return port_of_folder(settings.data_dir)
    return port_of_config(settings.config) if settings.config else None


def _url_of_up(settings: BusSettings) -> str | None:
    if not isinstance(settings, ClientSettings):
        return None
    if port := port_of_up(settings) or settings.redis_port:
        return f"redis://127.0.0.1:{port}"
    # A config file or a variable may name a folder for other commands' sake.
    if settings.data_dir and not (settings.config or settings.is_inherited("data_dir")):
        raise BusError(f"no `skybus up` is running on {settings.data_dir} (--data-dir); start it, or give --redis-url")
    return None
