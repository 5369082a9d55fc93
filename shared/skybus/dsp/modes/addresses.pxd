from libc.stdint cimport int64_t, uint8_t, uint32_t

cdef enum:
    MAX_ADDRESSES = 2048  # several times what the best sites hear at once
    SIEVE_SIZE = 32768
    NOT_TRANSPONDER = 0x1000000  # set beside the address of a DF18, whose sender answers no interrogation
    CODES = 80  # of interrogators: 16 II and 64 SI

cdef struct Addresses:
    long count
    long trusted_count
    uint32_t address[MAX_ADDRESSES]
    int64_t heard_us[MAX_ADDRESSES]
    uint8_t trusted[MAX_ADDRESSES]
    uint8_t sieve[SIEVE_SIZE]  # by an address's low bits: whether a trusted one may have them
    float code_counts[CODES]  # of recent all-call replies
    float code_costs[CODES]
    int64_t swept_us

cdef bint is_trusted(Addresses* addresses, uint32_t address) noexcept nogil
cdef bint note_address(Addresses* addresses, uint32_t address, int64_t now_us, bint proven) noexcept nogil
cdef void sweep(Addresses* addresses, int64_t now_us) noexcept nogil
