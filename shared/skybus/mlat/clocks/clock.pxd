# One receiver as multilateration knows it.
#
# A stamp becomes *local time*: the receiver's ticks as nanoseconds, starting near the bus time of its first frame.
# The clock's offset turns that into the time of its *island*, the receivers that are synchronised with each other.
# Offsets are in metres of range, and are straight lines between *knots* that lie evenly in local time.

cimport cython
from libc.stdint cimport int64_t, uint64_t

from skybus.mlat.algebra cimport Ellipse
from skybus.mlat.earth cimport Horizon, Vector

cdef enum:
    KNOTS = 10
    KNOT_S = 4
    MAX_RECEIVERS = 10000
    RATE_S = 4

cdef struct Stamps:
    int kind  # CLOCK_NONE until the first
    double ns_per_tick
    uint64_t anchor_ticks
    int64_t anchor_ns
    int64_t lag_ns  # bus time less local time, for the quickest frames of this minute and the last
    int64_t least_lag_ns  # of this minute
    int64_t minute_ends_ns
    int64_t latest_ns  # local time
    int64_t on_time_ns  # when a frame last was
    int strays_in_a_row
    bint on_gps  # its local time is that of every other GPS clock

cdef struct Tally:  # counts that fade, so that they tell of the last half minute
    double stamped
    double unstamped
    double strays  # stamps that are seconds away from the clock
    double late  # frames that came after the others had been solved
    double doubled  # positions that it gave twice, with different stamps
    double positions  # that another receiver heard too
    double breaks
    double rate  # of `positions` in a second, over the last few

cdef struct Atmosphere:  # height less pressure altitude as a line in the latter: the sums of a regression
    double weight
    double level
    double level_squared
    double excess
    double level_excess

cdef struct Survey:  # where the timings say that the antenna is
    Horizon horizon
    Ellipse information
    double error_m
    int64_t due_ns
    int votes  # surveys in a row that disagree with the stated position
    bint misplaced

cdef struct Clock:
    uint64_t id
    int64_t heard_ns
    Horizon stated
    double height_m
    Vector place  # the stated one, or the surveyed one if that is wrong
    Stamps stamps
    Tally tally
    Atmosphere atmosphere
    Survey survey

    int island
    int island_size
    int64_t valid_ns  # earlier local times belong to a clock that has since jumped
    int64_t first_knot_ns
    double offset_m[KNOTS]
    double variance[KNOTS]
    double covariance[KNOTS]  # with the next knot
    double noise  # the variance of one timing
    double bend  # the variance of a knot about the line through the two before it
    int64_t untied_until_ns  # a GPS clock that has disagreed with the aircraft counts as free-running

    int seen_at  # its place in the transmission at hand, if the reception there is its own
    int newest_timing  # of a list through Timing.older; -1 if empty
    int aircraft  # that agree with it, counted up to three
    int outside  # timings that it shares with an island which it is not part of
    bint suspect  # its newest timings do not fit
    bint tried  # in this round of joining islands
    bint shifted  # likewise

cdef struct Between:
    int knot
    double share  # of the next one

@cython.cdivision(True)
cdef inline Between between_knots(const Clock* clock, int64_t local_ns) noexcept:
    cdef double at = (local_ns - clock.first_knot_ns) * (1e-9 / <int>KNOT_S)
    cdef int knot = <int>min(max(at, 0), KNOTS - 2)
    return Between(knot, at - knot)

cdef inline double value_at(const double* knots, Between at) noexcept:
    return knots[at.knot] + at.share * (knots[at.knot + 1] - knots[at.knot])

cdef inline double variance_at(const Clock* clock, Between at) noexcept:
    cdef double rest = 1 - at.share
    return (
        rest * rest * clock.variance[at.knot]
        + 2 * rest * at.share * clock.covariance[at.knot]
        + at.share * at.share * clock.variance[at.knot + 1]
    )

cdef inline void add_line(Clock* clock, int64_t local_ns, double offset_m, double metres_a_second) noexcept:
    cdef int knot
    for knot in range(KNOTS):
        clock.offset_m[knot] += offset_m + metres_a_second * ((clock.first_knot_ns - local_ns) * 1e-9 + knot * KNOT_S)

cdef inline bint is_mixed(const Clock* clock) noexcept:
    # One reset of the counter makes twenty strays.
    return (
        clock.tally.strays > 50 + 0.03 * clock.tally.stamped or clock.tally.doubled > 10 + 0.2 * clock.tally.positions
    )

cdef inline bint is_usable(const Clock* clock) noexcept:
    return clock.island_size > 1 and not clock.suspect and not is_mixed(clock)
