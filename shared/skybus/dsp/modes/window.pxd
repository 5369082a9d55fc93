from libc.stdint cimport int64_t

cdef enum:
    CELL = 8  # samples: one vector
    MAX_RATE_HZ = 4800000  # of the window; faster input is decimated
    MARGIN = 96  # samples kept before the first start, for the filters
    STRIDE = 16384  # samples by which the window moves; small enough that it stays in the cache
    LOOKAHEAD = 640  # further starts that are tried early, since they may hide a reply within the stride
    TAIL = 960  # a long reply at the highest rate, and what the filters read past it
    CAPACITY = MARGIN + STRIDE + LOOKAHEAD + TAIL
    CELLS = CAPACITY >> 3  # Cython crashes on a division here
    MAX_DECIMATION = 32
    TAPS_PER_STEP = 8
    STAGED = 4096

cdef enum Layout:
    CU8
    CS8
    CS16
    CF32

cdef struct Window:
    bint avx2
    double per_us  # samples
    int64_t origin  # the number in the stream of sample 0
    long filled
    float i[CAPACITY]  # full scale is 1
    float q[CAPACITY]
    float noise  # power
    float zero_i
    float zero_q
    long strides
    long span  # cells in a third of a short reply's data
    float gate  # times the noise
    float powers[CELLS]  # by cell
    float spans[CELLS]  # the mean power of `span` cells from each
    Layout layout
    long decimation
    long staged
    float staged_i[STAGED]
    float staged_q[STAGED]
    float taps[MAX_DECIMATION * TAPS_PER_STEP]

cdef void open_window(Window* window, Layout layout, double rate_hz, float gate, bint avx2) noexcept
cdef void restart(Window* window) noexcept nogil
cdef long fill(Window* window, const unsigned char* raw, long samples) noexcept nogil
cdef void pad(Window* window) noexcept nogil
cdef void survey(Window* window) noexcept nogil
cdef void measure(Window* window, long first, long end) noexcept nogil
cdef long next_busy(Window* window, long cell, long end) noexcept nogil
cdef bint is_busy(Window* window, long cell) noexcept nogil
cdef void advance(Window* window) noexcept nogil
