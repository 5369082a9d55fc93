"""One peer of an input, from its bytes to its reader."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Protocol

from skybus.formats.recognition import recognise
from skybus.formats.table import AUTO, Family, Format
from skybus.runtime.monitor import Monitor
from skybus.sources.diagnosis import PROBE_BYTES, Diagnosis
from skybus.sources.inputs import Input
from skybus.sources.naming import Directory, Names
from skybus.sources.receivers import Receivers, ReceiverState
from skybus.transports.session import Peer

# Datagrams show no end of a link, and a quiet channel can go minutes without a message.
SILENT_AFTER_NS = 900 * 10**9
MAX_UNSENT_BYTES = 1 << 20  # of answers to a peer that does not read them


class Reader(Protocol):
    """What one family of formats makes of one connection."""

    @property
    def messages(self) -> int:
        """How many it has understood."""

    def feed(self, data: bytes) -> None: ...

    def play(self, chunk: bytes) -> Iterator[int]:
        """`feed` for a recording. It yields the time of what it will pass on next, and is resumed when that is due."""

    def collect(self, now_ns: int) -> Iterable[ReceiverState]:
        """Brings the counts of the connection's receivers up to date, and gives them."""

    def close(self) -> None: ...


@dataclass
class Shared:
    """What the connections of one service have in common."""

    monitor: Monitor
    now_ns: Callable[[], int]
    receivers: Receivers
    open_reader: Callable[["Connection", Format], Reader]
    ports: dict[str, int]  # a listening port for each scheme that has one
    directory: Directory


def kind_of(format: Format | None) -> str:
    """What a receiver's status calls it."""
    return AUTO if format is None else "datalink" if format.family is Family.DATALINK else format.name


