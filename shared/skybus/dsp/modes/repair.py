# cython: cdivision=True, infer_types=True, legacy_implicit_noexcept=True
"""Finds the cheapest bits to overrule so that a frame passes its parity. Costs are natural logarithms of odds."""

from __future__ import annotations

import cython
from cython.cimports.libc.stdint import int16_t, int32_t, uint8_t, uint32_t
from cython.cimports.libc.string import memset
from cython.cimports.skybus.dsp.modes.addresses import SIEVE_SIZE, Addresses, is_trusted
from cython.cimports.skybus.dsp.modes.repair import MAX_PATTERNS, Patterns, Word
from cython.cimports.skybus.dsp.modes.shapes import LONG_BITS
from cython.cimports.skybus.protocols.modes.crc import syndrome

from skybus.protocols.modes.crc import syndrome_of

# A repair is refused unless it is this much cheaper than any other. Addresses are handed out in blocks, so the
# other is often a real neighbour.
CLEAR_LEAD = cython.declare(cython.float, 4)
NEVER = cython.declare(cython.float, 1e9)
BUCKETS = cython.declare(cython.int, 512)
# What a wrong bit does to the syndrome, by its distance from the frame's end.
SYNDROMES = cython.declare(uint32_t[LONG_BITS], [syndrome_of((1 << bit).to_bytes(14, "big")) for bit in range(112)])


