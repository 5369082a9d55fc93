"""What each running service says of itself on the `status` stream."""

from collections.abc import Iterable
from typing import Literal

import msgspec

STATUS_VERSION = 1
NOT_CONNECTED = "not connected"  # the problem of a receiver that is away and has no other

MlatState = Literal[
    "synchronised",
    "misplaced",
    "synchronising",
    "no_shared_aircraft",
    "unstable_clock",
    "mixed_stamps",
    "late",
    "no_timestamps",
    "no_position",
    "silent",
    "too_few_receivers",
]


class ReceiverStatus(msgspec.Struct, kw_only=True, omit_defaults=True, gc=False):
    site: str
    name: str
    kind: str  # the format it speaks: "beast", "flarm", "modes"
    up: bool
    messages: int = 0
    errors: int = 0
    last_message_ns: int = 0
    lat: float | None = None
    lon: float | None = None
    located: bool = False  # its latitude, longitude and altitude are known, even if they are kept private
    problem: str = ""
    severity: int = 0  # of the worst fault that the unit reports of itself, from 0 for none to 3 for fatal
    expected: bool = False  # an input or a list of receivers names it
    left_ns: int = 0  # when one that is down was last connected


class MlatStatus(msgspec.Struct, kw_only=True, omit_defaults=True, gc=False):
    """A receiver's part in multilateration."""

    site: str
    name: str
    state: str  # an MlatState, or one of a later release
    reason: str = ""
    peers: int = 0  # the receivers that it is synchronised with through shared aircraft
    residual_m: float | None = None  # the deviation of its timings
    outlier_share: float | None = None
    # How far its antenna is from its stated position, and where it is.
    misplaced_m: int | None = None
    misplaced_north_m: int | None = None
    misplaced_east_m: int | None = None
    suggested_lat: float | None = None
    suggested_lon: float | None = None


class ServiceStatus(msgspec.Struct, kw_only=True):
    version: int = STATUS_VERSION
    service: str
    instance: str  # new at each start, so counters only grow
    site: str
    time_ns: int
    started_ns: int
    cpu_s: float = 0.0  # of the process, given by one of the services in it
    counters: dict[str, float] = {}
    gauges: dict[str, float] = {}
    receivers: list[ReceiverStatus] = []
    mlat: list[MlatStatus] = []
    partitions: list[int] = []
    inputs: list[str] = []  # the endpoints that it listens on, without their options
    waiting_for: list[str] = []  # why it is not ready
    stopped: bool = False  # its last report
    bridged: bool = False  # it has come from a site, through its bridge
    held_for: str | None = None  # the run of `skybus repartition` that it waits for; None if its release cannot


def explanations(reports: Iterable[ServiceStatus]) -> dict[tuple[str, str], MlatStatus]:
    """By site and name. A site's own service may explain a receiver too; the one that sees more of them counts."""
    live = sorted((report for report in reports if not report.stopped), key=lambda r: (len(r.mlat), r.time_ns))
    return {(each.site, each.name): each for report in live for each in report.mlat}
