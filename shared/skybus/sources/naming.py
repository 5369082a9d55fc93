"""What receivers are called. Every name that is not the user's own is made here."""

import itertools
import re

from skybus.formats.receptions.roster import MAX_LABEL_LENGTH
from skybus.formats.table import Family
from skybus.sources.inputs import MAX_NAME_CHARS, Input

_UNSAFE_IN_LABEL = re.compile(r"[^\w.:#/@-]", re.ASCII)


def name_of(input: Input, host: str | None = None) -> str:
    """Of a receiver that says nothing of itself. `host` is a Peer's; without one, it is the input's own."""
    endpoint = input.endpoint
    host = host or endpoint.host
    if input.name:
        return input.name
    match endpoint.transport:
        case "tcp" | "rtltcp" | "zmq" if (
            endpoint.port and input.is_dialled
        ):  # one machine often serves several receivers
            return f"{host}:{endpoint.port}"
        case "rtlsdr":
            return f"rtlsdr-{host or 0}"
        case "serial" if input.format is None or input.format.family is not Family.FLARM:
            return endpoint.path
        case "serial" | "file" | "stdin":
            host = endpoint.path.rpartition("/")[2] or "stdin"
    return "".join(filter(str.isprintable, host))[-MAX_NAME_CHARS:]


class Names:
    """Of the receivers behind one connection. `taken` is shared by all the connections of a service."""

    def __init__(self, input: Input, host: str, taken: set[tuple[str, str]]) -> None:
        self._input, self._taken = input, taken
        self.own = name_of(input, host)
        self._held: tuple[str, str] | None = None
        # A peer's word for who it is counts only where anyone may call in, and only once.
        self._chosen = input.name is not None or input.is_dialled or input.endpoint.transport == "mqtt"
        self._may_rename = not self._chosen

    def hold(self) -> None:
        """Takes the first free one of NAME, NAME#2 and so on, where two connections are two receivers."""
        site, names = self._input.site, itertools.chain([self.own], (f"{self.own}#{n}" for n in itertools.count(2)))
        self._held = site, self.own = next((site, name) for name in names if (site, name) not in self._taken)
        self._taken.add(self._held)

    def release(self) -> None:
        """A receiver that reconnects then gets its name back."""
        if self._held is not None:
            self._taken.discard(self._held)

    def name_own(self, label: str) -> str | None:
        if not self._may_rename:
            return None
        self._may_rename, self.own = False, label
        return label

    def name_relayed(self, label: str) -> str:
        """Of a receiver whose frames a hub passes on."""
        return (f"{self.own}:" if self._chosen else "") + _UNSAFE_IN_LABEL.sub("_", label[:MAX_LABEL_LENGTH])

    def name_signed(self, label: str) -> str:
        """Of the receiver of a message that carries a name. An input with a `name` is one receiver all the same."""
        return self._input.name or label or self.own
