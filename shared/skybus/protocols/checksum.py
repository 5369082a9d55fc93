"""CRC-16/CCITT as ACARS and AVLC send it, least significant bit first."""

import binascii

REVERSED_BITS = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


def residue(frame: bytes, initial: int) -> int:
    """The register after a frame and its check bytes. The standard library's CRC runs high bit first."""
    return binascii.crc_hqx(frame.translate(REVERSED_BITS), initial)
