"""One feeder's connection, from its first byte to the batcher."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from skybus.formats.mode_s import PARSERS, TITLES, name_stream
from skybus.formats.receptions.batching import Batcher
from skybus.formats.receptions.intake import Intake, Parser
from skybus.formats.receptions.roster import Roster
from skybus.model.status import ReceiverStatus
from skybus.runtime.monitor import Monitor
from skybus.transports.session import Peer
from skybus_ingest.census import Census, status_of
from skybus_ingest.inputs import Input

PROBE_BYTES = 4096  # of a stream that has given no frame yet, kept to tell what it is
GLANCE_BYTES = 512
RELAYED_SILENCE_NS = 600 * 10**9  # then a relayed receiver's place is free for another


@dataclass
class Context:
    """What the links of one service share."""

    batcher: Batcher
    monitor: Monitor
    now_ns: Callable[[], int]
    ports: dict[str, int]  # a listening port for each format that has one
    census: Census = field(default_factory=Census)
    links: set["Link"] = field(default_factory=set)


class Link:
    """With `start_ns` it reads a recording on its own clock."""

    def __init__(
        self, context: Context, source: Input, peer: Peer, *, start_ns: int | None = None, gps: bool = False
    ) -> None:
        self._context, self._source, self._peer = context, source, peer
        self._now_ns, self._whole_messages = context.now_ns, peer.whole_messages
        self._name = context.census.take_name(source.site, source.name_for(peer.host))
        # A peer's UUID names it only where anyone may call in.
        named = source.name is not None or source.endpoint.transport not in ("listen", "udp", "file", "stdin")
        receiver = source.receiver(self._name)
        self._roster = Roster(receiver, context.batcher.partitions, named=named, quota=context.census.quota)
        gps = gps if source.gps is None else source.gps
        self.intake = Intake(context.batcher, self._roster, start_ns=start_ns, mlat=source.mlat, gps=gps)
        self._format = source.endpoint.format
        self._parser: Parser | None = PARSERS[self._format](self.intake) if self._format in PARSERS else None
        self._probe: bytes | None = b""  # None once the stream has proved to be what its parser reads
        self._problem = ""
        context.links.add(self)

    def use_format(self, format: str) -> None:
        self._format, self._parser = format, PARSERS[format](self.intake)

    def feed(self, data: bytes) -> None:
        intake = self.intake
        intake.read_ns = self._now_ns()
        if self._parser is None:
            data = self._examine(data)
            if self._parser is not None:
                self._parse(self._parser, data)
        else:
            self._parse(self._parser, data)
            if self._probe is not None:
                self._examine(data)
        if intake.rejected:
            self._report_rejections()

    def close(self) -> None:
        if self._parser is not None:
            self._parser.finish()
        elif self._probe and self._probe.strip():
            self._whole_messages = True
            self.feed(b"")
        self._report_rejections()
        census = self._context.census
        for status in self.statuses():
            if status.messages:
                census.retire(status)
        self._roster.forget(float("inf"))
        census.free_name(self._source.site, self._name)
        self._context.links.discard(self)

    def statuses(self) -> Iterator[ReceiverStatus]:
        """Leaves out a connection that only relays others, and a caller that has sent nothing, as a probe does."""
        own, intake = self._roster.own, self.intake
        spoke = intake.keep_alives or own.errors or self._problem
        if own.messages or self._source.endpoint.transport != "listen" or (spoke and not self._roster.relayed):
            yield status_of(own, self._format, self._problem)
        for feeder in self._roster.relayed.values():
            yield status_of(feeder, self._format)

    def forget_silent_receivers(self, now_ns: int) -> None:
        if not self.intake.recorded:
            self._roster.forget(now_ns - RELAYED_SILENCE_NS, keep=self.intake.active)

    def _parse(self, parser: Parser, data: bytes) -> None:
        parser.feed(data)
        if self._whole_messages:
            parser.finish()
        if self._probe is not None and self.intake.accepted:
            self._probe, self._problem = None, ""

    def _examine(self, data: bytes) -> bytes:
        """Until the first frame: choose `auto`'s parser, or name a wrong format. Returns what a new parser needs."""
        probe = (self._probe or b"") + data
        self._probe = probe[-PROBE_BYTES:]
        if self._problem and self._parser is not None:
            return data
        # A thousand feeders can call at once, so a glance comes first.
        found = self._name_of(probe[:GLANCE_BYTES], whole=False) if len(probe) > GLANCE_BYTES else None
        found = found or self._name_of(self._probe, whole=self._whole_messages)
        if self._parser is None and found is not None and found in PARSERS:
            self.use_format(found)
            self._problem = ""
            self._context.monitor.log.debug(f"{self._peer} sends {TITLES[found]}")
            return probe
        if found is not None and found != self._format and not self._problem:
            self._problem = f"sends {TITLES[found]}"
            self._context.monitor.problem("wrong_format", self._wrong_format(found))
        if self._parser is None and (self._whole_messages or len(probe) > PROBE_BYTES):
            self.intake.reject("garbage", "no Mode S format that Skybus reads", probe)
            self._probe = b""
        return data

    def _name_of(self, probe: bytes, *, whole: bool) -> str | None:
        """Half a line can pass for another format: the start of an Airspy line is a whole AVR frame."""
        found = name_stream(probe)
        if found not in ("avr", "airspy", "sbs") or whole:
            return found
        end = max(probe.rfind(b"\n"), probe.rfind(b"\r"), probe.rfind(b";*"), probe.rfind(b";@")) + 1
        whole_lines = probe[:end]
        if not whole_lines.replace(b"*0000;", b"").strip():  # keep-alives say too little
            return None
        return found if end == len(probe) else name_stream(whole_lines)

    def _wrong_format(self, found: str) -> str:
        endpoint = self._source.endpoint
        listening = endpoint.transport in ("listen", "udp")
        where = f"port {endpoint.port}" if listening else str(endpoint)
        expected = TITLES.get(self._format, "Mode S frames")
        if found in PARSERS:
            port = self._context.ports.get(found) if endpoint.transport == "listen" else None
            advice = f"; use auto+{endpoint.transport}://" + (f" or port {port}" if port else "")
        else:
            advice = {
                "datalink": f"; use datalink+{endpoint.transport}://",
                "flarm": f"; use flarm+{endpoint.transport}://",
                "http": "; the map is at the --http address" if listening else "",
                "tls": "; give the input tls_cert and tls_key" if listening else "",
                "proxy": "; give the input proxy=true",
                "uat": "; convert it with dump978's uat2esnt",
            }[found]
        return f"{where} expects {expected}, but {self._peer} sends {TITLES[found]}{advice}"

    def _report_rejections(self) -> None:
        counts, examples = self.intake.take_rejections()
        first = dict(reversed(examples))
        for reason, count in counts.items():
            if self._problem or reason not in first:  # the wrong format has been named, which says it all
                self._context.monitor.count(f"rejected:{reason}", count)
            else:
                self._context.monitor.problem(f"rejected:{reason}", f"from {self._peer}, {first[reason]}", count)
