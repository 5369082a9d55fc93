"""The metrics of single receivers and sites. Their number is bounded, whatever the network's size."""

import heapq
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from typing import TYPE_CHECKING, Any, TypeVar

from skybus.model.status import ReceiverStatus
from skybus.runtime.monitor import Monitor

if TYPE_CHECKING:
    from skybus.views.network import Network, ReceiverRow

Sample = tuple[str, str, dict[str, str], float]  # "counter" or "gauge", name, labels and value

_T = TypeVar("_T")


def own_samples(monitor: Monitor, most: int) -> Iterator[Sample]:
    """Of the receivers that one service reads or multilaterates with."""
    # Two that differ only in what their labels leave out would be one series twice, which fails the whole scrape.
    receivers = {(each.site, each.name, each.kind): each for each in monitor.receivers}.values()
    for each in _first(most, receivers, lambda r: (not r.last_message_ns, r.up, r.site, r.name)):
        yield from _link_samples(each, each.up)
    for status in _first(most, monitor.mlat, lambda r: (r.state == "synchronised", r.site, r.name)):
        labels = {"site": status.site, "receiver": status.name}
        yield "gauge", "mlat_receiver_state", labels | {"state": status.state}, 1
        yield "gauge", "mlat_receiver_peers", labels, status.peers
        if status.residual_m is not None:
            yield "gauge", "mlat_receiver_residual_meters", labels, status.residual_m
        if status.misplaced_m is not None:
            yield "gauge", "mlat_receiver_misplaced_meters", labels, status.misplaced_m
    if (left_out := max(len(receivers), len(monitor.mlat)) - most) > 0:
        yield "gauge", "receivers_left_out", {}, left_out


def network_samples(network: "Network", most: int) -> Iterator[Sample]:
    """Of the whole network. A service that reads a receiver gives its link's series itself, so none counts twice."""
    receivers, sites = network.receivers.values(), network.sites.values()
    yield from _tally("receivers", [row.state for row in receivers], ("up", "silent", "down"), most)
    yield from _tally("sites", [site.state for site in sites], ("up", "down"), most)
    yield "gauge", "network_messages_per_second", {}, round(sum(site.rate for site in sites), 1)
    for row in _first(most, receivers, lambda r: (not r.last_heard_s, r.state != "down", r.site, r.name)):
        if row.bridged or not row.reported:
            yield from _link_samples(row, row.state != "down")
        if row.rate is not None:
            yield "gauge", "receiver_messages_per_second", _labels(row), row.rate
        if row.silent_s is not None:
            yield "gauge", "receiver_silent_seconds", _labels(row), row.silent_s
    dead = Counter(service.site for service in network.dead_services())
    for site in _first(most, sites, lambda s: (not s.last_heard_s, not s.bridged, s.state != "down", s.name)):
        labels = {"site": site.name}
        if site.silent_s is not None:  # one that was never heard is not there yet, rather than down
            yield "gauge", "site_up", labels, site.state == "up"
            yield "gauge", "site_silent_seconds", labels, site.silent_s
            yield "gauge", "site_messages_per_second", labels, site.rate
            yield "gauge", "site_drops", labels, site.drops
            yield "gauge", "site_services_down", labels, dead[site.name]


def _tally(what: str, found: list[str], states: Collection[str], most: int) -> Iterator[Sample]:
    for state in states:
        yield "gauge", f"network_{what}", {"state": state}, found.count(state)
    if len(found) > most:
        yield "gauge", f"{what}_left_out", {}, len(found) - most


def _first(most: int, rows: Collection[_T], order: Callable[[_T], Any]) -> Collection[_T]:
    return rows if len(rows) <= most else heapq.nsmallest(most, rows, key=order)


def _labels(receiver: "ReceiverStatus | ReceiverRow") -> dict[str, str]:
    return {"site": receiver.site, "receiver": receiver.name, "kind": receiver.kind}


def _link_samples(receiver: "ReceiverStatus | ReceiverRow", up: bool) -> Iterator[Sample]:
    labels = _labels(receiver)
    yield "gauge", "receiver_up", labels, up
    if receiver.severity or receiver.kind == "flarm":
        yield "gauge", "receiver_severity", labels, receiver.severity
    yield "counter", "receiver_messages", labels, receiver.messages
    yield "counter", "receiver_errors", labels, receiver.errors
