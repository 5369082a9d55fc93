from libc.stdint cimport uint8_t, uint32_t

from skybus.dsp.modes.addresses cimport Addresses
from skybus.dsp.modes.shapes cimport LONG_BITS

cdef enum:
    MAX_PATTERNS = 1024

cdef struct Word:  # a reading of a reply
    long bits
    uint8_t frame[14]
    uint32_t syndrome
    float cost  # of the bits overruled so far
    long flips
    float doubt  # minus the logarithm of the chance that every bit is right as read
    float* costs  # of overruling each bit

cdef struct Patterns:  # sets of bits to flip; each is its parent with one more
    long count
    float cost[MAX_PATTERNS + 1]
    uint32_t syndrome[MAX_PATTERNS + 1]
    int parent[MAX_PATTERNS + 1]
    int bit[MAX_PATTERNS + 1]

cdef void read_word(Word* word, const float* odds, float* costs, long bits) noexcept nogil
cdef void flip(Word* word, long bit) noexcept nogil
cdef void overrule(Word* word, long first, long width, uint32_t value) noexcept nogil
cdef uint32_t field(Word* word, long first, long width) noexcept nogil
cdef float cost_of(const float* costs, long width, uint32_t changes) noexcept nogil
cdef bint repair_to_zero(Word* word, long first, float limit) noexcept nogil
cdef bint repair_to_address(Word* word, long first, float limit, Addresses* addresses) noexcept nogil
