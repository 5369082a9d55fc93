from libc.stdint cimport int64_t

from skybus.dsp.modes.addresses cimport Addresses
from skybus.dsp.modes.repair cimport Word

cdef enum Verdict:
    BAD
    UNKNOWN_ADDRESS  # clear bits, whose parity is overlaid with no trusted address
    WITHHELD  # it passes, but is the first sign of its aircraft and too weak to vouch for it
    ACCEPTED

cdef struct Evidence:
    Addresses* addresses
    float costs[112]
    float doubt  # minus the logarithm of the chance that every bit is right as read
    float address_doubt  # the part of that in bits 8 to 31
    float allowance  # what repairs may cost

cdef Verdict judge(Addresses* addresses, const float* odds, long bits, int64_t now_us, bint repair, Word* word) noexcept nogil
