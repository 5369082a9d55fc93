# What closes the body of an aircraft in a Picture: its ages at the reader's time.

from libc.stdint cimport int64_t

from skybus.formats.text cimport put_number, put_text
from skybus.model.layouts cimport ROW_LAST_POSITION, ROW_POSITION, PictureRow

cdef enum:
    MAX_ENDING_BYTES = 64

cdef inline int64_t age_at(int64_t now_ms, int64_t then_ms) noexcept nogil:
    cdef int64_t most_ms = 1_000_000_000_000  # bounds the digits, whatever a row holds
    return 0 if then_ms >= now_ms else most_ms if then_ms < now_ms - most_ms else now_ms - then_ms

cdef inline char* put_ending(char* out, const PictureRow* row, int64_t now_ms) noexcept nogil:
    if row.flags & (ROW_POSITION | ROW_LAST_POSITION):
        out = put_number(put_text(out, b',"seen_pos":'), age_at(now_ms, row.position_ms), 3)
        if row.flags & ROW_LAST_POSITION:
            out = put_text(out, b"}")
    return put_text(put_number(put_text(out, b',"seen":'), (age_at(now_ms, row.seen_ms) + 50) // 100, 1), b"}")
