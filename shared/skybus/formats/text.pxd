# Writers of text. Each returns the end of what it wrote; the caller has made room.

from libc.stdint cimport int64_t, uint32_t, uint64_t
from libc.string cimport memcpy, strlen

cdef inline char* put_text(char* out, const char* text) noexcept nogil:
    cdef size_t length = strlen(text)  # a constant, where the text is
    memcpy(out, text, length)
    return out + length

cdef inline char* put_bytes(char* out, bytes text) noexcept:
    memcpy(out, <const char*>text, len(text))
    return out + len(text)

cdef inline char* put_number(char* out, int64_t value, int decimals) noexcept nogil:
    # Writes value / 10^decimals.
    cdef uint64_t rest = value if value >= 0 else -<uint64_t>value
    cdef uint64_t limit = 10
    cdef int digits = 1
    cdef char* end
    out[0] = b"-"
    out += value < 0
    while rest >= limit and digits < 19:
        limit *= 10
        digits += 1
    end = out = out + (max(digits, decimals + 1) + 1 if decimals else digits)
    if decimals:
        while decimals:
            out -= 1
            out[0] = 48 + rest % 10U
            rest //= 10U
            decimals -= 1
        out -= 1
        out[0] = b"."
    while rest >= 10:
        out -= 1
        out[0] = 48 + rest % 10U
        rest //= 10U
    out[-1] = 48 + rest
    return end

cdef inline char* put_hex(char* out, uint32_t value, int digits, const char* alphabet) noexcept nogil:
    cdef int at
    for at in range(digits):
        out[at] = alphabet[value >> 4 * (digits - 1 - at) & 15]
    return out + digits
