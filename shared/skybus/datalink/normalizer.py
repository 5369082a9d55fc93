"""From receptions to events: drop copies, join blocks, decode the application, name the aircraft, pick the topic.

The result depends only on the receptions and on the times passed in, so a successor that loads the last
checkpoint and reads on gives the same events.
"""

import functools
import math
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any

import msgspec

from skybus.datalink.duplicates import COPY_WINDOW_S, Duplicates
from skybus.datalink.identities import Identities, registration_of
from skybus.datalink.positions import Reporter, is_in_range, kinematics_of
from skybus.model.database import Database
from skybus.model.events.datalink import (
    TOPIC_ACARS,
    TOPIC_ADSC,
    TOPIC_CPDLC,
    TOPIC_SQ,
    Aircraft,
    DecodedEvent,
    Dialect,
    Kinematics,
)
from skybus.model.observations import Receiver, Report
from skybus.protocols.acars import blocks
from skybus.protocols.acars.apps import Decoded, OwnPosition, Transfers, decode_application
from skybus.protocols.acars.labels import name_of
from skybus.protocols.acars.reassembly import Joined, Reassembler
from skybus.protocols.atn import x25
from skybus.protocols.atn.joining import Joiner
from skybus.protocols.dialects import write_03
from skybus.protocols.hfdl import pdus
from skybus.protocols.reception import Json, Reception
from skybus.protocols.tables import Parts, Table
from skybus.protocols.vdl2 import avlc
from skybus.protocols.vdl2.addresses import aircraft_address

TOPIC_OF_FAMILY = {"adsc": TOPIC_ADSC, "cpdlc": TOPIC_CPDLC, "sq": TOPIC_SQ, "other": TOPIC_ACARS}
# Link frames and squitters really are sent again and again, so from one receiver only the same burst is a copy.
SAME_BURST_S = 0.1
# These arrive as whole messages.
UNBLOCKED_KINDS = ("airframes", "app")
TRANSFERS_PART = "transfers"

MessageData = Json | blocks.BlockFields

_encode = msgspec.json.Encoder().encode


