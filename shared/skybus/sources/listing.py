"""The list of receivers that --receivers names: reading it, and finding a caller in it."""

import difflib
import ipaddress
import re
from dataclasses import dataclass, field
from typing import Any

from skybus.errors import UsageError
from skybus.formats.receptions.roster import label_of
from skybus.model.observations import Receiver
from skybus.runtime.secrets import shorten_uuids
from skybus.sources.inputs import SITE, altitude_m_of, check_name

KEYS = ("name", "site", "lat", "lon", "alt", "uuid", "address", "port", "hub", "blocked")
MAX_LISTED = 50_000
MAX_BLOCKED_NETWORKS = 1_000  # each caller is compared with them all
_UUID_DIGITS = re.compile(r"[0-9a-f]{32}")

Address = ipaddress.IPv4Address | ipaddress.IPv6Address


@dataclass(frozen=True, slots=True)
class Entry:
    receiver: Receiver
    hub: bool = False  # it is believed when it says which receiver heard a frame
    blocked: bool = False


@dataclass
class Listing:
    by_uuid: dict[str, Entry] = field(default_factory=dict)  # by its 32 digits
    by_label: dict[str, Entry] = field(default_factory=dict)  # by the half of its UUID that hubs pass on
    by_address: dict[tuple[Address, int | None], Entry] = field(default_factory=dict)  # with the port that it calls
    blocked_networks: list[tuple[ipaddress.IPv4Network | ipaddress.IPv6Network, int | None, Entry]] = field(
        default_factory=list
    )
    receivers: dict[tuple[str, str], Receiver] = field(default_factory=dict)  # all but the blocked

    def find(self, host: str, port: int | None, uuid: str | None) -> Entry | None:
        """A block counts first, then the UUID, then the address."""
        found = [self.by_uuid.get(digits_of(uuid or ""))]
        if (self.by_address or self.blocked_networks) and (address := _address_of(host)):
            found += [self.by_address.get((address, port)), self.by_address.get((address, None))]
            found += [
                entry for network, at, entry in self.blocked_networks if at in (None, port) and address in network
            ]
        return max(filter(None, found), key=lambda entry: entry.blocked, default=None)


def digits_of(uuid: str) -> str:
    return uuid.strip().replace("-", "").lower()


def parse_listing(document: dict[str, Any], site: str) -> Listing:
    """`site` is that of entries which name none. Raises UsageError, naming the entry, and never a whole UUID."""
    document = {key.lower(): value for key, value in document.items()}
    tables = document.pop("receiver", [])
    if document or not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
        found = f", not {shorten_uuids(next(iter(document)))[:64]}" if document else ""
        raise UsageError(f"it must hold only [[receiver]] tables{found}")
    if len(tables) > MAX_LISTED:
        raise UsageError(f"it lists {len(tables)} receivers, and the most is {MAX_LISTED}")
    listing = Listing()
    for number, table in enumerate(tables, 1):
        values = {key.lower(): value for key, value in table.items()}
        try:
            _add(listing, values, site)
        except UsageError as error:
            name = f" ({str(values['name'])[:64]})" if "name" in values else ""
            raise UsageError(shorten_uuids(f"receiver {number}{name}: {error}")) from None
    return listing


def _add(listing: Listing, values: dict[str, Any], site: str) -> None:
    for key in values.keys() - KEYS:
        hint = "".join(f"; did you mean {near}?" for near in difflib.get_close_matches(key, KEYS, n=1))
        raise UsageError(f"the key {key[:64]} is unknown{hint}")
    blocked, hub = (bool(_value(values, key, bool, "true or false")) for key in ("blocked", "hub"))
    entry = Entry(_receiver(values, site, needs_name=not blocked), hub, blocked)
    uuid, address = _value(values, "uuid", str, "text in quotes"), _value(values, "address", str, "text in quotes")
    port = _value(values, "port", int, "a number")
    if (uuid is None) == (address is None):
        raise UsageError("give either a uuid or an address to know it by")
    if port is not None and (address is None or not 0 < port < 65536):
        raise UsageError("port goes with an address, and is the port of Skybus that it sends to")
    if uuid is not None:
        _add_uuid(listing, digits_of(uuid), entry)
    else:
        _add_address(listing, address, port, entry)
    if not blocked:  # a receiver may have several entries, as while its UUID is being changed
        known = listing.receivers.setdefault((entry.receiver.site, entry.receiver.name), entry.receiver)
        if known != entry.receiver:
            raise UsageError("an earlier entry has the same site and name, and another place")


def _value(values: dict[str, Any], key: str, kind: Any, wanted: str) -> Any:
    value = values.get(key)
    if value is not None and (not isinstance(value, kind) or (isinstance(value, bool) and kind is not bool)):
        raise UsageError(f"{key} must be {wanted}")
    return value


def _receiver(values: dict[str, Any], default_site: str, *, needs_name: bool) -> Receiver:
    name, site = _value(values, "name", str, "text in quotes"), _value(values, "site", str, "text in quotes")
    if name is not None or needs_name:
        check_name(name or "", "name")
    if site is not None and not SITE.fullmatch(site):
        raise UsageError("site must be up to 64 letters, digits, dots, dashes and underscores")
    lat, lon = (_value(values, key, int | float, "a number of degrees") for key in ("lat", "lon"))
    if (lat is None) != (lon is None) or (lat is not None and not (abs(lat) <= 90 and abs(lon) <= 180)):
        raise UsageError("give both lat, from -90 to 90, and lon, from -180 to 180, or neither")
    altitude_m = altitude_m_of(str(values["alt"]) if "alt" in values else None, "alt")
    lat, lon = (None, None) if lat is None else (float(lat), float(lon))
    return Receiver(shorten_uuids(site or default_site), shorten_uuids(name or ""), lat, lon, altitude_m=altitude_m)


def _add_uuid(listing: Listing, digits: str, entry: Entry) -> None:
    if not _UUID_DIGITS.fullmatch(digits):
        raise UsageError("uuid must be 32 hexadecimal digits, with or without dashes")
    earlier = listing.by_uuid.setdefault(digits, entry)
    if earlier is not entry and not (earlier.blocked or entry.blocked):
        raise UsageError(f"its uuid is also that of {earlier.receiver.name}")
    label = label_of(int(digits[:16], 16))
    if entry.blocked:
        listing.by_uuid[digits] = listing.by_label[label] = entry
    listing.by_label.setdefault(label, entry)


def _add_address(listing: Listing, text: str, port: int | None, entry: Entry) -> None:
    if address := _address_of(text.strip()):
        earlier = listing.by_address.setdefault((address, port), entry)
        if entry.blocked:
            listing.by_address[address, port] = entry
        elif earlier is not entry and not earlier.blocked:
            raise UsageError(f"its address is also that of {earlier.receiver.name}; tell them apart by uuid or port")
        return
    try:
        network = ipaddress.ip_network(text.strip(), strict=False)
    except ValueError:
        raise UsageError(f"address must be an IP address, not {text[:64]!r}") from None
    if not entry.blocked:
        raise UsageError("only a blocked entry may have a whole network for its address")
    if len(listing.blocked_networks) >= MAX_BLOCKED_NETWORKS:
        raise UsageError(f"at most {MAX_BLOCKED_NETWORKS} networks can be blocked")
    listing.blocked_networks.append((network, port, entry))


def _address_of(host: str) -> Address | None:
    try:
        address = ipaddress.ip_address(host.partition("%")[0])
    except ValueError:
        return None
    return getattr(address, "ipv4_mapped", None) or address
