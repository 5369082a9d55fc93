# cython: cdivision=True, legacy_implicit_noexcept=True
"""Values as members of an aircraft.json object. Each member but `hex` and `lat` is written with a comma in front."""

from __future__ import annotations

import cython
from cython.cimports.libc.math import log10f
from cython.cimports.libc.stdint import int32_t, uint8_t, uint32_t, uint64_t
from cython.cimports.libc.string import memcpy
from cython.cimports.skybus.model.layouts import NON_ICAO
from cython.cimports.skybus.protocols.modes import message as m
from cython.cimports.skybus.protocols.modes.message import Message, flag, rounded
from cython.cimports.skybus.tracking.rendering import Phrase
from cython.cimports.skybus.tracking.state import lowest_bit
from cython.cimports.skybus.tracking.text import put_hex, put_number, put_text

from skybus.model.observations import Source

NUMBERS = (  # field, key and decimals
    (m.ALT_BARO, "alt_baro", 0),
    (m.ALT_GEOM, "alt_geom", 0),
    (m.GS_E1, "gs", 1),
    (m.IAS, "ias", 0),
    (m.TAS, "tas", 0),
    (m.MACH_E3, "mach", 3),
    (m.WIND_DIRECTION, "wd", 0),
    (m.WIND_SPEED, "ws", 0),
    (m.OAT, "oat", 0),
    (m.TAT, "tat", 0),
    (m.TRACK_E2, "track", 2),
    (m.CALC_TRACK, "calc_track", 0),
    (m.TRACK_RATE_E2, "track_rate", 2),
    (m.ROLL_E2, "roll", 2),
    (m.MAG_HEADING_E2, "mag_heading", 2),
    (m.TRUE_HEADING_E2, "true_heading", 2),
    (m.BARO_RATE, "baro_rate", 0),
    (m.GEOM_RATE, "geom_rate", 0),
    (m.NAV_QNH_E1, "nav_qnh", 1),
    (m.NAV_ALTITUDE_MCP, "nav_altitude_mcp", 0),
    (m.NAV_ALTITUDE_FMS, "nav_altitude_fms", 0),
    (m.NAV_HEADING_E2, "nav_heading", 2),
    (m.VERSION, "version", 0),
    (m.NIC_BARO, "nic_baro", 0),
    (m.NAC_P, "nac_p", 0),
    (m.NAC_V, "nac_v", 0),
    (m.SIL, "sil", 0),
    (m.GVA, "gva", 0),
    (m.SDA, "sda", 0),
    (m.ALERT, "alert", 0),
    (m.SPI, "spi", 0),
    (m.GEOM_DELTA, "geom_delta", 0),
    (m.PRESSURE_HPA, "pressure", 0),
    (m.HUMIDITY_PERCENT, "humidity", 0),
    (m.TURBULENCE, "turbulence", 0),
)
WORDS = (
    (m.CALLSIGN, "flight"),
    (m.SQUAWK, "squawk"),
    (m.EMERGENCY, "emergency"),
    (m.CATEGORY, "category"),
    (m.NAV_MODES, "nav_modes"),
    (m.SIL_TYPE, "sil_type"),
)
EMERGENCIES = ("none", "general", "lifeguard", "minfuel", "nordo", "unlawful", "downed", "reserved")
NAV_MODES = ("autopilot", "vnav", "althold", "approach", "lnav", "tcas")
SIL_TYPES = ("unknown", "perhour", "persample", "unknown")

KEY = cython.declare(Phrase[64])  # ,"name":
DECIMALS = cython.declare(uint8_t[64])
TYPE = cython.declare(Phrase[16])
EMERGENCY = cython.declare(Phrase[8])
NAV_MODE = cython.declare(Phrase[6])
SIL_TYPE = cython.declare(Phrase[4])
NUMERIC = cython.declare(uint64_t, sum([1 << field for field, _, _ in NUMBERS]))
NAMED = cython.declare(uint64_t, NUMERIC | sum([1 << field for field, _ in WORDS]))


@cython.cfunc
@cython.exceptval(-1, check=False)
def _learn(phrases: cython.pointer[Phrase], texts: list[str]) -> cython.int:
    index: cython.int
    for index in range(len(texts)):
        encoded: bytes = texts[index].encode()
        phrases[index].length = len(encoded)
        memcpy(phrases[index].text, cython.cast(cython.p_char, encoded), len(encoded))
    return 0


