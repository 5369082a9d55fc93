from libc.stdint cimport int32_t, uint32_t, uint64_t

from skybus.model.fields cimport FIELD_COUNT, WORD_COUNT
from skybus.model.kinds cimport SOURCE_COUNT
from skybus.protocols.modes.message cimport Message
from skybus.tracking.state.aircraft cimport Integrity

cdef enum:  # of all that these writers can put in one object, whatever the values, and an advisory
    MAX_OBJECT_BYTES = 2048 + 80 * FIELD_COUNT + 32 * WORD_COUNT

cdef struct ObjectText:
    char text[MAX_OBJECT_BYTES]

cdef struct Phrase:
    char text[31]
    unsigned char length

cdef enum Style:
    HIDDEN, DECIMAL, ONE_WORD, SOME_WORDS, HEX_DIGITS, LETTERS

cdef struct Member:  # how a field is written
    Phrase key  # ,"name":
    Phrase listed  # "name", in the lists of values from a source
    int style
    int size  # decimals, digits or words
    Phrase* words

cdef struct Vocabulary:
    Member members[FIELD_COUNT]
    Phrase words[WORD_COUNT]
    Phrase types[SOURCE_COUNT]

cdef char* put_hex_member(char* out, uint32_t address) noexcept
cdef char* put_type(char* out, int source) noexcept
cdef char* put_values(char* out, Message* values) noexcept
cdef char* put_place(char* out, int32_t lat_e6, int32_t lon_e6) noexcept
cdef char* put_integrity(char* out, int nic, Integrity integrity, bint required) noexcept
cdef char* put_names(char* out, uint64_t* fields, bint position) noexcept
cdef char* put_rssi(char* out, float power) noexcept