@cython.cfunc
@cython.nogil
def read_word(
    word: cython.pointer[Word], odds: cython.p_const_float, costs: cython.p_float, bits: cython.long
) -> cython.void:
    """Takes each bit as it is likelier."""
    word.bits, word.costs, word.cost, word.flips = bits, costs, 0, 0
    memset(word.frame, 0, 14)
    for byte in range(bits // 8):
        value: uint8_t = 0
        for bit in range(8):
            value = value << 1 | (odds[8 * byte + bit] > 0)
        word.frame[byte] = value
    word.syndrome = syndrome(word.frame, bits // 8)


@cython.cfunc
@cython.nogil
def flip(word: cython.pointer[Word], bit: cython.long) -> cython.void:
    word.frame[bit >> 3] ^= 0x80 >> (bit & 7)
    word.syndrome ^= SYNDROMES[word.bits - 1 - bit]
    word.cost += word.costs[bit]
    word.flips += 1


@cython.cfunc
@cython.nogil
def field(word: cython.pointer[Word], first: cython.long, width: cython.long) -> uint32_t:
    """Of at most 25 bits, that begin in one of the first eleven bytes."""
    at: cython.p_uchar = word.frame + (first >> 3)
    four: uint32_t = cython.cast(uint32_t, at[0]) << 24 | at[1] << 16 | at[2] << 8 | at[3]
    return four << (first & 7) >> (32 - width)


@cython.cfunc
@cython.nogil
def overrule(word: cython.pointer[Word], first: cython.long, width: cython.long, value: uint32_t) -> cython.void:
    changes: uint32_t = field(word, first, width) ^ value
    bit: cython.long = first + width - 1
    while changes:
        if changes & 1:
            flip(word, bit)
        changes >>= 1
        bit -= 1


@cython.cfunc
@cython.nogil
def cost_of(costs: cython.p_const_float, width: cython.long, changes: uint32_t) -> cython.float:
    """Of overruling the bits set in `changes`, in a field whose costs begin at `costs`."""
    total: cython.float = 0
    for bit in range(width):
        total += costs[bit] * cython.cast(cython.int, changes >> (width - 1 - bit) & 1)
    return total


@cython.cfunc
@cython.nogil
def repair_to_zero(word: cython.pointer[Word], first: cython.long, limit: cython.float) -> cython.bint:
    """Overrules bits from `first` on, for at most `limit`, so that the syndrome is zero.

    It lists the patterns of the even bits and of the odd bits, and looks for two that meet.
    """
    if word.syndrome == 0 or limit <= 0:
        passes: cython.bint = word.syndrome == 0 and limit >= 0
        return passes
    even, odd = cython.declare(Patterns), cython.declare(Patterns)
    heads = cython.declare(int16_t[512])
    links = cython.declare(int16_t[MAX_PATTERNS])
    _list_patterns(cython.address(even), word, first, 2, limit)
    _list_patterns(cython.address(odd), word, first + 1, 2, limit)
    memset(heads, -1, cython.sizeof(heads))
    for one in range(even.count):
        bucket = _bucket(even.syndrome[one])
        links[one], heads[bucket] = heads[bucket], one
    best, second = NEVER, NEVER
    best_even: cython.long = 0
    best_odd: cython.long = 0
    for other in range(odd.count):
        wanted: uint32_t = odd.syndrome[other] ^ word.syndrome
        one = heads[_bucket(wanted)]
        while one >= 0:
            if even.syndrome[one] == wanted:
                cost = even.cost[one] + odd.cost[other]
                second = min(second, max(best, cost))
                if cost < best:
                    best, best_even, best_odd = cost, one, other
            one = links[one]
    if best > limit or second < best + CLEAR_LEAD:
        return False
    _apply(cython.address(even), best_even, word)
    _apply(cython.address(odd), best_odd, word)
    return True


@cython.cfunc
@cython.nogil
def repair_to_address(
    word: cython.pointer[Word], first: cython.long, limit: cython.float, addresses: cython.pointer[Addresses]
) -> cython.bint:
    """Overrules bits from `first` on, for at most `limit`, so that the syndrome is a trusted address."""
    if limit < 0:
        return False
    patterns = cython.declare(Patterns)
    reach: cython.float = min(limit, CLEAR_LEAD) if is_trusted(addresses, word.syndrome) else limit
    _list_patterns(cython.address(patterns), word, first, 1, reach)
    best, second = NEVER, NEVER
    best_place: cython.long = 0
    for place in range(patterns.count):
        address: uint32_t = patterns.syndrome[place] ^ word.syndrome
        if addresses.sieve[address % SIEVE_SIZE] and is_trusted(addresses, address):
            second = min(second, max(best, patterns.cost[place]))
            if patterns.cost[place] < best:
                best, best_place = patterns.cost[place], place
    if best > limit or second < best + CLEAR_LEAD:
        return False
    _apply(cython.address(patterns), best_place, word)
    return True


@cython.cfunc
@cython.nogil
def _bucket(value: uint32_t) -> uint32_t:
    return (value ^ value >> 9 ^ value >> 18) % BUCKETS


@cython.cfunc
@cython.nogil
def _list_patterns(
    patterns: cython.pointer[Patterns],
    word: cython.pointer[Word],
    first: cython.long,
    step: cython.long,
    limit: cython.float,
) -> cython.void:
    """Every set of these bits that costs at most `limit`, as far as there is room. The empty set is first."""
    suspects = cython.declare(int32_t[LONG_BITS])
    count: cython.long = 0
    bit: cython.long = first
    while bit < word.bits:
        suspects[count] = bit
        count += word.costs[bit] <= limit
        bit += step
    patterns.count, patterns.cost[0], patterns.syndrome[0] = 1, 0, 0
    # Dear bits first, which keeps the list short for longest. No two that cost over half the limit go together.
    for n in range(count):
        if word.costs[suspects[n]] > limit / 2:
            _extend(patterns, word, suspects[n], 1, limit)
    for n in range(count):
        if limit / 4 < word.costs[suspects[n]] <= limit / 2:
            _extend(patterns, word, suspects[n], patterns.count, limit)
    for n in range(count):
        if word.costs[suspects[n]] <= limit / 4:
            _extend(patterns, word, suspects[n], patterns.count, limit)


@cython.cfunc
@cython.nogil
def _extend(
    patterns: cython.pointer[Patterns],
    word: cython.pointer[Word],
    bit: cython.long,
    parents: cython.long,
    limit: cython.float,
) -> cython.void:
    count: cython.long = patterns.count
    cost, change = word.costs[bit], SYNDROMES[word.bits - 1 - bit]
    for parent in range(min(parents, MAX_PATTERNS - count)):  # written, then kept or not: a branch would mispredict
        total = patterns.cost[parent] + cost
        patterns.cost[count], patterns.syndrome[count] = total, patterns.syndrome[parent] ^ change
        patterns.parent[count], patterns.bit[count] = parent, bit
        count += total <= limit
    patterns.count = count


@cython.cfunc
@cython.nogil
def _apply(patterns: cython.pointer[Patterns], place: cython.long, word: cython.pointer[Word]) -> cython.void:
    while place:
        flip(word, patterns.bit[place])
        place = patterns.parent[place]
