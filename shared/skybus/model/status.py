"""What each running service says of itself on the `status` stream."""

import msgspec

STATUS_VERSION = 1


class ReceiverStatus(msgspec.Struct, kw_only=True, omit_defaults=True):
    site: str
    name: str
    kind: str  # the format it speaks: "beast", "flarm", "modes"
    up: bool
    messages: int = 0
    errors: int = 0
    last_message_ns: int = 0
    lat: float | None = None
    lon: float | None = None
    problem: str = ""
    severity: int = 0  # of the worst fault that the unit reports of itself, from 0 for none to 3 for fatal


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
    partitions: list[int] = []
    inputs: list[str] = []  # the endpoints that it listens on, without their options
    waiting_for: list[str] = []  # why it is not ready
    stopped: bool = False  # its last report
