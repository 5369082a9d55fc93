"""Datalink messages in the JSON of the decoders that would have heard them: JAERO, dumphfdl, dumpvdl2, acarsdec."""

from datetime import UTC, datetime

from skybus_cli.demo.motion import State
from skybus_cli.demo.scene import Flight

Message = dict[str, object]
NAK = "!"  # how these decoders write "no acknowledgement"


def _time(time_s: float) -> Message:
    return {"sec": int(time_s), "usec": int(time_s % 1 * 1e6)}


def _acars(flight: Flight, label: str, text: str, time_s: float, uplink: bool) -> Message:
    block = int(time_s) % 10
    fields: Message = {"mode": "2", "reg": flight.registration, "ack": NAK, "label": label, "msg_text": text}
    if uplink:
        return fields | {"blk_id": chr(ord("A") + block)}
    number = f"M{int(time_s) % 100:02}"
    return fields | {"blk_id": str(block), "flight": flight.callsign[:6], "msg_num": number, "msg_num_seq": "A"}


def satellite(flight: Flight, label: str, text: str, time_s: float, *, uplink: bool) -> Message:
    aircraft = {"addr": f"{flight.address:06X}", "type": "Aircraft Earth Station"}
    ground = {"addr": "90", "type": "Ground Earth Station"}
    source, destination = (ground, aircraft) if uplink else (aircraft, ground)
    return {
        "app": {"name": "JAERO", "ver": "simulated"},
        "isu": {"acars": _acars(flight, label, text, time_s, uplink), "src": source, "dst": destination},
        "t": _time(time_s),
        "station": "simulated-satcom",
    }


def vdl2(flight: Flight, label: str, text: str, time_s: float, *, uplink: bool) -> Message:
    aircraft = {"addr": f"{flight.address:06X}", "type": "Aircraft", "status": "Airborne"}
    ground = {"addr": "10D000", "type": "Ground station"}
    source, destination = (ground, aircraft) if uplink else (aircraft, ground)
    acars = {"err": False, "crc_ok": True, "more": False} | _acars(flight, label, text, time_s, uplink)
    link = {"cr": "Command", "frame_type": "I", "sseq": 0, "rseq": 0, "poll": False}
    return {
        "vdl2": {
            "app": {"name": "dumpvdl2", "ver": "simulated"},
            "avlc": {"src": source, "dst": destination, **link, "acars": acars},
            "freq": 136_975_000,
            "sig_level": -18.5,
            "t": _time(time_s),
            "station": "simulated-vdl2",
        }
    }


def squitter(text: str, time_s: float) -> Message:
    return {
        "app": {"name": "acarsdec", "ver": "simulated"},
        "timestamp": time_s,
        "station_id": "simulated-acars",
        "freq": 131.725,
        "level": -12.0,
        "error": 0,
        "mode": "2",
        "label": "SQ",
        "text": text,
    }


def hfdl_position(flight: Flight, state: State, time_s: float) -> Message:
    """A logon that carries frequency data, which is where HFDL gives an address and a position together."""
    when = datetime.fromtimestamp(time_s, UTC)
    return {
        "hfdl": {
            "app": {"name": "dumphfdl", "ver": "simulated"},
            "freq": 8_942_000,
            "sig_level": -24.0,
            "bit_rate": 300,
            "slot": "S",
            "t": _time(time_s),
            "station": "simulated-hfdl",
            "lpdu": {
                "err": False,
                "src": {"type": "Aircraft", "id": 255},
                "dst": {"type": "Ground station", "id": 7, "name": "Shannon, Ireland"},
                "type": {"name": "Logon resume", "id": 79},
                "ac_info": {"icao": f"{flight.address:06X}"},
                "hfnpdu": {
                    "err": False,
                    "type": {"name": "Frequency data", "id": 213},
                    "flight_id": flight.callsign,
                    "pos": {"lat": round(state.lat, 5), "lon": round(state.lon, 5)},
                    "utc_time": {"hour": when.hour, "min": when.minute, "sec": when.second},
                    "freq_data": [],
                },
            },
        }
    }
