from libc.stdint cimport uint32_t, uint64_t

cdef inline int partition_number(uint32_t address, uint64_t partitions) noexcept nogil:
    # Fibonacci hashing: addresses are handed out in blocks, so their own low bits are not evenly spread.
    return <uint32_t>((address & 0xFFFFFF) * 0x9E3779B1U) * partitions >> 32
