"""What the demo's 1090 MHz receivers and its FLARM ground station send."""

import json
import math
import random
from collections.abc import Iterator, Sequence

from skybus.mlat.solver import place_of, range_of
from skybus_cli.demo import transponder
from skybus_cli.demo.motion import State
from skybus_cli.demo.scene import GLIDERS, GLIDING_FIELD, MLAT_TARGET, RECEIVERS, Flight, SimulatedReceiver

CLOCK_HZ = 12_000_000
METRES_PER_FOOT = 0.3048
METRES_PER_NM = 1852
FLARM_GLIDER = 1
HEIGHT_ABOVE_BARO_FT = 175  # as the velocity squitters say
FRAME_GAP_TICKS = CLOCK_HZ // 5000  # frames follow each other on the air
JITTER_TICKS = 0.8


def _broadcast(flight: Flight, state: State, tick: int) -> list[bytes]:
    if flight is MLAT_TARGET:  # it has no ADS-B, and only answers radars
        return [
            transponder.all_call_reply(flight),
            transponder.altitude_reply(flight, state),
            transponder.identity_reply(flight) if tick % 4 == 3 else transponder.callsign_reply(flight),
        ]
    frames = [transponder.position(flight, state, tick % 2), transponder.velocity(flight, state)]
    if tick % 5 == 0:
        frames += [
            transponder.identification(flight),
            transponder.operational_status(flight),
            transponder.emergency_status(flight),
        ]
    return frames


def _framed(receiver: SimulatedReceiver, frame: bytes, clock: int, signal: float) -> bytes:
    if receiver.format == "avr":
        return f"@{clock:012X}{frame.hex().upper()};\n".encode()
    body = clock.to_bytes(6) + bytes([round(signal * 255)]) + frame
    return (b"\x1a2" if len(frame) == 7 else b"\x1a3") + body.replace(b"\x1a", b"\x1a\x1a")


def receptions(flights: Sequence[Flight], time_s: float, tick: int) -> dict[str, bytes]:
    """One second of each receiver's feed, by site. Each stamps a frame's arrival by its own free-running clock."""
    feeds: dict[str, list[bytes]] = {receiver.site: [] for receiver in RECEIVERS}
    places = {each.site: place_of(*each.position, each.altitude_m) for each in RECEIVERS}
    ticks_a_metre = CLOCK_HZ / range_of(1e9)
    sent_ticks = int(time_s * CLOCK_HZ)
    for flight in flights:
        state = flight.at(sent_ticks / CLOCK_HZ)
        in_range = [(receiver, signal) for receiver in RECEIVERS if (signal := receiver.signal(state))]
        place = place_of(state.lat, state.lon, (state.altitude_ft + HEIGHT_ABOVE_BARO_FT) * METRES_PER_FOOT)
        for frame in _broadcast(flight, state, tick) if in_range else ():
            sent_ticks += FRAME_GAP_TICKS
            for receiver, signal in in_range:
                delay = math.dist(place, places[receiver.site]) * ticks_a_metre + random.gauss(0, JITTER_TICKS)
                clock = sent_ticks + sent_ticks * receiver.drift_ppm // 1_000_000 + round(delay)
                feeds[receiver.site].append(_framed(receiver, frame, clock % (1 << 48), signal))
    return {site: b"".join(frames) for site, frames in feeds.items()}


def _flarm_messages(time_s: float, tick: int) -> Iterator[dict[str, object]]:
    yield {"heartbeat": {"protocol": {"version": 1}, "system": {"id": "SIMULATED"}}}
    yield {"navigation": {"pos": {"lat": GLIDING_FIELD.lat, "lon": GLIDING_FIELD.lon, "alt": 200}, "time": time_s}}
    for glider in GLIDERS:
        state = glider.at(time_s)
        identifier = {"flarm": glider.address}
        yield {
            "traffic": {
                "id": identifier,
                "src": {"flarm": {}},
                "type": FLARM_GLIDER,
                "pos": {"lat": state.lat, "lon": state.lon, "alt": round(state.altitude_ft * METRES_PER_FOOT)},
                "mov": {
                    "speed": round(state.speed_kt * METRES_PER_NM / 3600, 1),
                    "climb": round(state.rate_fpm * METRES_PER_FOOT / 60, 1),
                    "track": round(state.track_deg, 1),
                },
                "rec": [{"rad": {"dBm": -82.0}}],
                "time": time_s,
            }
        }
        if tick % 5 == 0:
            yield {"info": {"id": identifier, "flightId": glider.callsign}}


def flarm_lines(time_s: float, tick: int) -> bytes:
    """One second of FLARM JSON."""
    return b"".join(
        json.dumps(message, separators=(",", ":")).encode() + b"\r\n" for message in _flarm_messages(time_s, tick)
    )
