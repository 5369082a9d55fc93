# The kernels of vectors.h. A cell is eight samples. `avx2` chooses the build, and may be set only if has_avx2().

ctypedef float Real  # for arrays in .py files, where mypy refuses cython.float[n]

cdef extern from "vectors.h" nogil:
    ctypedef struct Scoring:  # see preambles.py
        float cap, edge, strength, least_score, least_share, least_level

    bint has_avx2()
    # Splits pairs of bytes, XORed with `flip`, into value / 128 - zero.
    void unpack_bytes(bint avx2, const unsigned char* raw, long n, int flip, float i0, float q0, float* i, float* q)
    void magnitudes(bint avx2, const float* i, const float* q, long n, float* out)
    float dot(bint avx2, const float* a, const float* b, long cells)
    # The mean of a * b + c * d over each cell.
    void cell_dots(bint avx2, const float* a, const float* b, const float* c, const float* d, long cells, float* out)
    # The index of the largest positive value of at most 4,096, to about three digits.
    long largest(bint avx2, const float* values, int n)
    # Turns each sample back by its lane's angle (8 cosines, 8 sines) and its cell's (cosine and sine in turn).
    void rotate(bint avx2, const float* i, const float* q, long cells, const float* lane, const float* turn,
                float* re, float* im)
    # Eight outputs a row, from the eight samples at first[row] and taps[phase[row]][sample][output].
    void filter_rows(bint avx2, const float* samples, long rows, const int* first, const int* phase, const float* taps,
                     float* out)
    # Row by row of eight points, the running sum of the higher of each point and the fourth after it, from zero.
    void sum_levels(bint avx2, const float* grid, long rows, float* out)
    void score_preambles(bint avx2, const float* grid, const float* running, long n, Scoring by, float* out)
    # `shape` points into a Shape's `base`, and its other arrays follow, `row` apart. `signs` begins with bit -2.
    void draw_bits(bint avx2, const float* signs, const int* slot, const float* shape, long row, long cells,
                   float* envelope, float* slope, float* outer)
    # See slicer.py. Writes a Term for each sample.
    void weigh_branches(bint avx2, const float* re, const float* im, const float* known, const float* before,
                        const float* after, long cells, float gain, float sharp, const float* blunt, const float* toll,
                        float* out)
    # Adds up Terms. The slots rise from 0, and skip none.
    void sum_by_slot(bint avx2, const float* terms, const int* slot, long n, float* out)
    # Nine sums, weighted by cell: of 1, a, b, x, aa, ab, bb, ax and bx.
    void moments(bint avx2, const float* x, const float* a, const float* b, const float* weights, long cells, float* out)
    # Of 256 points, which it overwrites, in the order of carrier.py's tables.
    void power_spectrum(bint avx2, float* i, float* q, const float* cosine, const float* sine, float* out)
