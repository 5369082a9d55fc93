"""Feed has no settings of its own: an output's URL carries its options."""

from skybus.host.settings import ServiceSettings


class FeedSettings(ServiceSettings):
    pass
