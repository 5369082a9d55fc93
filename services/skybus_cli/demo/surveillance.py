"""What the demo's 1090 MHz receivers, its MLAT server and its FLARM ground station send."""

import json
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime

from skybus_cli.demo import transponder
from skybus_cli.demo.motion import State
from skybus_cli.demo.scene import GLIDERS, GLIDING_FIELD, MLAT_TARGET, RECEIVERS, Flight, SimulatedReceiver

CLOCK_HZ = 12_000_000
METRES_PER_FOOT = 0.3048
METRES_PER_NM = 1852
FLARM_GLIDER = 1


def _broadcast(flight: Flight, state: State, tick: int) -> list[bytes]:
    if flight is MLAT_TARGET:  # it has no ADS-B, and only answers radars
        return [
            transponder.all_call_reply(flight),
            transponder.identity_reply(flight) if tick % 4 == 0 else transponder.altitude_reply(flight, state),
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
    """One second of each receiver's feed, by site."""
    feeds: dict[str, list[bytes]] = {receiver.site: [] for receiver in RECEIVERS}
    clock = int(time_s * CLOCK_HZ) % (1 << 48)
    for flight in flights:
        state = flight.at(time_s)
        in_range = [(receiver, signal) for receiver in RECEIVERS if (signal := receiver.signal(state))]
        for frame in _broadcast(flight, state, tick) if in_range else ():
            clock += CLOCK_HZ // 5000  # frames follow each other on the air
            for receiver, signal in in_range:
                feeds[receiver.site].append(_framed(receiver, frame, clock, signal))
    return {site: b"".join(frames) for site, frames in feeds.items()}


def mlat_result(time_s: float) -> bytes:
    """A BaseStation line, as mlat-client writes them."""
    state = MLAT_TARGET.at(time_s)
    when = datetime.fromtimestamp(time_s, UTC).strftime("%Y/%m/%d,%H:%M:%S.%f")[:-3]
    return (
        f"MLAT,3,1,1,{MLAT_TARGET.address:06X},1,{when},{when},{MLAT_TARGET.callsign},{state.altitude_ft:.0f},"
        f"{state.speed_kt:.0f},{state.track_deg:.0f},{state.lat:.5f},{state.lon:.5f},0,,,,,\r\n"
    ).encode()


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
