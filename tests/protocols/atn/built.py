"""ATN frames built layer by layer, and messages with random values in every field."""

from skybus.protocols.atn import context, cpdlc, cpdlc_types
from skybus.protocols.bits import BitWriter
from tests.dsp.vhf.modulators import acars_block, avlc_frame, crc
from tests.protocols.arinc622.random_messages import write_random

# As (type, address).
AIRCRAFT, GROUND = (1, 0x471F91), (4, 0x2335E5)
NSAP = bytes.fromhex("470027c158414100424400000100000000000101")


def pack(*fields):
    """Each field is a value and its width in bits, or the result of another `pack`."""
    value = length = 0
    for bits, width in fields:
        value, length = value << width | bits, length + width
    return value, length


def to_bytes(packed):
    value, length = packed
    return (value << -length % 8).to_bytes((length + 7) // 8)


def bit_string(packed):
    length = packed[1]
    assert length < 16_384
    return pack((length, 8) if length < 128 else (0x8000 | length, 16), packed)


def random_value(rng, kind):
    bits = BitWriter()
    write_random(rng, bits, kind)
    return bits.packed


def message(rng, direction, numbers):
    """A CPDLC message of the elements with these numbers."""
    elements = [cpdlc.CATALOG[direction][number] for number in numbers]
    has_routes = any("route_clearance" in element.slots for element in elements)
    fields = [random_value(rng, cpdlc_types.HEADER), (has_routes, 1), (len(numbers) - 1, 3)]
    for element in elements:
        fields.append((element.number, 1 + cpdlc.NUMBER_BITS[direction]))
        fields += [random_value(rng, argument.type) for argument in element.arguments]
    if has_routes:
        fields += [(0b011, 3), *(random_value(rng, cpdlc_types.ROUTE_CLEARANCE) for _ in range(2))]
    return pack(*fields)


def protected(content, direction, starts=False):
    choice = (2 if starts else 3, 4 if direction == "uplink" else 3)
    mode = (0, 1 if starts and direction == "downlink" else 0)
    return pack(choice, mode, (0b001, 3), bit_string(content), bit_string((0x12345678, 32)))


def context_message(rng, direction):
    return random_value(rng, context.MESSAGES[direction])


def data_value(content, context_identifier=3):
    return to_bytes(pack((context_identifier - 1, 10), (2, 2), bit_string(content)))


def _information(content):
    return pack((2, 6), bit_string(content))


def request(content, qualifier):
    """A short connect and an association request that names its caller."""
    name, title = (0x032B1B03, 32), pack((0, 2), (0x042B1B0100, 40))
    fields = (0, 5), (0b000001100000001, 15), name, title, (0, 2), (0x100 | qualifier, 16), _information(content)
    return b"\xe8\x02" + to_bytes(pack(*fields))


def response(content, result=0):
    fields = (0b00010, 5), (1, 11), (0x032B1B03, 32), (result, 3), (0, 6), _information(content)
    return b"\xf0\x02" + to_bytes(pack(*fields))


def release(content):
    return pack((0b00100, 5), (0b11, 2), (0, 6), _information(content))


def abort(content):
    return pack((0b01000, 5), (0b01, 2), (0, 2), _information(content))


def data_tpdu(data, sequence=0, last=True):
    return bytes([4, 0xF0, 0x08, 0x04, last << 7 | sequence]) + data


def connect_tpdu(data, code=0xE1):
    return bytes([6, code, 0, 0, 0x12, 0x34, 0x80 if code == 0x80 else 0x40]) + data


def compressed(data, identifier=1):
    return bytes([0x1B, 40, 0xF6, 0x45]) + identifier.to_bytes(2) + data


def segment(data, offset, total, more, identifier=1):
    numbers = b"".join(number.to_bytes(2) for number in (identifier, offset, total))
    return bytes([0x7B if more else 0x6B, 40, 0xF6, 0x81, 0x02]) + numbers + data


def whole_header(data, kind=0x9C):
    rest = 2 * (bytes([len(NSAP)]) + NSAP) + (bytes([0, 7, 0, 0, 4, 0]) if kind & 0x80 else b"")
    length = 9 + len(rest)
    return bytes([0x81, length, 1, 40, kind]) + (length + len(data)).to_bytes(2) + b"\0\0" + rest + data


def packet(data, sequence=0, more=False):
    return bytes([0x1B, 0xFF, more << 4 | sequence % 8 << 1]) + data


def frame(information, direction="uplink"):
    source, destination = (AIRCRAFT, GROUND) if direction == "downlink" else (GROUND, AIRCRAFT)
    bits = "".join(f"0{kind:03b}{address:024b}" for kind, address in (destination, source))
    octets = bytes(int(bits[start : start + 7][::-1], 2) << 1 | (start == 49) for start in range(0, 56, 7))
    octets += b"\0" + information
    return octets + (crc(octets, 0xFFFF) ^ 0xFFFF).to_bytes(2, "little")


def carrying(user_data, direction="uplink"):
    return frame(packet(compressed(data_tpdu(user_data))), direction)


def every_element(rng):
    """A frame for each element, then frames of several."""
    for direction, catalog in cpdlc.CATALOG.items():
        groups = [[number] for number in catalog] + [rng.choices(list(catalog), k=rng.randint(2, 5)) for _ in range(20)]
        for numbers in groups:
            while (content := message(rng, direction, numbers))[1] > 8 * 1500:
                pass  # longer than a network packet
            yield carrying(data_value(protected(content, direction)), direction)


def every_layer(rng):
    """Calls, routing, connections from start to end, and a message cut up by each layer that can."""
    hello = bytes([0x82, 30, 1, 0, 4, 0, 30, 0, 0, len(NSAP)]) + NSAP
    yield frame(bytes.fromhex("1bff0b3412345670020180c10601000022") + bytes(2) + hello, "downlink")
    yield frame(bytes.fromhex("1bff0f000002") + hello)
    yield from map(frame, map(bytes.fromhex, ("1bff130591", "1bff17", "1bff1b0101", "1bfff126", "1bff41")))
    yield frame(packet(hello))
    yield frame(packet(bytes.fromhex("e00045")))
    yield frame(packet(compressed(bytes.fromhex("85001e0400000004000000060304") + bytes(16))))
    for direction, greeting in (("uplink", 183), ("downlink", 98)):
        said = message(rng, direction, [greeting, 3])
        yield frame(packet(whole_header(connect_tpdu(request(protected(said, direction, True), 22)))), direction)
        yield frame(packet(compressed(connect_tpdu(response(protected(said, direction), 1), 0xD1))), direction)
        yield carrying(data_value(release(protected(said, direction)), 1), direction)
        reason = pack((0, 4 if direction == "uplink" else 3), (5, 5))
        yield frame(packet(compressed(connect_tpdu(to_bytes(abort(reason)), 0x80))), direction)
        yield frame(packet(compressed(connect_tpdu(b"\x01", 0x80))), direction)
        for _ in range(30):
            while (content := context_message(rng, direction))[1] > 8 * 1500:
                pass
            yield frame(packet(whole_header(connect_tpdu(request(content, 1)), 0x1C)), direction)

        data = data_value(protected(said, direction))
        yield frame(packet(compressed(data_tpdu(data))[:9], 7, more=True), direction)
        yield frame(packet(compressed(data_tpdu(data))[9:], 0), direction)
        total = len(data_tpdu(data)) + 60
        yield frame(packet(segment(data_tpdu(data)[8:], 8, total, more=False)), direction)
        yield frame(packet(segment(data_tpdu(data)[:8], 0, total, more=True)), direction)
        yield frame(packet(compressed(data_tpdu(data[:5], 5, last=False))), direction)
        yield frame(packet(compressed(data_tpdu(data[5:], 6))), direction)


def link_frames():
    """What a log holds beside the ATN."""
    texts = [
        ("H1", "#M1BPOSN37148W079138,LYH,123005,350,"),
        ("5Z", "ONE\r\n\r\n  TWO: 2\r\n"),
        ("SA", "0EV123005V"),
        ("_d", ""),
    ]
    for label, text in texts:
        yield avlc_frame(b"\xff\xff\x01" + acars_block(text, label=label) + b"\x7f", control=0x4A)
    public = "800014 0109383838353a31393933 02020001 030320a480"
    private = "000156 010101 030112 040125 060381000a 810102 820414420c51 83044c525452 840420602c23 40022e71 4202000a"
    private += " c0062e7114420c51 c104454444 46 c8031fbfd3 c50414420c51"
    parameters = bytes.fromhex(private)
    yield avlc_frame(bytes.fromhex(f"82{public}f0{len(parameters):04x}") + parameters, control=0xBF)
    yield from (avlc_frame(b"", control=control) for control in (0xE1, 0x53, 0x1F, 0x73))
    yield avlc_frame(b"\x01\x02", control=0x03)
