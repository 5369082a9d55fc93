# cython: cdivision=True, infer_types=True, legacy_implicit_noexcept=True
"""Decides which frame a reply's bits support, if any (ICAO Annex 10 Vol IV, 3.1.2.3.3).

The bits' odds give every word a probability P, and these sum to 1. A wrong word passes 24 bits of parity once in
2^24, so a word that passes has odds of P * 2^24 against being such an accident. It is accepted only at odds of
e^MIN_ODDS, which lets a hopeless reply through at most once in e^MIN_ODDS however wrong the bits' odds are.
Where the parity is overlaid with the address, the odds are shared among the trusted addresses.
"""

from __future__ import annotations

import math

import cython
from cython.cimports.libc.math import fabsf, logf
from cython.cimports.libc.stdint import int32_t, int64_t, uint32_t
from cython.cimports.skybus.dsp.modes.addresses import (
    CODES,
    MAX_ADDRESSES,
    NOT_TRANSPONDER,
    Addresses,
    is_trusted,
    note_address,
)
from cython.cimports.skybus.dsp.modes.repair import (
    Word,
    cost_of,
    field,
    overrule,
    read_word,
    repair_to_address,
    repair_to_zero,
)
from cython.cimports.skybus.dsp.modes.shapes import LONG_BITS
from cython.cimports.skybus.dsp.modes.vectors import Real
from cython.cimports.skybus.dsp.modes.verdict import ACCEPTED, BAD, UNKNOWN_ADDRESS, WITHHELD, Evidence, Verdict

PARITY_ODDS = cython.declare(cython.float, 24 * math.log(2))
MIN_ODDS = cython.declare(cython.float, 6)
SUREST = cython.declare(cython.float, 12)  # no bit is surer, since a stranger's pulse can land on it squarely
ALL_CALL_CREDIT = cython.declare(cython.float, 8)  # the most that a trusted address adds to a DF11's odds
PROOF_ODDS = cython.declare(cython.float, 14)  # of a frame that vouches for a new address alone
FORMAT_REACH = cython.declare(cython.float, 6)  # the dearest correction of the format that is tried
CLEAR_DOUBT = cython.declare(cython.float, 0.5)  # under this, every bit is more likely right than any is wrong
MAX_ADDRESS_FLIPS = cython.declare(uint32_t, 5)
NEVER = cython.declare(cython.float, 1e9)
DOUBT_STEPS = cython.declare(cython.float, 8)  # table entries to a unit of cost
DOUBTS = cython.declare(Real[128], [math.log1p(math.exp(-(step + 0.5) / 8.0)) for step in range(128)])
# The formats in civil use, short then long, and a cost for each that is rarer than the commonest of its length.
FORMATS = cython.declare(int32_t[9], [11, 0, 4, 5, 17, 20, 21, 16, 18])
RARITY = cython.declare(Real[9], [0, 0, 0, 1, 0, 0, 0.5, 1.5, 1.5])


@cython.cfunc
@cython.nogil
def judge(
    addresses: cython.pointer[Addresses],
    odds: cython.p_const_float,
    bits: cython.long,
    now_us: int64_t,
    repair: cython.bint,
    word: cython.pointer[Word],
) -> Verdict:
    """Sets the word's doubt, and the rest of it if the verdict is WITHHELD or ACCEPTED. Learns from such a word."""
    evidence = cython.declare(Evidence)
    read, trial = cython.declare(Word), cython.declare(Word)
    evidence.addresses = addresses
    _weigh_bits(cython.address(evidence), odds, bits)
    read_word(cython.address(read), odds, evidence.costs, bits)
    read.doubt = word.doubt = evidence.doubt
    read_format = field(cython.address(read), 0, 5)
    best = NEVER
    for place in range(4 if bits == LONG_BITS else 0, 9 if bits == LONG_BITS else 4):
        format_cost = cost_of(evidence.costs, 5, read_format ^ FORMATS[place])
        if format_cost <= (min(best, FORMAT_REACH) if repair else 0):
            trial = read
            overrule(cython.address(trial), 0, 5, FORMATS[place])
            evidence.allowance = min(best, PARITY_ODDS - MIN_ODDS - RARITY[place] - evidence.doubt)
            if _passes(cython.address(evidence), cython.address(trial), repair) and trial.cost < best:
                word[0], best = trial, trial.cost
    if best < NEVER:
        as_read: cython.bint = word.flips <= 1 and field(word, 8, 24) == field(cython.address(read), 8, 24)
        return _learn(cython.address(evidence), word, now_us, as_read)
    is_overlaid: cython.bint = read_format in (0, 4, 5, 16, 20, 21)
    return UNKNOWN_ADDRESS if is_overlaid and evidence.doubt < CLEAR_DOUBT else BAD


