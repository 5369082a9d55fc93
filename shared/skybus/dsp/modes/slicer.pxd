from skybus.dsp.modes.preambles cimport Preamble
from skybus.dsp.modes.shapes cimport LONG_BITS, Shapes
from skybus.dsp.modes.window cimport Window

cdef enum:
    REPLY_CELLS = 74  # a long reply at the highest rate, with its margins
    REPLY_SAMPLES = 8 * REPLY_CELLS
    PADDED_CELLS = REPLY_CELLS + 2
    SLOTS = LONG_BITS + 1
    SIGN_LEAD = 2

cdef struct Term:  # four times the log-likelihood is of_before * a + of_after * b + of_both * a * b, for signs a, b
    float of_before
    float of_after
    float of_both
    float unused

cdef struct Reply:  # arrays are by sample from `first`, or by cell
    Window* window
    Shapes* shapes
    long first
    double start  # of the first pulse, in samples of the window
    long bits
    long cells
    bint coherent  # `re` is the part in phase with the carrier and `im` the rest; else they are the magnitude and 0
    float re[REPLY_SAMPLES]
    float im[REPLY_SAMPLES]
    float gain  # re is about offset + gain * envelope
    float offset
    float envelope[REPLY_SAMPLES]
    float slope[REPLY_SAMPLES]
    float outer[REPLY_SAMPLES]  # the envelope's part from bits that are not next to the sample
    float noise  # where nothing interferes, the model's own error included
    float misfit  # the mean power of what the model leaves, over `noise`
    float weights[REPLY_CELLS]
    float blunt[REPLY_CELLS]
    float toll[REPLY_CELLS]
    float odds[LONG_BITS]  # the natural logarithm of each bit's, for 1
    float signs[SLOTS + 8]  # -1 to 1, from SIGN_LEAD on

cdef void begin(Reply* reply, Preamble* preamble) noexcept nogil
cdef void set_length(Reply* reply, long bits) noexcept nogil
cdef void view_magnitudes(Reply* reply) noexcept nogil
cdef void slice_bits(Reply* reply) noexcept nogil
cdef void draw(Reply* reply) noexcept nogil
cdef void fit(Reply* reply) noexcept nogil
cdef void weigh(Reply* reply) noexcept nogil
cdef float error_power(Reply* reply) noexcept nogil
cdef double end_of(Reply* reply) noexcept nogil
