"""The demo's airliners, light aircraft and gliders as a Beast recording, for the benchmarks of the archive."""

import struct
from datetime import UTC, datetime, timedelta

from skybus_cli.demo import scene, transponder

FLEET = [*scene.airliners(), *scene.LIGHT_AIRCRAFT, *scene.GLIDERS]
# Late on the day before yesterday, which tar1090 takes for the past.
START = (datetime.now(UTC) - timedelta(days=2)).replace(hour=23, minute=0, second=0, microsecond=0)
CLOCK_HZ = 12_000_000


def frames(flight, second):
    state = flight.at(START.timestamp() + second)
    yield transponder.position(flight, state, second & 1)
    yield transponder.velocity(flight, state)
    if second % 5 == 0:
        yield from (transponder.identification(flight), transponder.operational_status(flight))
        yield transponder.all_call_reply(flight)
        if flight.squawk:
            yield transponder.identity_reply(flight) if second % 10 else transponder.emergency_status(flight)


def beast_seconds(seconds):
    """Each second's bytes."""
    for second in range(seconds):
        stamp = ((second + 1) * CLOCK_HZ).to_bytes(6) + b"\x80"
        sent = (frame for flight in FLEET for frame in frames(flight, second))
        yield b"".join(b"\x1a%d" % (2 + (len(f) == 14)) + (stamp + f).replace(b"\x1a", b"\x1a\x1a") for f in sent)


def readsb_clock(second):
    """Sets the clock of a readsb that runs with --devel=accept_synthetic. A frame must follow."""
    return b"\x1a\xe8" + struct.pack("<q", round((START.timestamp() + second) * 1000))
