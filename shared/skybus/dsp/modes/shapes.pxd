cdef enum:
    PREAMBLE_US = 8
    SHORT_BITS = 56
    LONG_BITS = 112
    PHASES = 16  # starts between two samples that have a shape of their own
    SHAPE_LEAD = 12  # samples of a shape before the reply starts
    SHAPE_SAMPLES = 608  # a long reply at the highest rate, with its margins
    PULSE_STEPS = 128  # to the microsecond
    PULSE_REACH_US = 2

cdef struct Shape:  # by sample; draw_bits relies on the order
    int slot[SHAPE_SAMPLES]  # the number of the first bit whose middle comes after the sample
    float base[SHAPE_SAMPLES]  # the preamble, and half a pulse's height all along the data
    float before[SHAPE_SAMPLES]  # what bit slot - 1 adds if it is 1, and takes away if it is 0
    float after[SHAPE_SAMPLES]  # the same for bit slot
    float base_slope[SHAPE_SAMPLES]  # what `base` gains when the reply starts one sample later
    float before_slope[SHAPE_SAMPLES]
    float after_slope[SHAPE_SAMPLES]
    float earlier[SHAPE_SAMPLES]  # as `before`, for bit slot - 2
    float later[SHAPE_SAMPLES]  # and for bit slot + 1

cdef struct Shapes:
    double per_us
    double bandwidth  # of the receiver, as a share of the rate
    float pulse[PULSE_STEPS * PULSE_REACH_US + 1]  # from its middle outwards
    bint drawn[2][PHASES]
    Shape of[2][PHASES]  # short and long

cdef void set_bandwidth(Shapes* shapes, double per_us, double bandwidth) noexcept nogil
cdef Shape* shape_of(Shapes* shapes, long bits, long phase) noexcept nogil
cdef double pulse_at(Shapes* shapes, double us) noexcept nogil
