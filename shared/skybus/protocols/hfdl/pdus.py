"""HFDL (ARINC 635) in the envelope: an MPDU holds LPDUs, and an LPDU may hold an HFNPDU, which may hold ACARS.

Skybus makes one event of each LPDU, as dumphfdl does.
"""

from skybus.model.events.datalink import TOPIC_HFDL
from skybus.protocols.acars.apps import OwnPosition
from skybus.protocols.errors import Unreadable
from skybus.protocols.reception import Json, Reception
from skybus.protocols.vdl2.addresses import aircraft_address

# The sender of a logon has no number yet.
NO_AIRCRAFT_ID = 255
REPORT_KEYS = {"performance": "performance", "frequency": "frequency_data"}


def squitter_link(spdu: Json) -> Json:
    return {"len": 0, "fcs": "pass", "pdu": {"kind": "spdu", "data": spdu}}


def lpdu_link(downlink: bool, station_id: int, aircraft_id: int, lpdu: Json) -> Json:
    """The envelope's `hfdl` data around one LPDU."""
    length = lpdu["len"]
    if downlink:
        mpdu = {
            "src_aircraft_id": aircraft_id,
            "dst_ground_station_id": station_id,
            "lpdu_count": 1,
            "lpdu_lengths": [length],
            "lpdus": [lpdu],
        }
    else:
        aircraft = {"aircraft_id": aircraft_id, "lpdu_count": 1, "lpdu_lengths": [length], "lpdus": [lpdu]}
        mpdu = {"src_ground_station_id": station_id, "aircraft": [aircraft]}
    direction = "downlink" if downlink else "uplink"
    return {"len": 0, "fcs": "pass", "pdu": {"kind": "mpdu", "data": {"direction": direction, "data": mpdu}}}


def split_link(link: Json) -> list[Json]:
    """A link for each LPDU of a frame."""
    if link["pdu"]["kind"] == "spdu":
        return [link]
    mpdu, station = link["pdu"]["data"]["data"], station_of(link)
    if "lpdus" in mpdu:
        parts = [lpdu_link(True, station, mpdu["src_aircraft_id"], lpdu) for lpdu in mpdu["lpdus"]]
    else:
        parts = [
            lpdu_link(False, station, aircraft["aircraft_id"], lpdu)
            for aircraft in mpdu["aircraft"]
            for lpdu in aircraft["lpdus"]
        ]
    if not parts:
        raise Unreadable("the HFDL frame holds no LPDU")
    return [{**link, "pdu": part["pdu"]} for part in parts]


def sender_of(link: Json) -> str:
    """The address that a logon or logoff names, else the number of the station or aircraft that sent the frame."""
    if link["pdu"]["kind"] == "spdu":
        return str(link["pdu"]["data"].get("ground_station_id"))
    mpdu, content = link["pdu"]["data"]["data"], lpdu_of(link)["data"].get("data") or {}
    return str(content.get("icao24") or mpdu.get("src_aircraft_id", mpdu.get("src_ground_station_id"))).upper()


def lpdu_of(link: Json) -> Json:
    mpdu = link["pdu"]["data"]["data"]
    lpdu: Json = (mpdu if "lpdus" in mpdu else mpdu["aircraft"][0])["lpdus"][0]
    return lpdu


def hfnpdu_of(lpdu: Json) -> Json | None:
    """A logon has one too, beside its address."""
    content = lpdu["data"].get("data")
    return content.get("hfnpdu") if content else None


def station_of(link: Json) -> int:
    mpdu = link["pdu"]["data"]["data"]
    return int(mpdu["dst_ground_station_id"] if "lpdus" in mpdu else mpdu["src_ground_station_id"])


def classify(reception: Reception) -> None:
    """Set what follows from a finished `link`: the aircraft, its position, the topic and the fingerprint."""
    reception.topic = TOPIC_HFDL
    pdu = reception.link["pdu"]
    if pdu["kind"] == "spdu":
        spdu, reception.direction = pdu["data"], "uplink"
        reception.fingerprint = (
            f"spdu{spdu.get('ground_station_id')}/{spdu['tdma_frame_index']}/{spdu['tdma_frame_offset']}"
        )
        return
    mpdu, lpdu = pdu["data"]["data"], lpdu_of(reception.link)
    downlink = "lpdus" in mpdu
    reception.direction = "downlink" if downlink else "uplink"
    aircraft_id = mpdu["src_aircraft_id"] if downlink else mpdu["aircraft"][0]["aircraft_id"]
    if downlink and aircraft_id != NO_AIRCRAFT_ID:
        reception.aircraft_id = int(aircraft_id)
    content = lpdu["data"].get("data") or {}
    reception.icao24 = aircraft_address(content.get("icao24")) or reception.icao24
    if reception.block is not None:
        return
    detail = f"{content.get('icao24')}/{content.get('aircraft_id')}"
    if hfnpdu := content.get("hfnpdu"):
        kind, fields = hfnpdu["data"]["kind"], hfnpdu["data"].get("data")
        if kind in REPORT_KEYS:
            report = fields[REPORT_KEYS[kind]]
            reception.callsign = report["flight_id"].strip() or None
            reception.position = _own_position(report, f"hfdl_{kind}") if downlink else None
            fields = (report["flight_id"], report["time_utc"], report.get("flight_leg"), report.get("spdus_received"))
        detail += f"{hfnpdu['kind_code']}{fields}"
    reception.fingerprint = f"{downlink}{station_of(reception.link)}/{aircraft_id}/{lpdu['kind_code']}{detail}"


def _own_position(report: Json, derived_from: str) -> OwnPosition | None:
    latitude, longitude = float(report["position"]["lat"]), float(report["position"]["lon"])
    # Avionics without a position send 180, 180 or 0, 0.
    if abs(latitude) > 90 or abs(longitude) > 180 or (latitude == 0 and longitude == 0):
        return None
    position = OwnPosition(derived_from=derived_from, latitude=latitude, longitude=longitude)
    if report["time_utc"]:
        hour, minute, second = map(int, report["time_utc"].split(":"))
        if not (0 <= hour < 24 and 0 <= minute < 60 and 0 <= second < 60):
            return None
        position.seconds_past_midnight = hour * 3600 + minute * 60 + second
    return position