@cython.cfunc
@cython.nogil
def _weigh_bits(evidence: cython.pointer[Evidence], odds: cython.p_const_float, bits: cython.long) -> cython.void:
    surest = SUREST
    for bit in range(bits):
        evidence.costs[bit] = min(surest, fabsf(odds[bit]))
    evidence.doubt = evidence.address_doubt = 0
    for byte in range(bits // 8):
        doubt: cython.float = 0
        for bit in range(8 * byte, 8 * byte + 8):
            doubt += DOUBTS[cython.cast(cython.int, evidence.costs[bit] * DOUBT_STEPS)]
        evidence.doubt += doubt
        if 1 <= byte <= 3:
            evidence.address_doubt += doubt


@cython.cfunc
@cython.nogil
def _passes(evidence: cython.pointer[Evidence], word: cython.pointer[Word], repair: cython.bint) -> cython.bint:
    df = field(word, 0, 5)
    left: cython.float = evidence.allowance - word.cost
    passes: cython.bint
    if df not in (11, 17, 18):
        left -= logf(max(1, evidence.addresses.trusted_count))
        is_clear: cython.bint = evidence.doubt < CLEAR_DOUBT
        if not ((repair or is_clear) and repair_to_address(word, 5, left, evidence.addresses)):
            return False
        return (is_clear and not word.flips) or (repair and _is_usual(word))
    if word.syndrome == 0 and left >= 0:
        return True
    if not repair:
        return False
    if df == 11:
        passes = _complete_all_call(evidence, word) or _complete_code(evidence, word)
    else:
        passes = _complete_squitter(evidence, word, 0 if df == 17 else NOT_TRANSPONDER)
    return passes or repair_to_zero(word, 5, left)


@cython.cfunc
@cython.nogil
def _is_usual(word: cython.pointer[Word]) -> cython.bint:
    """Whether the spare bits are clear and the status is one in use, as they are in few accidents."""
    usual: cython.bint
    if field(word, 0, 5) in (0, 16):
        usual = field(word, 11, 2) == 0 and field(word, 17, 2) == 0
    else:
        usual = field(word, 5, 3) <= 5 and field(word, 8, 5) <= 7  # flight status and downlink request
    return usual


@cython.cfunc
@cython.nogil
def _nearest_address(evidence: cython.pointer[Evidence], word: cython.pointer[Word], kind: uint32_t) -> cython.long:
    """The trusted address that is cheapest to read into the word, or -1."""
    addresses = evidence.addresses
    read: uint32_t = field(word, 8, 24) | kind
    distances = cython.declare(uint32_t[MAX_ADDRESSES])
    for place in range(addresses.count):
        distances[place] = _ones(addresses.address[place] ^ read)
    nearest: cython.long = -1
    least = NEVER
    for place in range(addresses.count):
        if distances[place] <= MAX_ADDRESS_FLIPS and addresses.trusted[place]:
            changes: uint32_t = addresses.address[place] ^ read
            cost = cost_of(evidence.costs + 8, 24, changes)
            if cost < least and changes < NOT_TRANSPONDER:
                nearest, least = addresses.address[place] & 0xFFFFFF, cost
    return nearest


@cython.cfunc
@cython.nogil
@cython.inline
def _ones(value: uint32_t) -> uint32_t:
    value -= value >> 1 & 0x55555555
    value = (value & 0x33333333) + (value >> 2 & 0x33333333)
    value = (value + (value >> 4)) & 0x0F0F0F0F
    return (value + (value >> 8) + (value >> 16)) & 0x1F


@cython.cfunc
@cython.nogil
def _complete_squitter(evidence: cython.pointer[Evidence], word: cython.pointer[Word], kind: uint32_t) -> cython.bint:
    """With the address taken as a trusted one, the parity is left for the other bits."""
    address = _nearest_address(evidence, word, kind)
    if address < 0:
        return False
    trial: Word = word[0]
    overrule(cython.address(trial), 8, 24, address)
    address_cost: cython.float = trial.cost - word.cost + evidence.address_doubt
    credit: cython.float = min(address_cost, PARITY_ODDS - MIN_ODDS / 2 - logf(evidence.addresses.trusted_count))
    costs = cython.declare(Real[LONG_BITS])
    for bit in range(LONG_BITS):
        costs[bit] = NEVER if 8 <= bit < 32 else evidence.costs[bit]
    trial.costs = costs
    if not repair_to_zero(cython.address(trial), 5, evidence.allowance + credit - trial.cost):
        return False
    word[0] = trial
    word.costs = evidence.costs
    return True


@cython.cfunc
@cython.nogil
def _complete_all_call(evidence: cython.pointer[Evidence], word: cython.pointer[Word]) -> cython.bint:
    """A trusted address leaves only a DF11's capability and its interrogator's code to be read."""
    address = _nearest_address(evidence, word, 0)
    if address < 0:
        return False
    addressed: Word = word[0]
    overrule(cython.address(addressed), 8, 24, address)
    limit: cython.float = evidence.allowance + ALL_CALL_CREDIT
    found: cython.bint = False
    for capability in range(8):
        trial: Word = addressed
        overrule(cython.address(trial), 5, 3, capability)
        if trial.cost < limit:
            overrule(cython.address(trial), 32, 17, field(cython.address(trial), 32, 17) ^ trial.syndrome >> 7)
        if trial.cost < limit:
            rarity = _choose_code(evidence, cython.address(trial))
            if trial.cost + rarity < limit:
                word[0], limit, found = trial, trial.cost + rarity, True
    return found


@cython.cfunc
@cython.nogil
def _complete_code(evidence: cython.pointer[Evidence], word: cython.pointer[Word]) -> cython.bint:
    """For a DF11 from a new address, whose parity holds but for the interrogator's code."""
    if word.syndrome >> 7:
        return False
    trial: Word = word[0]
    rarity = _choose_code(evidence, cython.address(trial))
    if trial.cost + rarity > evidence.allowance:
        return False
    word[0] = trial
    return True


@cython.cfunc
@cython.nogil
def _choose_code(evidence: cython.pointer[Evidence], word: cython.pointer[Word]) -> cython.float:
    """Sets a DF11's last seven bits to the likeliest code. Returns the cost of its rarity."""
    changes = cython.declare(Real[128])
    changes[0] = 0
    for bit in range(7):
        for lower in range(1 << bit):
            changes[(1 << bit) + lower] = changes[lower] + evidence.costs[55 - bit]
    rarities: cython.p_float = evidence.addresses.code_costs
    best: cython.long = 0
    least = NEVER
    for code in range(CODES):
        cost = changes[code ^ word.syndrome] + rarities[code]
        if cost < least:
            best, least = code, cost
    overrule(word, 49, 7, field(word, 49, 7) ^ word.syndrome ^ best)
    rarity: cython.float = rarities[best]
    return rarity


@cython.cfunc
@cython.nogil
def _learn(
    evidence: cython.pointer[Evidence], word: cython.pointer[Word], now_us: int64_t, as_read: cython.bint
) -> Verdict:
    df = field(word, 0, 5)
    if df not in (11, 17, 18):
        return ACCEPTED
    addresses = evidence.addresses
    address: uint32_t = field(word, 8, 24) | (NOT_TRANSPONDER if df == 18 else 0)
    if address == 0:  # what silence reads as
        return BAD
    odds: cython.float = PARITY_ODDS - evidence.doubt - word.cost
    # An accident invents an aircraft only if the address is wrong too.
    address_odds: cython.float = odds - logf(min(1, evidence.address_doubt))
    proven: cython.bint = as_read and word.syndrome == 0 and address_odds >= PROOF_ODDS
    # A frame that leant on its address must not keep that address trusted.
    stands_alone: cython.bint = odds >= MIN_ODDS
    if not (note_address(addresses, address, now_us, proven) if stands_alone else is_trusted(addresses, address)):
        return WITHHELD
    if df == 11 and evidence.doubt < CLEAR_DOUBT:
        addresses.code_counts[word.syndrome] += 1
    return ACCEPTED