class Connection:
    """With `start_ns` it is a recording in a replay: it keeps its own times, and begins then if it has none."""

    def __init__(self, shared: Shared, input: Input, peer: Peer, start_ns: int | None = None) -> None:
        self.input, self.peer, self.start_ns = input, peer, start_ns
        self.monitor, self.now_ns, self.receivers = shared.monitor, shared.now_ns, shared.receivers
        self.names = Names(input, peer, shared.directory)
        self.by_datagram = peer.whole_messages and not input.is_dialled
        self.takes_turns = False  # with other recordings, so it must not run far ahead of them
        self.kind = kind_of(input.format)
        self._shared, self._format = shared, input.format
        self._rejections: list[tuple[str, str | None, int]] = []
        self._diagnosis: Diagnosis | None = Diagnosis(peer, input.format, shared.ports)
        self._messages = self._unadmitted_bytes = 0
        self._was_turned_away = False
        self.reader = shared.open_reader(self, input.format) if input.format else None
        self.receivers.carriers.add(self)

    def feed(self, data: bytes) -> None:
        self.names.note_speech()
        if self.names.is_admitted:
            self._read(data)
        elif self.names.refusal is None:  # its reader passes nothing on before a UUID admits it
            self._read(data)
            self._unadmitted_bytes += len(data)
            if (self.reader is not None and self.reader.messages) or self._unadmitted_bytes > PROBE_BYTES:
                self.names.give_up_waiting()
        if not self.names.is_admitted:
            self._turn_away()

    def look_up_again(self) -> None:
        """The list of receivers has changed."""
        self.names.look_up_again()
        if self.reader is not None and self.reader.messages:
            self.names.give_up_waiting()
        if not self.by_datagram:
            self._turn_away()

    def _turn_away(self) -> None:
        """Counts a connection once, and each datagram."""
        if (refusal := self.names.refusal) and not self._was_turned_away:
            self._was_turned_away = self.peer.transport is not None
            self.monitor.problem(refusal[0], f"refused {self.peer.host} on {self.input.endpoint}: {refusal[1]}")
            self.hang_up()

    def _read(self, data: bytes) -> None:
        if self.reader is not None:
            self.reader.feed(data)
        if self._diagnosis is not None:
            self._examine(self._diagnosis, data, whole=self.peer.whole_messages)
        if self._rejections:
            self._report_rejections()

    def play(self, chunk: bytes) -> Iterator[int]:
        if self.reader is None and (found := recognise(chunk, Family.RECEPTIONS)):
            self._adopt(found)
        if self.reader is not None:
            yield from self.reader.play(chunk)
        if self._diagnosis is not None:
            self._examine(self._diagnosis, chunk, whole=False)
        self._report_rejections()

    def close(self) -> None:
        if self.reader is None and self._diagnosis is not None and self._diagnosis.probe.strip():
            self._examine(self._diagnosis, b"", whole=True)
        if self.reader is not None:
            self.reader.close()
        if self._diagnosis is not None and self._diagnosis.probe:
            self._examine(self._diagnosis, b"", whole=False)
        self._report_rejections()
        self.names.release()
        self.receivers.leave(self)

    def own(self) -> ReceiverState:
        """The receiver at the other end, as against those that it relays."""
        if not self.names.is_admitted:  # it is kept nowhere
            return ReceiverState(self.names.receiver(), self.kind)
        return self.receivers.get(self.names.receiver(), self.kind)

    def collect(self, now_ns: int) -> Iterable[ReceiverState]:
        states = list(self.reader.collect(now_ns)) if self.reader is not None else []
        if self._rejections:
            self._report_rejections()
        if not self.names.is_admitted:
            return []
        if self.by_datagram:
            return [state for state in states if self.is_recent(state, now_ns)]
        # A caller that has said nothing is a probe, not a receiver.
        is_known = self.input.is_dialled or (self.input.name and not self.names.is_listed)
        if is_known or (self._diagnosis is not None and self._diagnosis.trouble):
            states.append(self.own())
        return states

    def is_recent(self, state: ReceiverState, now_ns: int) -> bool:
        return now_ns - state.last_message_ns < SILENT_AFTER_NS

    def reject(self, counter: str, problem: str | None, count: int = 1) -> None:
        """Counts bad input, and logs it unless a wrong format has been named, which says it all."""
        self._rejections.append((counter, problem, count))

    def write(self, data: bytes) -> None:
        """Answers a peer on TCP or a serial port. Other transports carry nothing back."""
        transport = self.peer.transport
        if transport is None or transport.is_closing():
            return
        if transport.get_write_buffer_size() > MAX_UNSENT_BYTES:
            self.monitor.problem(
                "dropped:unread_answers", f"{self.peer} does not read what {self.input.endpoint} sends"
            )
        else:
            transport.write(data)

    def hang_up(self) -> None:
        if self.peer.transport is not None:
            self.peer.transport.close()

    def _adopt(self, format: Format) -> Reader:
        self.monitor.log.debug(f"{self.peer} sends {format.title}")
        self._format, self.kind = format, kind_of(format)
        self._diagnosis = Diagnosis(self.peer, format, self._shared.ports)
        self.reader = self._shared.open_reader(self, format)
        return self.reader

    def _examine(self, diagnosis: Diagnosis, data: bytes, *, whole: bool) -> None:
        if self.reader is not None and self.reader.messages != self._messages:
            self._messages, self.own().problem = self.reader.messages, ""
            # Only a serial port can turn to noise later, when the receiver's baud rate is changed.
            is_serial = self.peer.endpoint.transport == "serial"
            self._diagnosis = Diagnosis(self.peer, self._format, {}, proved=True) if is_serial else None
            return
        if trouble := diagnosis.examine(data, whole=whole):
            self.own().problem = trouble.summary
            self.monitor.problem(trouble.counter, trouble.message)
        if self.reader is not None:
            return
        if diagnosis.found is not None:
            self._adopt(diagnosis.found)
            self._read(diagnosis.probe)
        elif whole or len(diagnosis.probe) > PROBE_BYTES:
            self.own().errors += 1
            self.reject("rejected:garbage", f"no Mode S format that Skybus reads: {repr(diagnosis.probe[:60])[1:]}")
            diagnosis.probe = b""

    def _report_rejections(self) -> None:
        rejections, self._rejections = self._rejections, []
        named = self._diagnosis is not None and self._diagnosis.trouble
        for counter, problem, count in rejections:
            if named or problem is None:
                self.monitor.count(counter, count)
            else:
                self.monitor.problem(counter, f"from {self.peer} on {self.input.endpoint}, {problem}", count)
