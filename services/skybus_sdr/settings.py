"""The sdr service has no settings of its own: an input's URL carries its options."""

from skybus.host.settings import ServiceSettings


class SdrSettings(ServiceSettings):
    pass
