from skybus.dsp.modes.shapes cimport Shapes
from skybus.dsp.modes.window cimport Window

cdef enum:
    GRID = 8  # points to the microsecond
    MAX_STARTS_US = 288
    ROWS = MAX_STARTS_US + 84  # microseconds of the grid: a lull, the starts, and a short reply after the last
    ROW_PHASES = 40  # a multiple of 5, so that 2.4 Msps falls on them exactly
    ROW_TAPS = 8
    GRID_SAMPLES = 5 * ROWS  # at the highest rate

cdef struct Preamble:
    double start  # in samples of the window
    float score  # 0 if there is none
    float high  # the magnitude of its pulses
    float low  # and of its gaps
    bint looks_long  # by its first bit

cdef struct Finder:
    int row_first[ROWS]
    int row_phase[ROWS]
    float row_taps[ROW_PHASES][ROW_TAPS][GRID]
    long first  # the sample at which the grid begins
    long starts  # points that have a score
    float grid[ROWS * GRID]
    float running[ROWS * GRID]
    float scores[ROWS * GRID]

cdef void open_finder(Finder* finder, Shapes* shapes, double per_us) noexcept nogil
cdef void lay_grid(Finder* finder, Window* window, long first, long rows) noexcept nogil
cdef void score_starts(Finder* finder, Window* window, long first, long end) noexcept nogil
cdef void rule_out(Finder* finder, Window* window, double first, double end, float below) noexcept nogil
cdef Preamble best_preamble(Finder* finder, Window* window) noexcept nogil
cdef void score_ends(Finder* finder) noexcept nogil
cdef Preamble best_end(Finder* finder, Window* window) noexcept nogil
