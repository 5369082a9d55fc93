from libc.stdint cimport int64_t

from skybus.dsp.modes.addresses cimport Addresses
from skybus.dsp.modes.carrier cimport Carrier, Spectrum, Waveform
from skybus.dsp.modes.preambles cimport Preamble
from skybus.dsp.modes.repair cimport Word
from skybus.dsp.modes.shapes cimport Shapes
from skybus.dsp.modes.slicer cimport Reply
from skybus.dsp.modes.verdict cimport Verdict
from skybus.dsp.modes.window cimport Window

cdef struct Reader:  # what the readings of one stream share
    Window* window
    bint thorough
    double epoch_us  # from the stream's start to the last gap's end
    Spectrum spectrum
    Addresses addresses
    Shapes shapes
    Shapes trial
    long probes
    int64_t next_probe_us
    float errors[3]  # of the probes so far, with less bandwidth, the same and more

cdef struct Reading:
    Reader* reader
    Reply reply
    Carrier carrier
    Word word
    Verdict verdict

cdef void open_reader(Reader* reader, Window* window, bint thorough) noexcept
cdef int64_t time_us(Reader* reader, double sample) noexcept nogil
cdef bint read_reply(Reading* reading, Reader* reader, Preamble* preamble) noexcept nogil
cdef bint read_again(Reading* reading) noexcept nogil
cdef void settle(Reading* reading) noexcept nogil
cdef void remove_reply(Reading* reading) noexcept nogil
cdef bint rebuild(Reading* reading, Waveform* waveform) noexcept nogil
