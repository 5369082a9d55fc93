# cython: cdivision=True, legacy_implicit_noexcept=True
"""Values as members of an aircraft.json object. Each member but `hex` and `lat` is written with a comma in front."""

from __future__ import annotations

import cython
from cython.cimports.libc.math import log10f
from cython.cimports.libc.stdint import int32_t, uint32_t, uint64_t
from cython.cimports.libc.string import memcpy
from cython.cimports.skybus.formats.text import put_hex, put_number, put_text
from cython.cimports.skybus.model import fields
from cython.cimports.skybus.model.field_sets import Cursor, cursor_at, next_field
from cython.cimports.skybus.model.fields import FIELD_COUNT, WORD_COUNT
from cython.cimports.skybus.model.layouts import NON_ICAO
from cython.cimports.skybus.protocols.modes.message import NIC_UNKNOWN, Ground, Message, rounded, value_or
from cython.cimports.skybus.tracking.output.rendering import Member, Phrase, Style, Vocabulary
from cython.cimports.skybus.tracking.state.aircraft import Integrity

from skybus.model import fields as table
from skybus.model.fields import Form
from skybus.model.observations import Source

# In the lists of values from a source, readsb has two older names.
LISTED_AS = {"flight": "callsign", "alt_baro": "altitude", "geom_delta": ""}
STYLES = {
    Form.NUMBER: Style.DECIMAL,
    Form.ANGLE: Style.DECIMAL,
    Form.WORD: Style.ONE_WORD,
    Form.WORD_LIST: Style.SOME_WORDS,
    Form.CODE: Style.HEX_DIGITS,
    Form.TEXT: Style.LETTERS,
}
VOCABULARY = cython.declare(Vocabulary)


@cython.cfunc
@cython.exceptval(check=True)
def _phrase(text: str) -> Phrase:
    phrase = cython.declare(Phrase)
    encoded: bytes = text.encode()
    phrase.length = min(len(encoded), cython.sizeof(phrase.text))
    memcpy(phrase.text, cython.cast(cython.p_char, encoded), phrase.length)
    return phrase


def _fill_vocabulary() -> None:
    if (len(table.FIELDS), sum([len(field.words) for field in table.FIELDS])) != (FIELD_COUNT, WORD_COUNT):
        raise ImportError("the table of fields has changed since it was compiled; run `make schemas`, and build again")
    words: cython.pointer[Phrase] = VOCABULARY.words
    member: cython.pointer[Member] = VOCABULARY.members
    for field in table.FIELDS:
        listed = LISTED_AS.get(field.key, field.key)
        member.key, member.listed = _phrase(f',"{field.key}":'), _phrase(listed and f'"{listed}",')
        member.style = STYLES[field.form] if field.key else Style.HIDDEN
        member.size, member.words = len(field.words) or field.decimals, words
        member += 1
        for word in field.words:
            words[0] = _phrase(f'"{word}"')
            words += 1
    for source in Source:
        VOCABULARY.types[source] = _phrase(f',"type":"{source.name.lower()}"')


_fill_vocabulary()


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
    return _put(out, VOCABULARY.types + source)


@cython.cfunc
def _put_words(out: cython.p_char, member: cython.pointer[Member], value: uint32_t) -> cython.p_char:
    out = put_text(out, b"[")
    word: cython.int
    for word in range(member.size):
        if value >> word & 1:
            out = put_text(_put(out, member.words + word), b",")
    return _close_list(out)


@cython.cfunc
def put_values(out: cython.p_char, values: cython.pointer[Message]) -> cython.p_char:
    replaced: cython.int = FIELD_COUNT
    if value_or(values, fields.GROUND, Ground.AIRBORNE) == Ground.ON_GROUND:
        replaced = fields.ALT_BARO
        out = put_text(out, b',"alt_baro":"ground"')
    present: Cursor = cursor_at(values.present)
    field: cython.int
    while (field := next_field(cython.address(present))) < FIELD_COUNT:
        member: cython.pointer[Member] = VOCABULARY.members + field
        if member.style == Style.HIDDEN or field == replaced:
            continue
        out = _put(out, cython.address(member.key))
        value: int32_t = values.value[field]
        if member.style == Style.DECIMAL:
            out = put_number(out, value, member.size)
        elif member.style == Style.ONE_WORD:
            out = _put(out, member.words + (value if 0 <= value < member.size else 0))
        elif member.style == Style.SOME_WORDS:
            out = _put_words(out, member, value)
        elif member.style == Style.HEX_DIGITS:
            out = put_text(put_hex(put_text(out, b'"'), value, member.size, b"0123456789ABCDEF"), b'"')
        else:
            memcpy(put_text(out, b'"'), cython.address(values.callsign), 8)
            out = put_text(out + 9, b'"')
    return out


@cython.cfunc
def put_place(out: cython.p_char, lat_e6: int32_t, lon_e6: int32_t) -> cython.p_char:
    return put_number(put_text(put_number(put_text(out, b'"lat":'), lat_e6, 6), b',"lon":'), lon_e6, 6)


@cython.cfunc
def put_integrity(out: cython.p_char, nic: cython.int, integrity: Integrity, required: cython.bint) -> cython.p_char:
    """What is unknown is left out, or is 0 where it is `required`."""
    if nic != NIC_UNKNOWN or required:
        out = put_number(put_text(out, b',"nic":'), 0 if nic == NIC_UNKNOWN else nic, 0)
    if integrity.rc_m or required:
        out = put_number(put_text(out, b',"rc":'), integrity.rc_m, 0)
    return put_number(put_text(out, b',"position_error":'), integrity.error_m, 0) if integrity.error_m else out


@cython.cfunc
def put_names(out: cython.p_char, named: cython.pointer[uint64_t], position: cython.bint) -> cython.p_char:
    """The list that says which values came from a source."""
    out = put_text(out, b"[")
    rest: Cursor = cursor_at(named)
    field: cython.int
    while (field := next_field(cython.address(rest))) < FIELD_COUNT:
        out = _put(out, cython.address(VOCABULARY.members[field].listed))
    if position:
        out = put_text(out, b'"lat","lon","nic","rc",')
    return _close_list(out)


@cython.cfunc
def put_rssi(out: cython.p_char, power: cython.float) -> cython.p_char:
    if not 0 < power <= 1.5:
        return out
    return put_number(put_text(out, b',"rssi":'), min(rounded(100 * log10f(power)), -1), 1)
