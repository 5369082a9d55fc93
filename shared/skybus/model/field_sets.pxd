# A set of fields is an array of SET_WORDS words, with a bit for each field.

from libc.stdint cimport uint64_t

from skybus.model.fields cimport FIELD_COUNT, SET_WORDS

cdef extern from *:
    int lowest_bit "__builtin_ctzll"(uint64_t word) noexcept nogil

cdef inline int word_of(int field) noexcept nogil:
    return field >> 6 if SET_WORDS > 1 else 0

cdef inline bint has(const uint64_t* fields, int field) noexcept nogil:
    return fields[word_of(field)] >> (field & 63) & 1

cdef inline void add(uint64_t* fields, int field) noexcept nogil:
    fields[word_of(field)] |= <uint64_t>1 << (field & 63)

cdef inline void discard(uint64_t* fields, int field) noexcept nogil:
    fields[word_of(field)] &= ~(<uint64_t>1 << (field & 63))

cdef inline void empty(uint64_t* fields) noexcept nogil:
    cdef int word
    for word in range(<int>SET_WORDS):
        fields[word] = 0

cdef struct Cursor:
    const uint64_t* fields
    uint64_t rest  # of the current word
    int word

cdef inline Cursor cursor_at(const uint64_t* fields) noexcept nogil:
    return Cursor(fields, fields[0], 0)

cdef inline int next_field(Cursor* cursor) noexcept nogil:
    # The set's fields in order, and then FIELD_COUNT.
    cdef int field
    while not cursor.rest:
        if SET_WORDS == 1 or cursor.word + 1 == SET_WORDS:
            return FIELD_COUNT
        cursor.word += 1
        cursor.rest = cursor.fields[cursor.word]
    field = 64 * cursor.word + lowest_bit(cursor.rest)
    cursor.rest &= cursor.rest - 1
    return field
