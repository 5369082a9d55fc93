"""What a VDL2 or HFDL frame says when it carries no message, as sentences."""

from skybus.protocols.hfdl.decoder import TYPES
from skybus.protocols.hfdl.ground_stations import GROUND_STATIONS, TABLE_VERSION
from skybus_web.datalink.words import Json, capital, given, listed, phrase, place, titled

LPDU_REASONS = {each.name: each.reasons for each in TYPES.values()}


def sentences_of(fields: Json, names: list[str]) -> list[str]:
    """From a message's flattened fields, and the names of its layers, outermost first."""
    if "lcf" in fields:
        return _vdl2(fields, names)
    if "tdma_frame_index" in fields:
        return _squitter(fields)
    return _hfdl(fields, names) if "pdu" in fields else []


def _vdl2(fields: Json, names: list[str]) -> list[str]:
    get = fields.get
    ends = [end for end in (fields["src"], fields["dst"]) if end["addr_type"] != "aircraft"]
    station = ends and f"ground station {ends[0]['icao24'].upper()}"
    name = capital(phrase(names[-1])) if names else f"Link control {get('name', '')}".strip()
    location = get("ac_location", {})
    rough = listed(place(location.get("lat"), location.get("lon")), given("{:,} ft", location.get("altitude_ft")))
    details = given("expects frame {}", get("recv_seq") if "sfunc" in fields else None), station
    logon = "context_management" in fields and "ATN logon (context management)"
    return [titled(name, *details), rough and f"Near {rough}", logon or ""]


def _station(number: int | None) -> str:
    return GROUND_STATIONS[number].name.partition(",")[0] if number in GROUND_STATIONS else given("station {}", number)


def _squitter(fields: Json) -> list[str]:
    """Frequencies are named by their places in the system table, so only the table that Skybus knows gives them."""
    in_use = []
    for each in fields["ground_stations"] if fields["system_table_version"] == TABLE_VERSION else []:
        known = GROUND_STATIONS.get(each["id"])
        khz = [khz for bit, khz in enumerate(known.khz if known else ()) if each["frequencies_in_use_mask"] >> bit & 1]
        if khz:
            in_use.append(f"{_station(each['id'])} on {listed(*khz)} kHz")
    return [f"Squitter of {_station(fields['ground_station_id'])}", *in_use]


def _hfdl(fields: Json, names: list[str]) -> list[str]:
    get = fields.get
    reasons, code = LPDU_REASONS.get(names[0], ()) if names else (), get("reason_code", 0)
    title = ", ".join(phrase(name) for name in names if not name.startswith("Unnumbered")) or "data"
    return [
        titled(
            title,
            given("from {}", _station(get("src_ground_station_id")) or None),
            given("to {}", _station(get("dst_ground_station_id")) or None),
            given("reason: {}", reasons[code - 1] if 0 < code <= len(reasons) else None),
        ),
        listed(
            given("Heard {} squitters and missed {}", get("spdus_received"), get("spdus_missed")),
            given("last change of frequency: {}", get("frequency_change_reason")),
        ),
        given("{} frequencies propagate", get("propagating_frequency_count")),
    ]
