"""Aircraft addresses as aircraft.json spells them."""

import re

from skybus.model.observations import NON_ICAO

_ADDRESS = re.compile(r"~?[0-9a-fA-F]{6}")


def parse_address(text: str) -> int:
    if not _ADDRESS.fullmatch(text):
        raise ValueError(f"{text[:20]!r} is not an address: expected six hex digits, after '~' if it is not ICAO's")
    return int(text[-6:], 16) | (NON_ICAO if text[0] == "~" else 0)


def format_address(address: int) -> str:
    return f"{'~' if address & NON_ICAO else ''}{address & 0xFFFFFF:06x}"
