"""Joins the blocks of an ACARS message (ARINC 618), whichever receivers heard them.

A downlink's blocks share a message number and count from A. An uplink has no number: its blocks have successive
block ids. Some decoders join blocks themselves, and then send the whole text in place of the last block's.
"""

from collections import Counter
from string import ascii_uppercase

import msgspec

from skybus.protocols.acars.blocks import MAX_TEXT_LENGTH, Block
from skybus.protocols.reception import Reception
from skybus.protocols.tables import Table

# From one block to the next: ARINC 618's timer for uplinks, and time for three retransmissions of a downlink.
BLOCK_TIMEOUT_S = 90.0
# A block is sent only once the one before is acknowledged. So after the last, a missing block can only be on its
# way from another site.
STRAGGLER_TIMEOUT_S = 3.0
MAX_BLOCKS = 26  # the standard allows 16
MAX_OPEN_MESSAGES = 1024
MAX_HELD_TEXT_LENGTH = 2 * MAX_TEXT_LENGTH  # of a block that is not the last, so that what is held stays small
SEQUENCE_LETTERS = frozenset(ascii_uppercase)
# Ground stations count to Z, or keep X, Y and Z for acknowledgements.
WRAPPING_BLOCK_IDS = ("WA", "ZA", "wa", "za")


class Partial(msgspec.Struct):
    latest: Reception  # of the block furthest on, whose header the event shows
    texts: dict[str, str]  # by sequence letter, or for an uplink by block id in the order heard
    sublabel: str | None
    mfi: str | None
    # Of the last block heard, which may be a repeat:
    receiver: str
    time_s: float
    arrival_s: float

    def is_near(self, reception: Reception) -> bool:
        if abs(reception.time_s - self.time_s) <= BLOCK_TIMEOUT_S:
            return True
        # Two sites' clocks may disagree.
        return reception.receiver != self.receiver and abs(reception.arrival_s - self.arrival_s) <= BLOCK_TIMEOUT_S


class Joined(msgspec.Struct, gc=False):
    """A message to publish, with the text of all its blocks in `reception.block`."""

    reception: Reception
    blocks: int = 1
    has_gap: bool = False  # the text is not one unbroken run, so no application should read it


