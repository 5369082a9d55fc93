from libc.stdint cimport int32_t, uint32_t, uint64_t

from skybus.protocols.modes.message cimport Message

cdef enum:
    MAX_OBJECT_BYTES = 4096  # of all that these writers can put in one object, whatever the values

cdef struct Phrase:
    char text[31]
    unsigned char length

cdef char* put_hex_member(char* out, uint32_t address) noexcept
cdef char* put_type(char* out, int source) noexcept
cdef char* put_values(char* out, Message* values, uint64_t wanted) noexcept
cdef char* put_place(char* out, int32_t lat_e6, int32_t lon_e6, int nic, uint32_t rc_m) noexcept
cdef char* put_names(char* out, uint64_t fields, bint position) noexcept
cdef char* put_rssi(char* out, float power) noexcept
