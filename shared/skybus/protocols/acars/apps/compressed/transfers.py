"""Joins MIAM files and OHMA conversations, which span several whole ACARS messages."""

import msgspec

from skybus.protocols.acars.apps.compressed import miam, ohma
from skybus.protocols.acars.apps.dispatch import add_carried_message, refusal
from skybus.protocols.acars.apps.result import Decoded, Part, Refused, tagged
from skybus.protocols.bits import BadPayload

# Parts are paced minutes apart, and pause when the link is lost.
TIMEOUT_S = 1200.0
# Real transfers are some tens of kilobytes in a dozen parts, and a site hears a few at a time.
MAX_PARTS = 999
MAX_TRANSFER_CHARACTERS = 256 * 1024
MAX_ID_LENGTH = 64
MAX_TRANSFERS = 256
MAX_HELD_CHARACTERS = 2 * 1024 * 1024


class Transfer(msgspec.Struct, omit_defaults=True):
    heard_s: float
    parts: dict[int, str] = {}
    characters: int = 0
    total_parts: int | None = None
    total_characters: int | None = None

    def is_complete(self) -> bool:
        if not self.parts or max(self.parts) != len(self.parts):
            return False
        if self.total_characters is not None:
            return self.characters >= self.total_characters
        return len(self.parts) == self.total_parts


class Transfers(msgspec.Struct):
    """The transfers under way, the one heard longest ago first. Plain data, so it can be checkpointed."""

    version: int = 1
    open: dict[str, Transfer] = {}
    # Given up since `expire` last reported.
    abandoned: int = 0

    def add(self, sender: str, part: Part, now_s: float) -> Decoded | None:
        """The whole, or why there will be none, when this part ends its transfer."""
        key = f"{sender}/{part.protocol}/{part.transfer_id[:MAX_ID_LENGTH]}"
        transfer = self.open.pop(key, None)
        if transfer is not None and part.number <= 0:
            # The file's number is in use again, or its sender has given up.
            self.abandoned += bool(transfer.parts)
            transfer = None
        if part.number < 0:
            return None
        transfer = transfer or Transfer(now_s)
        transfer.heard_s = now_s
        transfer.total_parts = part.total_parts or transfer.total_parts
        transfer.total_characters = part.total_characters or transfer.total_characters
        if part.number > 0:
            transfer.characters += len(part.text) - len(transfer.parts.get(part.number, ""))
            transfer.parts[part.number] = part.text
        try:
            _check_size(transfer, part)
            if transfer.is_complete():
                return _whole(transfer, part)
        except (Refused, BadPayload) as error:
            return refusal(part.text, f"{part.protocol.upper()} transfer", error)
        self.open[key] = transfer
        self._make_room()
        return None

    def expire(self, now_s: float) -> int:
        """Forget silent transfers, and return how many have been given up since the last call."""
        while self.open and now_s - next(iter(self.open.values())).heard_s > TIMEOUT_S:
            self._abandon_oldest()
        count, self.abandoned = self.abandoned, 0
        return count

    def _make_room(self) -> None:
        while (
            len(self.open) > MAX_TRANSFERS or sum(each.characters for each in self.open.values()) > MAX_HELD_CHARACTERS
        ):
            self._abandon_oldest()

    def _abandon_oldest(self) -> None:
        del self.open[next(iter(self.open))]
        self.abandoned += 1


def _check_size(transfer: Transfer, part: Part) -> None:
    if max(part.number, transfer.total_parts or 0) > MAX_PARTS or transfer.characters > MAX_TRANSFER_CHARACTERS:
        raise Refused(f"it passes the limit of {MAX_PARTS} parts or {MAX_TRANSFER_CHARACTERS} characters", "too_large")


def _whole(transfer: Transfer, last: Part) -> Decoded:
    text = "".join(part for _, part in sorted(transfer.parts.items()))
    if last.protocol == "ohma":
        return Decoded(
            ohma.app_of(ohma.Envelope(last.version, text, last.transfer_id, last.number, transfer.total_parts))
        )
    core = miam.CORE.match(text)
    if core is None:
        raise Refused("the file holds no MIAM PDU")
    data = {"frame_id": "FileSegment", **miam.read_core(core), "file_id": int(last.transfer_id), "segment": last.number}
    return add_carried_message(Decoded(tagged("miam", data)), None)
