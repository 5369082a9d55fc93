"""Datalink messages: reading their formats, and writing `datalink-raw:{p}`."""

from collections import defaultdict
from collections.abc import Iterator

import msgspec

from skybus.bus.client import Bus
from skybus.bus.streams import Stream
from skybus.formats.datalink.parser import Parser, receiver_name
from skybus.formats.datalink.reader import read_message
from skybus.formats.datalink.receiving import MAX_NAME_LENGTH
from skybus.formats.datalink.routing import Route, key_of, partition_of, route_json
from skybus.formats.table import Format, load
from skybus.model.datalink_raw import RawBatch, RawMessage
from skybus.model.observations import Receiver
from skybus.protocols.errors import Unreadable
from skybus.runtime.monitor import Monitor
from skybus.sources.buffer import Buffer
from skybus.sources.connection import Connection
from skybus.sources.receivers import ReceiverState

FLUSH_BYTES = 1 << 20
MAX_RECEIVERS = 4096  # senders choose their own names, so those beyond this are counted as one
OTHERS = Receiver("", "others")
REST_OF_OBJECT_NS = 10**9  # the datagrams of one object leave their sender together

_encode = msgspec.msgpack.Encoder().encode


class RawWriter(Buffer):
    holds_pipes_back = True

    def __init__(self, bus: Bus, monitor: Monitor) -> None:
        super().__init__(bus, monitor)
        self._batches: defaultdict[int, list[RawMessage]] = defaultdict(list)
        self._held_bytes = 0

    def add(self, message: RawMessage) -> None:
        """Add a frame or a JSON object. One that is refused is counted."""
        try:
            if message.format == "json":
                route = route_json(message.data)
                self.add_routed(msgspec.structs.replace(message, format=route.format, data=route.data), route.keys)
            else:
                self.add_routed(message, [key_of(read_message(message))])
        except Unreadable as error:
            self.monitor.problem(f"rejected:{error.reason}", str(error))

    def add_routed(self, message: RawMessage, keys: list[str]) -> None:
        """Add a message whose Route is known."""
        self._batches[partition_of(keys[0], self.bus.partitions)].append(message)
        self._held_bytes += len(message.data)
        if len(keys) > 1:
            for part, key in enumerate(keys[1:], 1):
                self.add_routed(msgspec.structs.replace(message, part=part), [key])
        if self._held_bytes >= FLUSH_BYTES:
            self.flush()
        else:
            self._flush_soon()

    def _append_entries(self) -> None:
        for partition, messages in self._batches.items():
            self.producer.append(Stream.DATALINK_RAW, partition, _encode(RawBatch(messages=messages)), len(messages))
        self._batches.clear()
        self._held_bytes = 0


class DatalinkReader:
    def __init__(self, writer: RawWriter, connection: Connection, format: Format) -> None:
        self.messages = 0
        self._connection, self._writer = connection, writer
        self._parser: Parser = load(format.parser)(self._reject)
        self._feed = self._parser.feed_datagram if connection.by_datagram else self._parser.feed
        self._last: Receiver | None = None
        self._fed_ns, self._recorded_ns = 0, connection.start_ns
        self._by_label: dict[str | None, tuple[Receiver, ReceiverState]] = {}  # until the next `collect`
        self._states: set[ReceiverState] = set()  # a router's connection stands for all the receivers behind it

    def feed(self, data: bytes) -> None:
        self._fed_ns = self._connection.now_ns()
        self._send(self._feed(data))

    def play(self, chunk: bytes) -> Iterator[int]:
        """Outside a replay a log is read at full speed, since its events carry their own times."""
        if self._recorded_ns is None:
            self.feed(chunk)
            return
        self._fed_ns = self._connection.now_ns()
        for route in self._parser.feed(chunk):
            self._recorded_ns = _stamp_ns(route) or self._recorded_ns
            yield self._recorded_ns
            self._send([route])

    def collect(self, now_ns: int) -> set[ReceiverState]:
        if self._connection.by_datagram and now_ns - self._fed_ns > REST_OF_OBJECT_NS:
            self._send(self._parser.finish())
        self._by_label.clear()
        if self._connection.by_datagram:
            self._states = {state for state in self._states if self._connection.is_recent(state, now_ns)}
        return self._states

    def close(self) -> None:
        self._send(self._parser.finish())

    def _send(self, routes: list[Route]) -> None:
        if not self._connection.names.is_admitted:
            return
        add, received_ns = self._writer.add_routed, self._recorded_ns or self._fed_ns
        for route in routes:
            receiver, state = self._by_label.get(route.receiver) or self._meet(route.receiver)
            state.messages += len(route.keys)
            state.last_message_ns, self._last = self._fed_ns, receiver
            message = RawMessage(
                format=route.format,
                data=route.data,
                received_ns=received_ns,
                site=receiver.site,
                receiver=receiver.name,
                lat=receiver.lat,
                lon=receiver.lon,
            )
            if route.heading is not None:
                route.add_heading(message)
            add(message, route.keys)
        self.messages += len(routes)
        self._connection.monitor.counters["datalink_received"] += len(routes)

    def _meet(self, label: str | None) -> tuple[Receiver, ReceiverState]:
        receiver = self._connection.names.signed(receiver_name(label))
        known = receiver, self._state_of(receiver)
        if len(self._by_label) < MAX_RECEIVERS and len(label or "") <= MAX_NAME_LENGTH:
            self._by_label[label] = known
        return known

    def _state_of(self, receiver: Receiver) -> ReceiverState:
        receivers = self._connection.receivers
        has_room = len(receivers) < MAX_RECEIVERS or receiver in receivers or receivers.is_listed(receiver)
        state = receivers.get(receiver if has_room else OTHERS, self._connection.kind)
        self._states.add(state)
        return state

    def _reject(self, error: Unreadable) -> None:
        if error.reason == "no_message":
            self.messages += 1
            self._connection.monitor.count("datalink_ignored")
        elif self._connection.names.is_admitted:
            self._state_of(self._last or self._connection.names.receiver()).errors += 1
            self._connection.reject(f"rejected:{error.reason}", str(error))


def _stamp_ns(route: Route) -> int:
    """0 if the message has none."""
    if route.heading is not None:
        return round((route.heading.time_s or 0) * 1e9)
    try:
        reception = read_message(RawMessage(format=route.format, data=route.data, received_ns=0, site="", receiver=""))
    except ValueError:
        return 0  # the worker will refuse it, and count it
    return round(reception.time_s * 1e6) * 1000
