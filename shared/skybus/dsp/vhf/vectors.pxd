# The loops of kernels.h. Counts and widths are in complex samples, and a width is a multiple of 8.

from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBUF_FORMAT, PyBuffer_Release, PyObject_GetBuffer
from libc.string cimport strcmp

# For arrays in .py files, where mypy refuses cython.float[n].
ctypedef float Real
ctypedef short Score

cdef extern from "vectors.h" nogil:
    bint has_avx2()
    # A complex filter at every `step`th sample. `taps` holds each real part twice, then each imaginary part twice.
    void decimate(bint avx2, const float* samples, long step, const float* taps, long width, float* out, long count)
    # One output of a real filter. `taps` holds each tap twice.
    void interpolate(bint avx2, const float* samples, const float* taps, long width, float* out)
    # From each sample on, the share of the energy of `length` samples, `step` apart, that a pattern of unit energy
    # explains. `count` is a multiple of 4.
    void correlate(bint avx2, const float* samples, long step, const float* pattern, long length, float* out, long count)


cdef inline float* floats(object array) except? NULL:
    """The values of a contiguous float32 or complex64 array, which the caller keeps alive."""
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_C_CONTIGUOUS | PyBUF_FORMAT)
    cdef float* values = <float*>view.buf
    cdef bint single = strcmp(view.format, "f") == 0 or strcmp(view.format, "Zf") == 0
    PyBuffer_Release(&view)
    if not single:
        raise TypeError("samples must be float32 or complex64")
    return values
