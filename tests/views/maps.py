"""Reads the live map's messages, as the page does."""

import struct


def apply_changes(fleet, message):
    """Updates `fleet`, by address. Returns the sky's size, its time, and the lengths of the three lists."""
    version, complete, total, now_ms, *counts = struct.unpack_from("<BBxxIdIII", message)
    assert version == 1
    if complete:
        fleet.clear()
    motions_at = 28 + 16 * counts[0]
    gone_at = motions_at + 24 * counts[1]
    assert len(message) == gone_at + 4 * counts[2]
    for address, callsign, _ in struct.iter_unpack("<I8s4s", message[28:motions_at]):
        fleet.setdefault(address, {})["flight"] = callsign.strip(b"\0").decode()
    for address, lat, lon, _, altitude, _ in struct.iter_unpack("<IiiHh8s", message[motions_at:gone_at]):
        fleet[address] |= {"lat": lat / 1e6, "lon": lon / 1e6, "alt_baro": altitude * 5}
    for (address,) in struct.iter_unpack("<I", message[gone_at:]):
        del fleet[address]
    return total, now_ms, counts
