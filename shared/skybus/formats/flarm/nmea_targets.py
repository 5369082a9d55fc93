"""The data port's targets (FTD-012).

PFLAA,alarm,north,east,vertical,id type,id[!name],track,turn,speed,climb,type[,no track[,source,dBm]]

Without `east` the target has no bearing, and `north` is its distance.

SoftRF differs: it always has a name, leaves out only `climb` for a stealth target, and until May 2023 wrote `type` in
decimal.
"""

import math

from skybus.formats.flarm import identity, values
from skybus.formats.flarm.geodesy import displace
from skybus.formats.flarm.ownship import OwnShip
from skybus.formats.flarm.sentence import Sentence
from skybus.model.events.flarm import FLARM_VERSION, IdType, Reception, TargetSource, Traffic, Undirected

_ANONYMOUS = 3  # the id type that older versions give a stealth target
_ID_TYPES: dict[int | None, IdType] = {0: "random", 1: "icao", 2: "flarm", _ANONYMOUS: "random"}
_SOURCES: dict[int | None, TargetSource] = {0: "flarm", 1: "ads_b", 3: "ads_r", 4: "tis_b", 6: "mode_s"}
_FIELDS_THROUGH_TYPE = 12
_DECIMAL_TYPES = ("10", "11", "12", "13", "14", "15")  # in hex a type has one digit
# With an ICAO id and no word on the source, these are still most likely heard by FLARM, not by their transponder.
_FLARM_TYPES = ("glider", "tow_plane", "drop_plane", "hang_glider")


def read_pflaa(sentence: Sentence, own: OwnShip, *, from_softrf: bool) -> Traffic | Undirected:
    if len(sentence.fields) < _FIELDS_THROUGH_TYPE:
        raise sentence.bad("number of fields")
    north, east = sentence.number(2, "offset", values.OFFSET_M), sentence.number(3, "offset", values.OFFSET_M)
    if north is None:
        raise sentence.bad("offset")
    target = _undirected(sentence, north) if east is None else _directed(sentence, north, east, own)
    target.time = own.time
    target.alarm_level = sentence.integer(1, "alarm level")
    target.callsign = _callsign(sentence)
    base = 10 if sentence.text(11) in _DECIMAL_TYPES else 16
    target.target_type = values.TARGET_TYPES.get(sentence.integer(11, "aircraft type", base) or 0)
    target.source = _SOURCES.get(sentence.integer(13, "source"), target.source)
    if signal_dbm := sentence.number(14, "signal level", values.ANY):
        target.receptions = [Reception(by="radio", signal_dbm=signal_dbm)]
    _read_privacy(sentence, target, from_softrf)
    _read_altitude(sentence, target, own)
    return target


def _identity(sentence: Sentence) -> identity.Identity:
    """Empty for a Mode C target, and for a type of id from a newer version."""
    id_type, digits = _ID_TYPES.get(sentence.integer(5, "id type")), sentence.text(6).partition("!")[0]
    if id_type is None or not digits:
        return {}
    return identity.numbered(id_type, sentence.parse_integer(digits, "id", 16))


def _callsign(sentence: Sentence) -> str | None:
    """A receiver that knows no name may make one of the id, as in 112DB1!FLR_112DB1."""
    digits, _, name = sentence.text(6).partition("!")
    return None if name.upper().endswith(f"_{digits.upper()}") else values.clean_text(name)


def _undirected(sentence: Sentence, distance_m: float) -> Undirected:
    return Undirected(
        version=FLARM_VERSION,
        protocol="nmea",
        source="mode_s" if sentence.text(6) else "mode_c",
        distance_m=values.DISTANCE_M.check(distance_m, "a PFLAA distance"),
        **_identity(sentence),
    )


def _directed(sentence: Sentence, north_m: float, east_m: float, own: OwnShip) -> Traffic:
    values.DISTANCE_M.check(math.hypot(north_m, east_m), "a PFLAA distance")
    lat, lon = displace(*own.position, north_m, east_m) if own.position else (None, None)
    track, turn = sentence.number(7, "track", values.ANGLE_DEG), sentence.number(8, "turn rate", values.ANY)
    speed = sentence.number(9, "speed", values.SPEED_MPS)
    return Traffic(
        version=FLARM_VERSION,
        protocol="nmea",
        lat=lat,
        lon=lon,
        north_m=north_m,
        east_m=east_m,
        track_deg=track and round(track % 360, 3),
        turn_dps=turn if turn is not None and abs(turn) <= values.ANGLE_DEG.most else None,  # some send 65535
        speed_mps=speed,
        climb_mps=sentence.number(10, "climb rate", values.CLIMB_MPS),
        on_ground=None if speed is None else speed == 0,  # it is forced to 0 on the ground, and above in the air
        **_identity(sentence),
    )


def _read_privacy(sentence: Sentence, target: Traffic | Undirected, from_softrf: bool) -> None:
    """The port has no stealth flag: it blanks such a target's motion, or calls its id anonymous."""
    flag, by_flarm = sentence.integer(12, "no-track flag"), target.source in ("flarm", None)
    if flag or (flag is not None and by_flarm):
        target.no_track = bool(flag)
    if sentence.integer(5, "id type") == _ANONYMOUS:
        target.stealth = True
    elif by_flarm and isinstance(target, Traffic):
        # Before a link has shown whose it is, a name stands for SoftRF; but that guess is not enough to hide a threat.
        by_climb = from_softrf or ("!" in sentence.text(6) and not target.alarm_level)
        blank = target.track_deg is None and target.speed_mps is None
        target.stealth = blank or (by_climb and target.climb_mps is None)


def _read_altitude(sentence: Sentence, target: Traffic | Undirected, own: OwnShip) -> None:
    """The receiver compares like with like: a transponder's pressure altitude with its own, and GPS with GPS."""
    target.above_m = above_m = sentence.number(4, "height", values.HEIGHT_M)
    if above_m is None:
        return
    if target.source is None:
        by_transponder = target.id_type == "icao" and target.target_type not in _FLARM_TYPES
    else:
        by_transponder = target.source != "flarm"
    if by_transponder and own.alt_baro_m is not None:
        target.alt_baro_m = round(own.alt_baro_m + above_m, 2)
    elif isinstance(target, Traffic) and own.alt_geom_m is not None and own.alt_msl_m is not None:
        target.alt_geom_m, target.alt_msl_m = round(own.alt_geom_m + above_m, 2), round(own.alt_msl_m + above_m, 2)
