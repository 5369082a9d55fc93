"""What every --output has: a destination, and a choice of receiver."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple, Protocol

from skybus.model.observations import receiver_id
from skybus.runtime.monitor import Monitor
from skybus.sinks.destinations import Destination
from skybus.transports.endpoint import Endpoint

OPTIONS = ("receiver", "buffer")  # of every output


class Site(NamedTuple):
    """What a service tells its sinks."""

    name: str
    position: tuple[float | None, float | None]
    data_dir: Path | None
    monitor: Monitor
    on_change: Callable[[], None]  # to be called when a sink's `wants_data` may have changed


class ChosenReceiver(NamedTuple):
    site: str
    name: str

    @classmethod
    def of(cls, endpoint: Endpoint, own_site: str) -> "ChosenReceiver | None":
        """From SITE/NAME as aircraft.json's `receivers` has it, or NAME at this site."""
        if (text := endpoint.options.get("receiver")) is None:
            return None
        site, slash, name = text.partition("/")
        return cls(site, name) if slash and site else cls(own_site, text)  # a serial port's name begins with /

    @property
    def id(self) -> int:
        return receiver_id(*self)


class Sink(Protocol):
    endpoint: Endpoint
    destination: Destination
    receiver: ChosenReceiver | None

    @property
    def wants_data(self) -> bool:
        """Whether it would send on, or hold, what it is given."""

    def keep_alive(self) -> None:
        """Called every few seconds."""
