"""Who the receivers behind a connection are. Every name that is not the user's own is made here."""

import itertools
import re
import time
from collections.abc import Callable, Container
from dataclasses import dataclass, field

from msgspec.structs import replace

from skybus.formats.receptions.roster import MAX_LABEL_LENGTH, label_of
from skybus.formats.table import Family
from skybus.model.observations import Receiver
from skybus.runtime.secrets import shorten_uuids
from skybus.sources.inputs import MAX_NAME_CHARS, Input
from skybus.sources.list_file import ListFile
from skybus.sources.listing import Entry, digits_of
from skybus.transports.session import Peer

STALE_S = 10  # a link that has been silent for this long when its address calls again is taken to be the old one
_UNSAFE_IN_LABEL = re.compile(r"[^\w.:#/@-]", re.ASCII)
_HALF_UUID = re.compile(r"[0-9a-f]{16}")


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
    return shorten_uuids("".join(filter(str.isprintable, host)))[-MAX_NAME_CHARS:]


@dataclass
class Directory:
    """What the connections of one service know of each other's names."""

    list_file: ListFile
    holders: dict[tuple[str, str], "Names"] = field(default_factory=dict)  # by site and name


class Names:
    """Of the receivers behind one connection.

    Its own is what the list says, or else the input's `name`, or else what it calls itself, or else its address.
    Only the last can be wrong for two connections at once, so only that is held: the second gets ADDRESS#2.
    """

    def __init__(self, input: Input, peer: Peer, directory: Directory) -> None:
        self._input, self._host, self._directory = input, peer.host, directory
        self.is_caller = input.endpoint.listens(output=False)
        self.on_change: Callable[[], object] = lambda: None
        self.spoke_s = time.monotonic()
        self._entry: Entry | None = None
        self._label: str | None = None
        self._uuid: str | None = None
        self._plain = name_of(input, peer.host)
        self._held: str | None = None
        self._is_displaced = False
        # A peer's word for who it is counts only where anyone may call in, and only once.
        self._chosen = input.name is not None or input.is_dialled or input.endpoint.transport == "mqtt"
        family = input.format.family if input.format else Family.RECEPTIONS
        self._may_identify = family is Family.RECEPTIONS
        self._find_entry()
        if family is Family.RECEPTIONS or (family is Family.FLARM and self.is_caller):
            self._hold()

    @property
    def own(self) -> str:
        if self._entry is not None:
            return self._entry.receiver.name
        if self._label is not None and not self._chosen:
            return self._unless_listed(self._label)
        return self._held or self._plain

    @property
    def is_listed(self) -> bool:
        return self._entry is not None

    @property
    def has_uuid(self) -> bool:
        return bool(self._uuid)

    @property
    def is_admitted(self) -> bool:
        if self._entry is not None:
            return not self._entry.blocked
        return not (self.is_caller and self._directory.list_file.listed_only)

    @property
    def refusal(self) -> tuple[str, str] | None:
        """A counter and the reason. None too while a caller that is not admitted may yet give its UUID."""
        if self.is_admitted or (self._entry is None and self._may_identify):
            return None
        if self._entry is not None:
            return "refused:blocked", f"{self._entry.receiver.name or 'it'} is blocked in the list of receivers"
        if self._uuid:
            return "refused:unlisted", f"its UUID, {self._uuid[:8]}..., is not in the list of receivers"
        return "refused:unlisted", "it gave no UUID, and its address is not in the list of receivers"

    def identify(self, label: str, uuid: str | None) -> None:
        if self._may_identify:
            self._may_identify, self._label, self._uuid = False, shorten_uuids(label), uuid and digits_of(uuid)
            self._find_entry()
            if self._entry is not None or not self._chosen:
                self.release()

    def give_up_waiting(self) -> None:
        """It has sent something else where its UUID should have come."""
        self._may_identify = False

    def look_up_again(self) -> None:
        """The list has changed."""
        earlier = self._entry
        self._find_entry()
        if self._entry != earlier:
            self.release()
            if self._label is None:
                self._hold()
        self.on_change()

    def note_speech(self) -> None:
        self.spoke_s = time.monotonic()
        if self._is_displaced:  # it was no old link after all
            self.move_on()

    def move_on(self, elsewhere: Container[tuple[str, str]] = ()) -> None:
        """Takes another name, since a different receiver has this one. Those of other replicas are `elsewhere`."""
        self.release()
        self._hold(elsewhere, may_displace=False)
        self.on_change()

    def release(self) -> None:
        """A receiver that reconnects then gets its name back."""
        if self._held is not None and not self._is_displaced:
            del self._directory.holders[self._input.site, self._held]
        self._held, self._is_displaced = None, False

    def receiver(self, known: Receiver | None = None) -> Receiver:
        """The connection's own. `known` has what it has said of its place and its clock."""
        return _as_listed(replace(known or self._input.receiver(""), site=self._input.site, name=self.own), self._entry)

    def relayed(self, label: str, own: Receiver) -> Receiver | None:
        """One whose frames a hub passes on, or None if it is blocked. Half a UUID is no secret, so few are believed."""
        if label == self._label and not self._chosen:
            return own
        digits = digits_of(label)[:16]
        by_label = self._directory.list_file.listing.by_label
        entry = by_label.get(label_of(int(digits, 16))) if by_label and _HALF_UUID.fullmatch(digits) else None
        if self._entry is not None and not self._entry.hub:
            return own
        if entry is not None and entry.blocked:
            return None
        if entry is not None and (self._entry is not None or not self.is_caller):
            return _as_listed(replace(own, lat=None, lon=None, altitude_m=None), entry)
        name = _UNSAFE_IN_LABEL.sub("_", shorten_uuids(label)[:MAX_LABEL_LENGTH])
        return replace(own, name=f"{self.own}:{name}" if self._chosen or self._entry else self._unless_listed(name))

    def signed(self, label: str) -> Receiver:
        """That of a message which may carry a name. A named input or a listed address is one receiver all the same."""
        own = self.receiver()
        if self._input.name or (self._entry is not None and not (self._entry.hub and label)):
            return own
        if label:
            return replace(own, name=shorten_uuids(label))
        if self._held is None and self.is_caller:
            self._hold()
        return self.receiver()

    def _find_entry(self) -> None:
        if self.is_caller:
            self._entry = self._directory.list_file.listing.find(self._host, self._input.endpoint.port, self._uuid)

    def _unless_listed(self, name: str) -> str:
        return f"{name}#unlisted" if (self._input.site, name) in self._directory.list_file.listing.receivers else name

    def _hold(self, elsewhere: Container[tuple[str, str]] = (), *, may_displace: bool = True) -> None:
        """Takes the first free one of NAME, NAME#2 and so on."""
        if self._entry is not None or (self.is_caller and self._input.name):
            return
        holders, stale_s = self._directory.holders, time.monotonic() - STALE_S
        for name in itertools.chain([self._plain], (f"{self._plain}#{n}" for n in itertools.count(2))):
            key = self._input.site, name
            holder = holders.get(key)
            if holder is None and key in elsewhere:
                continue
            if holder is not None:
                if not (may_displace and self.is_caller and holder._input is self._input and holder.spoke_s < stale_s):
                    continue
                holder._is_displaced = True
            self._held, holders[key] = name, self
            return


def _as_listed(receiver: Receiver, entry: Entry | None) -> Receiver:
    """The list's word on a place counts before the receiver's own."""
    if entry is None:
        return receiver
    listed = entry.receiver
    receiver = replace(receiver, site=listed.site, name=listed.name)
    if listed.lat is not None:
        receiver = replace(receiver, lat=listed.lat, lon=listed.lon)
    return receiver if listed.altitude_m is None else replace(receiver, altitude_m=listed.altitude_m)
