from libc.stdint cimport uint8_t

from skybus.dsp.modes.preambles cimport Finder
from skybus.dsp.modes.reading cimport Reader, Reading
from skybus.dsp.modes.window cimport Window

cdef enum:
    MAX_HEARD = 512  # in a window of 9 ms, which has room for 140 short replies end to end
    MAX_RECORDS = 2 * MAX_HEARD
    MAX_FAILURES = 32

cdef struct Heard:
    double start  # in samples of the window
    double end
    float amplitude  # of its pulses
    long flips
    long length  # bytes
    bint withheld  # or already reported
    uint8_t frame[14]

cdef struct Failure:
    double start
    double end
    float score

cdef struct Receiver:
    Window window
    Reader reader
    Finder finder
    Reading readings[2]
    long attempts_left
    long heard_count
    Heard heard[MAX_HEARD]
    long failure_count
    Failure failures[MAX_FAILURES]
    long preambles  # counts, for whoever resets them
    long bad
    long unknown

cdef void open_receiver(Receiver* receiver, bint thorough) noexcept
cdef void listen_to_window(Receiver* receiver) noexcept nogil