class Normalizer:
    """The state of one partition. Results collect until the caller takes them."""

    def __init__(
        self, dialect: Dialect = "0.2", keep_duplicates: bool = False, database: Database | None = None
    ) -> None:
        self.counts: Counter[str] = Counter()
        self._events: list[tuple[str, DecodedEvent]] = []
        self._reports: list[tuple[Receiver, Report]] = []
        self._dialect = dialect
        self._duplicates = None if keep_duplicates else Duplicates()
        self._blocks = Reassembler(self.counts)
        self._joiner = Joiner()
        self._identities = Identities(database)
        self._reporter = Reporter()
        self._transfers = Transfers()
        self._transfers_changed = False
        self._now_s = 0.0
        self._quiet_tables: list[Table[Any]] = [
            *self._joiner.tables,
            self._identities.registrations,
            self._identities.logons,
            self._identities.flights,
            self._reporter.shifted,
        ]
        self._tables = [self._blocks.waiting, self._blocks.ended, self._blocks.finished, *self._quiet_tables]

    @property
    def blocks_held(self) -> int:
        return self._blocks.blocks_held

    def advance(self, now_s: float) -> None:
        """Move the clock. Call it before each batch of receptions: it also holds the tables to their sizes."""
        self._now_s = now_s
        for joined in self._blocks.expire(now_s):
            self._publish_acars(joined)
        for table in self._quiet_tables:
            table.expire(now_s)
        if self._duplicates is not None:
            self._duplicates.expire(now_s)
        if abandoned := self._transfers.expire(now_s):
            self.counts["abandoned_transfers"] += abandoned
            self._transfers_changed = True

    def flush(self) -> None:
        """Publish every unfinished message as it is: no more input will come."""
        for joined in self._blocks.expire(math.inf):
            self._publish_acars(joined)

    def add(self, reception: Reception) -> None:
        block, now_s, receiver = reception.block, self._now_s, reception.receiver
        if reception.time_s > self._blocks.first_overdue_s.get(receiver, math.inf):
            for joined in self._blocks.expire_by_stamp(receiver, reception.time_s):
                self._publish_acars(joined)
        if reception.icao24 is not None:
            reception.icao24 = aircraft_address(reception.icao24)
        if reception.callsign and reception.kind == "hfdl":
            station = pdus.station_of(reception.link)
            reception.icao24 = self._identities.by_logon(
                station, reception.callsign, reception.icao24, reception.time_s, now_s
            )

        if self._is_copy(
            reception,
            reception.fingerprint if block is None else blocks.fingerprint(block) + reception.fingerprint,
            COPY_WINDOW_S if block is not None and (block.tail or reception.kind == "airframes") else SAME_BURST_S,
        ):
            self.counts["duplicates"] += 1
            self._learn_from(reception)
        elif block is None:
            self._publish_link_frame(reception)
        elif reception.kind in UNBLOCKED_KINDS or reception.decoded is not None:
            self._publish_acars(Joined(reception))
        else:
            if block.more:
                self._learn_from(reception)
            for joined in self._blocks.add(reception, block, now_s):
                self._publish_acars(joined)

    def show(self, read: Callable[[DecodedEvent, float], None]) -> None:
        """Give `read` each event that `take` would, while it is still typed, and the time."""
        for _, event in self._events:
            read(event, self._now_s)

    def take(self) -> tuple[list[tuple[str, bytes]], list[tuple[Receiver, Report]]]:
        """The events, each a topic and a line of JSON without its newline, and the tracker's reports so far."""
        events, reports, self._events, self._reports = self._events, self._reports, [], []
        return [(topic, _encode(event)) for topic, event in events], reports

    def save(self) -> Parts:
        """What has changed since the last call."""
        parts: Parts = {}
        for table in self._tables:
            table.save(parts)
        if self._duplicates is not None:
            self._duplicates.save(parts)
        if self._transfers_changed:
            parts[TRANSFERS_PART] = msgspec.json.encode(self._transfers)
            self._transfers_changed = False
        return parts

    def load(self, parts: Mapping[str, bytes]) -> None:
        for table in self._tables:
            table.load(parts)
        self._blocks.find_deadlines()
        if self._duplicates is not None:
            self._duplicates.load(parts)
        if TRANSFERS_PART in parts:
            self._transfers = msgspec.json.decode(parts[TRANSFERS_PART], type=Transfers)

    def _is_copy(self, reception: Reception, fingerprint: str, repeat_s: float) -> bool:
        return self._duplicates is not None and self._duplicates.is_copy(
            fingerprint, reception.receiver, reception.time_s, reception.arrival_s, repeat_s, self._now_s
        )

    def _learn_from(self, reception: Reception) -> None:
        """One that makes no event of its own may know an address that the event's decoder does not."""
        block = reception.block
        registration = None if block is None or block.damaged else registration_of(block.tail, block.direction)
        position = reception.position if reception.position and is_in_range(reception, reception.position) else None
        self._tell_tracker(reception, None, registration, position, reception.callsign)

    def _publish_link_frame(self, reception: Reception) -> None:
        if reception.x25_data is not None:
            x25.read_user_data(reception, reception.x25_data, self._joiner, self._now_s)
            avlc.classify(reception)
            # Only now has it the fingerprint that a decoder's copy has.
            if reception.sentences is not None and self._is_copy(reception, reception.fingerprint, SAME_BURST_S):
                self.counts["duplicates"] += 1
                return
        if reception.error:
            self.counts["undecoded:link"] += 1
        flight, kinematics = reception.callsign, reception.kinematics
        if reception.position is not None and not is_in_range(reception, reception.position):
            self.counts["positions_out_of_range"] += 1
        elif reception.position is not None:
            self._tell_tracker(reception, None, None, reception.position, flight)
            kinematics = kinematics_of(reception.position, reception.time_s)
        if reception.kind == "avlc" and reception.icao24 is not None:
            flight = self._identities.flight_of(reception.icao24, flight, reception.time_s, self._now_s)
        aircraft = Aircraft(reception.icao24, reception.aircraft_id, None, flight)
        event = self._emit(reception.topic, reception, reception.link, aircraft, kinematics, "")
        event.direction, event.text, event.progress = reception.direction, reception.sentences, reception.progress

    def _publish_acars(self, joined: Joined) -> None:
        reception, block = joined.reception, joined.reception.block
        assert block is not None
        decoded = reception.decoded or self._decode(joined, block)
        if decoded.position is not None or decoded.readings:
            decoded = self._hold_to_range(reception, decoded)
        block.direction = block.direction or decoded.direction
        if decoded.error and not reception.error:
            reception.error = decoded.error
            self.counts[f"undecoded:{decoded.fault}"] += 1

        registration = None if block.damaged else registration_of(block.tail, block.direction) or decoded.registration
        typed, position = decoded.icao24 and aircraft_address(decoded.icao24), decoded.position
        icao24 = self._tell_tracker(reception, typed, registration, position, decoded.flight_id)
        if registration is None:
            flight = decoded.flight_id or block.flight or (None if block.damaged else block.tail or None)
        else:
            key, heard = block.key or blocks.tail_key(registration), block.flight or decoded.flight_id
            flight = self._identities.flight_of(key, heard, reception.time_s, self._now_s)
            flight = decoded.flight_id or flight
        event = self._emit(
            TOPIC_SQ if block.label == "SQ" and not block.text else TOPIC_OF_FAMILY[decoded.family],
            reception,
            _message_data(joined, block, decoded.app),
            Aircraft(icao24, reception.aircraft_id, registration, flight),
            reception.kinematics if position is None else kinematics_of(position, reception.time_s),
            block.text,
        )
        event.direction, event.progress = block.direction, decoded.progress
        event.text = decoded.sentences or block.text or None
        progress = decoded.progress
        if progress and progress.departure and progress.destination and icao24 and registration:
            report = self._reporter.identity(reception, icao24, registration)
            report.route = progress.departure, progress.destination
            self._report(reception, report)
        if block.label:
            event.label, event.label_name = block.label, name_of(block.label, block.sublabel, block.mfi)

    def _hold_to_range(self, reception: Reception, decoded: Decoded) -> Decoded:
        """Drop a position that the receiver cannot have heard, or choose the one reading that it can have."""
        if decoded.readings:
            heard = [each for each in decoded.readings if each.position and is_in_range(reception, each.position)]
            return heard[0] if len(heard) == 1 else decoded
        if decoded.position is not None and not is_in_range(reception, decoded.position):
            self.counts["positions_out_of_range"] += 1
            decoded.position = None
        return decoded

    def _decode(self, joined: Joined, block: blocks.Block) -> Decoded:
        if block.damaged:
            return Decoded({"kind": "text", "data": block.text}, error=blocks.DAMAGED, fault="crc")
        if joined.has_gap:
            return Decoded({"kind": "text", "data": block.text})
        decoded = decode_application(block.label, block.sublabel, block.text, block.direction, block.mfi)
        if decoded.part is None:
            return decoded
        self._transfers_changed = True
        return self._transfers.add(f"{block.tail}/{block.direction}", decoded.part, self._now_s) or decoded

    def _tell_tracker(
        self,
        reception: Reception,
        typed: str | None,
        registration: str | None,
        position: OwnPosition | None,
        callsign: str | None,
    ) -> str | None:
        """Report the position or a pair that is due, and return the address. `typed` is the one in the text."""
        if registration is None:
            icao24, pair_is_due = reception.icao24 or typed, False
        else:
            icao24, pair_is_due = self._identities.by_registration(
                registration, reception.icao24, typed, reception.time_s, self._now_s
            )
        if icao24 is None:
            if position is not None:
                self.counts["positions_without_address"] += 1
            return None
        report = None if position is None else self._reporter.position(reception, icao24, position, self._now_s)
        if report is not None:
            report.registration, report.callsign = registration, callsign
            self._report(reception, report)
            return icao24
        if position is not None:
            self.counts["positions_too_old"] += 1
        if pair_is_due and registration is not None:
            self._report(reception, self._reporter.identity(reception, icao24, registration))
        return icao24

    def _report(self, reception: Reception, report: Report) -> None:
        receiver, report.receiver = _receiver_of(reception.source.site or "", reception.source.id)
        self._reports.append((receiver, report))

    def _emit(
        self,
        topic: str,
        reception: Reception,
        data: MessageData,
        aircraft: Aircraft,
        kinematics: Kinematics | None,
        text: str,
    ) -> DecodedEvent:
        message = {"kind": reception.kind, "data": data}
        aircraft.flight = aircraft.flight or reception.known_flight
        known = aircraft.icao24 or aircraft.registration or aircraft.flight or aircraft.aircraft_id is not None
        event = DecodedEvent(
            event="message",
            timestamp=reception.time_s or None,
            bearer=reception.bearer,
            source=reception.source,
            receiver=reception.channel,
            aircraft=aircraft if known else None,
            kinematics=kinematics,
            raw_frame_hex=reception.raw_frame_hex,
            message=message if self._dialect == "0.2" else write_03(message, text),
            error=reception.error,
            registration=aircraft.registration,
            flight=aircraft.flight,
        )
        self._events.append((topic, event))
        return event


@functools.lru_cache(maxsize=4096)
def _receiver_of(site: str, name: str) -> tuple[Receiver, int]:
    receiver = Receiver(site, name)
    return receiver, receiver.id


def _message_data(joined: Joined, block: blocks.Block, app: Json) -> MessageData:
    """The envelope's message data, with the ACARS message in the place that its link has for it."""
    kind, link = joined.reception.kind, joined.reception.link
    if kind == "app":
        return app
    if kind == "airframes":
        return {**link, "app": app} if link["payload"]["text"] else link
    fields = blocks.block_fields(block, app)
    if joined.blocks > 1 or block.count > 1:
        fields.blocks = max(joined.blocks, block.count)
    if kind == "acars":
        return fields
    if kind == "avlc":
        return {**link, "payload": {"kind": "acars", "data": fields}}
    hfnpdu = pdus.hfnpdu_of(pdus.lpdu_of(link))
    assert hfnpdu is not None
    hfnpdu["data"] = {"kind": "acars", "data": {"acars": fields}}
    return link
