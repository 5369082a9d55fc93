"""HFDL frames for tests."""

from tests.dsp.vhf.modulators import acars_block


def checked(data):
    register = 0xFFFF
    for byte in data:
        register ^= byte
        for _ in range(8):
            register = register >> 1 ^ (0x8408 if register & 1 else 0)
    return bytes(data) + (register ^ 0xFFFF).to_bytes(2, "little")


def downlink(station, aircraft_id, *lpdus):
    header = [len(lpdus) << 2 | 3, station, aircraft_id, 0, 0, 0, *(len(lpdu) + 1 for lpdu in lpdus)]
    return checked(header) + b"".join(map(checked, lpdus))


def uplink(station, lpdus_by_aircraft):
    header = [len(lpdus_by_aircraft) - 1 << 4 | 1, station]
    for aircraft_id, lpdus in lpdus_by_aircraft.items():
        header += [aircraft_id, len(lpdus) << 4, *(len(lpdu) + 1 for lpdu in lpdus)]
    return checked(header) + b"".join(checked(lpdu) for lpdus in lpdus_by_aircraft.values() for lpdu in lpdus)


def address(icao24):
    return int(f"{icao24:024b}"[::-1], 2).to_bytes(3, "little")


def logon_confirm(icao24, aircraft_id):
    return b"\x9f" + address(icao24) + bytes([aircraft_id, 0, 0, 0])


def filled(random, size):
    """A downlink of `size` octets or a few less, in LPDUs of random data."""
    count = -(-size // 200)
    return downlink(7, 1, *(b"\x0d\0" + random.bytes((size - 8) // count - 5) for _ in range(count)))


def enveloped(block):
    return b"\x0d\xff\xff\x01" + block + b"\x7f"


def table_parts(version, stations, count):
    """The LPDUs of a system table. `stations` has the kilohertz of each."""
    table = b""
    for id, frequencies in stations.items():
        table += bytes([0x80 | id, 37 * id % 256, 2, 0x93, 4, 0xC5, len(frequencies) << 3 | 1])
        table += b"".join(bytes.fromhex(f"{khz % 13:02x}{khz:05}0")[::-1] for khz in frequencies)
    size = -(-len(table) // count)
    heading = (version << 4).to_bytes(2, "little")
    return [
        b"\x0d\xff\xd0" + bytes([count - 1 << 4 | part]) + heading + table[part * size :][:size]
        for part in range(count)
    ]


def squitter(random, version=52):
    fields = int.from_bytes(random.bytes(64), "little") & ~1 & ~(0xFF << 424) | version << 424
    return checked((fields & ~(0xF << 432)).to_bytes(64, "little"))


def every_kind(random):
    """Frames of up to 66 octets with each kind of content, and random values wherever the format allows."""

    def report(code, rest):
        return bytes([0xFF, code]) + b"XA%04d" % random.integers(10_000) + random.bytes(7) + rest

    def performance():
        return report(0xD1, random.bytes(3) + bytes([random.integers(20)]) + random.bytes(28))

    icao24, id = int(random.integers(1, 1 << 24)), int(random.integers(1, 250))
    return [
        squitter(random),
        *(downlink(7, 255, bytes([code]) + address(icao24) + report(0xD5, random.bytes(12))) for code in (0x8F, 0xBF)),
        uplink(7, {255: [logon_confirm(icao24, id)], id + 1: [b"\x1d\xff\xde", b"\x1d\0" + random.bytes(5)]}),
        downlink(7, id, b"\x0d" + performance()),
        downlink(7, id, b"\x0d" + report(0xD5, random.bytes(36))),
        downlink(7, id, enveloped(acars_block("#M1BPOS REPORT", "N123AB", "H1"))),
        uplink(7, {id: [enveloped(acars_block("CLEARED", "G-ABCD", "C1", block_id="B"))]}),
        downlink(7, id, b"\x0d\xff\xd2" + random.bytes(2), b"\x0d\xff\xd1\0", b"\x0d\xff\xff\2\3", b"\x0d\xff\x77"),
        downlink(7, id, b"\x4f" + address(icao24)),
        uplink(7, {255: [b"\x5f" + logon_confirm(icao24, id + 2)[1:]]}),
        downlink(7, id, b"\x0d\xff\xde", b"\x77" + random.bytes(4)),
        downlink(7, id + 2, b"\x0d\xff\xde"),
        uplink(7, {id + 2: [bytes([code]) + address(icao24) + bytes([random.integers(8)]) for code in (0x3F, 0x2F)]}),
        downlink(7, id + 2, b"\x0d\xff\xde"),
        *(uplink(7, {255: [part]}) for part in table_parts(40, {1: [21934, 5508], 7: [8942, 6532, 2998]}, 2)),
    ]


def content_of(burst):
    """A squitter or an LPDU, less what dumphfdl prints only if it is given a system table."""

    def without_table(value):
        if isinstance(value, list):
            return [without_table(item) for item in value]
        if not isinstance(value, dict):
            return value
        from_table = "name" if value.get("type") == "Ground station" else "freq" if "id" in value else None
        return {key: without_table(item) for key, item in value.items() if key != from_table}

    return without_table({key: burst[key] for key in ("spdu", "lpdu") if key in burst})
