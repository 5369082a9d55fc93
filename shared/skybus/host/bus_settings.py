"""The bus that a command's settings describe."""

from skybus.bus.client import Bus, Limits
from skybus.bus.redis.address import DEFAULT_URL, parse_address
from skybus.bus.redis.link import Link
from skybus.host.settings import BusSettings, ServiceSettings


def open_bus(settings: BusSettings) -> Bus:
    url = settings.redis_url.get_secret_value() if settings.redis_url else DEFAULT_URL
    link = Link(parse_address(url, settings.redis_password_file))
    if not isinstance(settings, ServiceSettings):
        return Bus(link)
    megabytes = settings.stream_limit_mb, settings.topic_limit_mb, settings.buffer_limit_mb
    return Bus(link, settings.partitions, Limits(*(int(size * 1e6) for size in megabytes)))
