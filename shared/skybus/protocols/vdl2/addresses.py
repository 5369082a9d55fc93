"""Station addresses: the four-octet form of VDL Mode 2, and the hex text that decoders print."""

from skybus.protocols.checksum import REVERSED_BITS

_HEX_DIGITS = "0123456789abcdefABCDEF"
# Unset avionics send the first, and the second is the broadcast address.
_NO_AIRCRAFT = ("000000", "ffffff")


def read_address(octets: bytes) -> tuple[bool, int, int]:
    """The status bit, the type and the 24-bit address."""
    bits = 0
    for octet in octets:
        bits = bits << 7 | REVERSED_BITS[octet] & 0x7F
    return bool(bits >> 27), bits >> 24 & 7, bits & 0xFFFFFF


def aircraft_address(text: str | None) -> str | None:
    """Six lower-case hex digits, or None for anything that cannot name an aircraft."""
    if text is None or len(text) != 6 or text.strip(_HEX_DIGITS):
        return None
    text = text.lower()
    return None if text in _NO_AIRCRAFT else text
