# The little linear algebra and statistics that the compiled loops share.

cimport cython
from libc.math cimport sqrt
from libc.stdlib cimport realloc

ctypedef double Real  # for arrays, which mypy would not accept of cython.double

cdef struct Ellipse:  # a symmetric matrix over east and north: a covariance, or its inverse
    double ee
    double en
    double nn

@cython.cdivision(True)
cdef inline Ellipse inverse(Ellipse matrix) noexcept:
    cdef double scale = 1 / (matrix.ee * matrix.nn - matrix.en * matrix.en)
    return Ellipse(matrix.nn * scale, -matrix.en * scale, matrix.ee * scale)

cdef inline Ellipse plus(Ellipse one, Ellipse other, double times) noexcept:
    return Ellipse(one.ee + times * other.ee, one.en + times * other.en, one.nn + times * other.nn)

cdef inline double quadratic(Ellipse matrix, double east, double north) noexcept:
    return matrix.ee * east * east + 2 * matrix.en * east * north + matrix.nn * north * north

cdef inline double major_variance(Ellipse matrix) noexcept:
    cdef double half = (matrix.ee - matrix.nn) * 0.5
    return (matrix.ee + matrix.nn) * 0.5 + sqrt(half * half + matrix.en * matrix.en)

@cython.cdivision(True)
cdef inline double radius_95(Ellipse covariance) noexcept:
    # From 1.96 deviations for a line to 2.45 for a circle, within 1% between them.
    cdef double major = major_variance(covariance)
    cdef double ratio = max(covariance.ee + covariance.nn - major, 0) / major
    return sqrt(major) * (1.96 + 0.49 * ratio * sqrt(ratio))

@cython.cdivision(True)
cdef inline bint invert(double* matrix, int size) noexcept:
    # In place, by Gauss-Jordan elimination. False unless the matrix is positive definite.
    cdef int pivot, row, column
    cdef double scale
    for pivot in range(size):
        if not matrix[pivot * size + pivot] > 0:
            return False
        scale = 1 / matrix[pivot * size + pivot]
        matrix[pivot * size + pivot] = 1
        for column in range(size):
            matrix[pivot * size + column] *= scale
        for row in range(size):
            if row != pivot:
                scale = matrix[row * size + pivot]
                matrix[row * size + pivot] = 0
                for column in range(size):
                    matrix[row * size + column] -= scale * matrix[pivot * size + column]
    return True

cdef inline double median(double* values, int count) noexcept:
    # The upper one of an even count, by Hoare's selection. It reorders the values.
    cdef int wanted = count >> 1, low = 0, high = count - 1, left, right
    cdef double pivot
    while low < high:
        pivot, left, right = values[wanted], low, high
        while left <= right:
            while values[left] < pivot:
                left += 1
            while values[right] > pivot:
                right -= 1
            if left <= right:
                values[left], values[right] = values[right], values[left]
                left, right = left + 1, right - 1
        if right < wanted:
            low = left
        if wanted < left:
            high = right
    return values[wanted]

cdef inline void* with_room(void* items, int* capacity, int needed, size_t item_bytes) except NULL:
    # The array, moved if it had to grow.
    if needed <= capacity[0]:
        return items
    cdef void* grown = realloc(items, 2 * needed * item_bytes)
    if grown == NULL:
        raise MemoryError()
    capacity[0] = 2 * needed
    return grown
