"""ADS-C and CPDLC payloads with random values in every field."""

import string

from skybus.protocols.arinc622 import adsc, cpdlc
from skybus.protocols.arinc622.cpdlc_types import HEADER
from skybus.protocols.bits import BitWriter
from skybus.protocols.uper import Choice, Extensible, ListOf, Number, Octets, OneOf, Record, Shaped, Text

ALPHABET = (string.ascii_uppercase + string.digits + " ./-").encode()
# Lists nest, so long ones everywhere would make messages of megabytes.
USUAL_LIST_LENGTH = 3


def cpdlc_payload(rng, direction, numbers):
    """A message of the elements with these numbers."""
    bits = BitWriter()
    bits.write(len(numbers) > 1, 1)
    write_random(rng, bits, HEADER)
    for index, number in enumerate(numbers):
        if index == 1:
            _write_steps(bits, cpdlc.MORE_ELEMENTS, len(numbers) - 1)
        bits.write(number, cpdlc.ELEMENT_NUMBER_BITS)
        for argument in cpdlc.CATALOG[direction][number].arguments:
            write_random(rng, bits, argument.type)
    return bits.to_bytes()


def _write_steps(bits, number, steps):
    bits.write(steps - number.low, number.width)
    return steps


def _write_any(rng, bits, number):
    """One value in five is an end of the range."""
    at_an_end = rng.random() < 0.2
    steps = rng.choice((number.low, number.high)) if at_an_end else rng.randint(number.low, number.high)
    return _write_steps(bits, number, steps)


def write_random(rng, bits, kind):
    match kind:
        case Number():
            _write_any(rng, bits, kind)
        case OneOf():
            _write_any(rng, bits, kind.index)
        case Text():
            for _ in range(_write_any(rng, bits, kind.length)):
                bits.write(rng.choice(ALPHABET), 7)
        case ListOf():
            low, high = kind.length.low, kind.length.high
            longest = high if rng.random() < 0.02 else min(high, max(low, USUAL_LIST_LENGTH))
            for _ in range(_write_steps(bits, kind.length, rng.randint(low, longest))):
                write_random(rng, bits, kind.item)
        case Choice():
            write_random(rng, bits, kind.options[_write_any(rng, bits, kind.index)][1])
        case Record():
            presence = rng.getrandbits(kind.optional_count)
            bits.write(presence, kind.optional_count)
            for _, field, mask in kind.fields:
                if presence & mask == mask:
                    write_random(rng, bits, field)
        case Octets():
            for _ in range(_write_any(rng, bits, kind.length)):
                bits.write(rng.getrandbits(8), 8)
        case Extensible():
            bits.write(0, 1)
            write_random(rng, bits, kind.inner)
        case Shaped():
            write_random(rng, bits, kind.inner)


def adsc_payload(rng, direction, tags):
    table = adsc.UPLINK_TAGS if direction == "uplink" else adsc.DOWNLINK_TAGS
    return b"".join(_adsc_tag(rng, table, tag) for tag in tags)


def _adsc_tag(rng, table, tag):
    kind, layout = table[tag]
    if layout is None:
        content = b""
    elif isinstance(layout, adsc.Layout):
        content = rng.randbytes(sum(field.width for field in layout.fields.values()) // 8)
    elif kind == "negative_acknowledgement":
        reason = rng.randint(1, 13)
        content = rng.randbytes(1) + bytes([reason]) + rng.randbytes(reason in (1, 2, 7))
    elif kind == "noncompliance_notification":
        count = rng.randint(1, 4)
        content = rng.randbytes(1) + bytes([count]) + b"".join(_noncompliant_group(rng) for _ in range(count))
    else:
        groups = rng.sample(list(adsc.REQUEST_GROUPS), rng.randint(0, 6))
        content = rng.randbytes(1) + b"".join(_adsc_tag(rng, adsc.REQUEST_GROUPS, group) for group in groups)
    return bytes([tag]) + content


def _noncompliant_group(rng):
    flags = rng.choice((0x80, 0x40, rng.randint(1, 7)))
    return bytes([rng.randint(8, 23), flags]) + rng.randbytes(((flags & 0xF) + 1) // 2)
