# cython: cdivision=True, infer_types=True, legacy_implicit_noexcept=True
"""The aircraft and interrogators heard lately. They tell which frames to expect, and never what a frame says.

An address is trusted once it has been read unrepaired in a frame whose odds are very high, or in two separate
replies that each passed their parity without its help. Nothing is reported for an address before that.
"""

from __future__ import annotations

import cython
from cython.cimports.libc.math import logf
from cython.cimports.libc.stdint import int64_t, uint32_t
from cython.cimports.libc.string import memset
from cython.cimports.skybus.dsp.modes.addresses import CODES, MAX_ADDRESSES, SIEVE_SIZE, Addresses

MEMORY_US = cython.declare(int64_t, 60_000_000)
SWEEP_US = cython.declare(int64_t, 250_000)
SEPARATE_US = cython.declare(int64_t, 500)  # sightings closer than this may be one transmission and its echo
CODE_FADE = cython.declare(cython.float, 0.99)  # at each sweep, so that a few turns of a radar are remembered
UNHEARD_CODE_COUNT = cython.declare(cython.float, 0.25)
SQUITTER_COUNT = cython.declare(cython.float, 10)  # code 0 is expected anywhere


@cython.cfunc
@cython.nogil
def _place(addresses: cython.pointer[Addresses], address: uint32_t) -> cython.long:
    place: cython.long
    for place in range(addresses.count):
        if addresses.address[place] == address:
            return place
    return -1


@cython.cfunc
@cython.nogil
def is_trusted(addresses: cython.pointer[Addresses], address: uint32_t) -> cython.bint:
    place = _place(addresses, address) if addresses.sieve[address % SIEVE_SIZE] else -1
    trusted: cython.bint = place >= 0 and addresses.trusted[place]
    return trusted


@cython.cfunc
@cython.nogil
def note_address(
    addresses: cython.pointer[Addresses], address: uint32_t, now_us: int64_t, proven: cython.bint
) -> cython.bint:
    """Records a sighting. Returns whether the address is now trusted."""
    place = _place(addresses, address)
    if place >= 0:
        proven = proven or now_us - addresses.heard_us[place] > SEPARATE_US
    elif addresses.count < MAX_ADDRESSES:
        place = addresses.count
        addresses.count += 1
        addresses.address[place], addresses.trusted[place] = address, False
    else:
        return proven
    addresses.heard_us[place] = now_us
    if proven and not addresses.trusted[place]:
        addresses.trusted[place] = addresses.sieve[address % SIEVE_SIZE] = True
        addresses.trusted_count += 1
    trusted: cython.bint = addresses.trusted[place]
    return trusted


@cython.cfunc
@cython.nogil
def sweep(addresses: cython.pointer[Addresses], now_us: int64_t) -> cython.void:
    """Forgets what has not been heard for a while. It may be called as often as suits."""
    if now_us < addresses.swept_us:
        return
    addresses.swept_us = now_us + SWEEP_US
    memset(addresses.sieve, 0, SIEVE_SIZE)
    kept: cython.long = 0
    addresses.trusted_count = 0
    for place in range(addresses.count):
        if now_us - addresses.heard_us[place] < MEMORY_US:
            addresses.address[kept], addresses.heard_us[kept] = addresses.address[place], addresses.heard_us[place]
            addresses.trusted[kept] = addresses.trusted[place]
            addresses.sieve[addresses.address[kept] % SIEVE_SIZE] |= addresses.trusted[kept]
            addresses.trusted_count += addresses.trusted[kept]
            kept += 1
    addresses.count = kept
    _price_codes(addresses)


@cython.cfunc
@cython.nogil
def _price_codes(addresses: cython.pointer[Addresses]) -> cython.void:
    total: cython.float = SQUITTER_COUNT + CODES * UNHEARD_CODE_COUNT
    for code in range(CODES):
        addresses.code_counts[code] *= CODE_FADE
        total += addresses.code_counts[code]
    for code in range(CODES):
        expected: cython.float = UNHEARD_CODE_COUNT if code else SQUITTER_COUNT
        addresses.code_costs[code] = logf(total / (addresses.code_counts[code] + expected))
