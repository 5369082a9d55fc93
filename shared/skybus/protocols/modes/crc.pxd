# `frame` must hold `length` bytes. A length other than 14 is read as 7.

from libc.stdint cimport uint32_t

cdef uint32_t syndrome(const unsigned char* frame, int length) noexcept nogil
cdef uint32_t frame_address(const unsigned char* frame, int length) noexcept nogil
