from skybus.dsp.modes.slicer cimport REPLY_CELLS, REPLY_SAMPLES, Reply
from skybus.dsp.modes.window cimport Window

cdef enum:
    BINS = 256
    ANGLES = BINS + 8 * BINS

cdef struct Spectrum:  # the tables of power_spectrum
    float cosine[ANGLES]
    float sine[ANGLES]
    int bin_at[BINS]
    int place_of[BINS]

cdef struct Carrier:
    float lane[16]  # its angle at each sample of a cell, as `rotate` takes it
    float turn[2 * REPLY_CELLS]  # and at the first of each cell
    float amplitudes[REPLY_CELLS]

cdef struct Waveform:
    long first
    long cells
    float i[REPLY_SAMPLES]
    float q[REPLY_SAMPLES]

cdef void open_spectrum(Spectrum* spectrum) noexcept
cdef void find_carrier(Carrier* carrier, Reply* reply, Spectrum* spectrum) noexcept nogil
cdef float follow_carrier(Carrier* carrier, Reply* reply) noexcept nogil
cdef void modulate(Carrier* carrier, Reply* reply, Waveform* waveform) noexcept nogil
cdef void copy_phases(Reply* reply, Waveform* waveform) noexcept nogil
cdef void add_waveform(Window* window, Waveform* waveform, float sign) noexcept nogil