class Reassembler:
    """Counts a block that makes no event of its own under `joined_blocks` or `duplicates`."""

    def __init__(self, counts: Counter[str]) -> None:
        self._counts = counts
        self.waiting = Table("blocks", Partial, BLOCK_TIMEOUT_S, MAX_OPEN_MESSAGES)
        self.ended = Table("ended", Partial, STRAGGLER_TIMEOUT_S, MAX_OPEN_MESSAGES)
        # Published, and kept to recognise late copies of their blocks.
        self.finished = Table("joined", Partial, BLOCK_TIMEOUT_S, MAX_OPEN_MESSAGES)
        # By receiver: no stamp up to this makes one of its unfinished messages overdue.
        self.first_overdue_s: dict[str, float] = {}

    @property
    def blocks_held(self) -> int:
        return sum(len(partial.texts) for table in (self.waiting, self.ended) for _, partial in table.items())

    def add(self, reception: Reception, block: Block, now_s: float) -> list[Joined]:
        downlink = block.direction == "downlink"
        if downlink:
            if block.sequence not in SEQUENCE_LETTERS:
                return [Joined(reception)]
            key, place = f"{block.key}/{block.label}/{block.number}", str(block.sequence)
        else:
            key, place = f"{block.key}/{block.label}", block.block_id
        if block.damaged or not block.tail or place == " " or not (block.text or downlink):
            return [Joined(reception)]
        if block.more and len(block.text) > MAX_HELD_TEXT_LENGTH:
            return [Joined(reception)]

        finished = self.finished.get(key)
        if finished is not None and finished.is_near(reception) and _repeats_finished(finished, block, place):
            self._counts["duplicates"] += 1
            return []

        given_up = []
        partial = self.waiting.remove(key) or self.ended.remove(key)
        if partial is not None and not (partial.is_near(reception) and _belongs(partial, block, place, downlink)):
            given_up.append(self._join(partial))
            partial = None
        if partial is None:
            if not block.more and (place == "A" or not downlink):
                return [*given_up, Joined(reception)]
            partial = Partial(reception, {}, block.sublabel, block.mfi, "", 0.0, 0.0)
        partial.receiver, partial.time_s, partial.arrival_s = reception.receiver, reception.time_s, reception.arrival_s

        already_joined = _holds_whole_text(partial, block)
        if place in partial.texts:
            self._counts["duplicates"] += 1
        if already_joined or not partial.texts or not downlink or place > max(partial.texts):
            partial.latest = reception
        if downlink and place == "A":
            partial.sublabel, partial.mfi = block.sublabel, block.mfi
        partial.texts[place] = block.text

        last = _block_of(partial)
        if already_joined or (not last.more and _missing(partial) == ""):
            self.finished.put(key, partial, now_s)
            return [*given_up, self._join(partial, already_joined)]
        (self.waiting if last.more else self.ended).put(key, partial, now_s)
        self._note_deadline(partial)
        return given_up

    def expire(self, now_s: float) -> list[Joined]:
        """Give up on the messages whose next block is overdue."""
        self.finished.expire(now_s)
        overdue = self.ended.expire(now_s) + self.waiting.expire(now_s)
        if len(self.first_overdue_s) > 4 * MAX_OPEN_MESSAGES:  # most of these receivers have nothing open any more
            self.find_deadlines()
        return [self._join(partial) for partial in overdue]

    def expire_by_stamp(self, receiver: str, time_s: float) -> list[Joined]:
        """The same for a backlog or a played log, whose own time runs faster than the clock."""
        given_up = []
        for table in (self.ended, self.waiting):
            for key, partial in list(table.items()):
                if time_s > partial.time_s + BLOCK_TIMEOUT_S and partial.receiver == receiver:
                    table.remove(key)
                    given_up.append(self._join(partial))
        self.find_deadlines()
        return given_up

    def find_deadlines(self) -> None:
        self.first_overdue_s.clear()
        for table in (self.ended, self.waiting):
            for _, partial in table.items():
                self._note_deadline(partial)

    def _note_deadline(self, partial: Partial) -> None:
        deadline_s = partial.time_s + BLOCK_TIMEOUT_S
        self.first_overdue_s[partial.receiver] = min(deadline_s, self.first_overdue_s.get(partial.receiver, deadline_s))

    def _join(self, partial: Partial, already_joined: bool = False) -> Joined:
        block, reception = _block_of(partial), partial.latest
        places = sorted(partial.texts) if block.direction == "downlink" else list(partial.texts)
        self._counts["joined_blocks"] += len(places) - 1
        block.sublabel, block.mfi = partial.sublabel or block.sublabel, partial.mfi or block.mfi
        if already_joined:
            return Joined(reception, max(len(places), 2) if block.sequence is None else _ordinal(block.sequence))
        block.text = "".join(partial.texts[place] for place in places)
        missing = _missing(partial)
        if missing or block.more:
            self._counts["incomplete"] += 1
            lost = [*missing, *(["the end"] if block.more else [])]
            reception.error = f"incomplete message: {', '.join(lost)} not received"
        if len(places) > 1:
            reception.raw_frame_hex = None  # no one frame holds this text
        return Joined(reception, len(places), has_gap=any(letter > places[0] for letter in missing))


def _block_of(partial: Partial) -> Block:
    assert partial.latest.block is not None
    return partial.latest.block


def _ordinal(letter: str) -> int:
    return ord(letter) - ord("A") + 1


def _missing(partial: Partial) -> str:
    """The sequence letters not heard before the furthest block. For an uplink that cannot be known."""
    if _block_of(partial).direction != "downlink":
        return ""
    return "".join(letter for letter in ascii_uppercase[: _ordinal(max(partial.texts))] if letter not in partial.texts)


def _repeats_finished(finished: Partial, block: Block, place: str) -> bool:
    whole = _block_of(finished)
    known_place = place in finished.texts or (whole.sequence is not None and place <= whole.sequence)
    return known_place and block.text in whole.text


def _holds_whole_text(partial: Partial, block: Block) -> bool:
    if block.more or not block.may_be_joined:
        return False
    if block.whole or len(block.text) > MAX_TEXT_LENGTH:
        return True
    first = partial.texts.get("A") if block.direction == "downlink" else next(iter(partial.texts.values()), None)
    return bool(first and len(block.text) > len(first) and block.text.startswith(first))


def _belongs(partial: Partial, block: Block, place: str, downlink: bool) -> bool:
    """Whether a block is part of the message under way, and not of another that has the same key."""
    held = _block_of(partial)
    if _holds_whole_text(partial, block):
        return all(text in block.text for text in partial.texts.values())
    if place in partial.texts:
        return partial.texts[place] == block.text
    if downlink:
        furthest = max(partial.texts)
        return held.flight == block.flight and (held.more if place > furthest else block.more)
    previous = list(partial.texts)[-1]
    follows = ord(place) == ord(previous) + 1 or previous + place in WRAPPING_BLOCK_IDS
    return follows and len(partial.texts) < MAX_BLOCKS