def _fill_tables() -> None:
    keys = {row[0]: row[1] for row in (*NUMBERS, *WORDS)}
    _learn(KEY, [f',"{keys.get(field)}":' for field in range(64)])
    for field, _, decimals in NUMBERS:
        DECIMALS[field] = decimals
    _learn(TYPE, [f',"type":"{source.name.lower()}"' for source in Source])
    _learn(EMERGENCY, [f'"{name}"' for name in EMERGENCIES])
    _learn(NAV_MODE, [f'"{name}",' for name in NAV_MODES])
    _learn(SIL_TYPE, [f'"{name}"' for name in SIL_TYPES])


_fill_tables()


@cython.cfunc
@cython.inline
def _put(out: cython.p_char, phrase: cython.pointer[Phrase]) -> cython.p_char:
    memcpy(out, phrase, cython.sizeof(Phrase))  # too much, because a fixed size is two moves and no call
    return out + phrase.length


@cython.cfunc
def _close_list(out: cython.p_char) -> cython.p_char:
    return put_text(out - (out[-1] == ord(",")), b"]")


@cython.cfunc
def put_hex_member(out: cython.p_char, address: uint32_t) -> cython.p_char:
    out = put_text(out, b'"hex":"')
    if address & NON_ICAO:
        out = put_text(out, b"~")
    return put_text(put_hex(out, address, 6, b"0123456789abcdef"), b'"')


@cython.cfunc
def put_type(out: cython.p_char, source: cython.int) -> cython.p_char:
    return _put(out, TYPE + (source & 15))


@cython.cfunc
def _put_word(out: cython.p_char, field: cython.int, value: int32_t) -> cython.p_char:
    if field == m.EMERGENCY:
        return _put(out, EMERGENCY + (value & 7))
    if field == m.SIL_TYPE:
        return _put(out, SIL_TYPE + (value & 3))
    if field == m.NAV_MODES:
        out = put_text(out, b"[")
        mode: cython.int
        for mode in range(6):
            if value >> mode & 1:
                out = _put(out, NAV_MODE + mode)
        return _close_list(out)
    out = put_hex(put_text(out, b'"'), value, 4 if field == m.SQUAWK else 2, b"0123456789ABCDEF")
    return put_text(out, b'"')


@cython.cfunc
def put_values(out: cython.p_char, values: cython.pointer[Message], wanted: uint64_t) -> cython.p_char:
    wanted &= values.present
    if wanted & flag(m.CALLSIGN):
        out = put_text(out, b',"flight":"')
        memcpy(out, cython.address(values.callsign), 8)
        out = put_text(out + 8, b'"')
    if wanted & flag(m.GROUND) and values.value[m.GROUND] == m.ON_GROUND:
        out = put_text(out, b',"alt_baro":"ground"')
        wanted &= ~flag(m.ALT_BARO)
    wanted &= NAMED & ~flag(m.CALLSIGN)
    while wanted:
        field: cython.int = lowest_bit(wanted)
        wanted &= wanted - 1
        out = _put(out, KEY + field)
        if NUMERIC & flag(field):
            out = put_number(out, values.value[field], DECIMALS[field])
        else:
            out = _put_word(out, field, values.value[field])
    return out


@cython.cfunc
def put_place(out: cython.p_char, lat_e6: int32_t, lon_e6: int32_t, nic: cython.int, rc_m: uint32_t) -> cython.p_char:
    out = put_number(put_text(out, b'"lat":'), lat_e6, 6)
    out = put_number(put_text(out, b',"lon":'), lon_e6, 6)
    out = put_number(put_text(out, b',"nic":'), nic, 0)
    return put_number(put_text(out, b',"rc":'), rc_m, 0)


@cython.cfunc
def put_names(out: cython.p_char, fields: uint64_t, position: cython.bint) -> cython.p_char:
    """The list that says which values came from a source, in which readsb has two older names."""
    out = put_text(out, b"[")
    if fields & flag(m.CALLSIGN):
        out = put_text(out, b'"callsign",')
    if fields & flag(m.ALT_BARO):
        out = put_text(out, b'"altitude",')
    fields &= NAMED & ~(flag(m.CALLSIGN) | flag(m.ALT_BARO) | flag(m.GEOM_DELTA))
    while fields:
        key: cython.pointer[Phrase] = KEY + lowest_bit(fields)
        fields &= fields - 1
        memcpy(out, key.text + 1, key.length - 2)
        out = put_text(out + key.length - 2, b",")
    if position:
        out = put_text(out, b'"lat","lon","nic","rc",')
    return _close_list(out)


@cython.cfunc
def put_rssi(out: cython.p_char, power: cython.float) -> cython.p_char:
    if not 0 < power <= 1.5:
        return out
    return put_number(put_text(out, b',"rssi":'), min(rounded(100 * log10f(power)), -1), 1)
