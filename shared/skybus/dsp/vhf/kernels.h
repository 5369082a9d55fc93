/* The vector loops, for any LANES. Samples are I and Q interleaved. vectors.pxd says what each loop does. */

typedef float NAMED(lanes) __attribute__((vector_size(4 * LANES), aligned(4), may_alias));
#define AT(pointer) (*(const NAMED(lanes) *)(pointer))

/* The sums of the even and of the odd lanes. */
static inline TARGET void NAMED(fold)(NAMED(lanes) sum, float *out) {
#if LANES == 8
    out[0] = (sum[0] + sum[4]) + (sum[2] + sum[6]), out[1] = (sum[1] + sum[5]) + (sum[3] + sum[7]);
#else
    out[0] = sum[0] + sum[2], out[1] = sum[1] + sum[3];
#endif
}

/* Four outputs at a time share each load of the taps, and keep eight sums in flight. */
static inline TARGET void NAMED(decimate)(const float *in, long step, const float *taps, long width, float *out,
                                          long count) {
    for (long first = 0; first < count; first += 4) {
        NAMED(lanes) by_real[4] = {{0}}, by_imaginary[4] = {{0}};
        const float *from[4];
        for (long row = 0; row < 4; row++) from[row] = in + 2 * step * (first + row < count ? first + row : first);
        for (long k = 0; k < 2 * width; k += LANES) {
            NAMED(lanes) real = AT(taps + k), imaginary = AT(taps + 2 * width + k);
            for (long row = 0; row < 4; row++) {
                by_real[row] += AT(from[row] + k) * real;
                by_imaginary[row] += AT(from[row] + k) * imaginary;
            }
        }
        for (long row = 0; row < 4 && first + row < count; row++) {
            float a[2], b[2];
            NAMED(fold)(by_real[row], a), NAMED(fold)(by_imaginary[row], b);
            out[2 * (first + row)] = a[0] - b[1], out[2 * (first + row) + 1] = a[1] + b[0];
        }
    }
}

static inline TARGET void NAMED(interpolate)(const float *in, const float *taps, long width, float *out) {
    NAMED(lanes) low = {0}, high = {0};
    for (long k = 0; k < width; k += LANES) {
        low += AT(in + k) * AT(taps + k);
        high += AT(in + width + k) * AT(taps + width + k);
    }
    NAMED(fold)(low + high, out);
}

/* Three vectors of outputs at a time keep nine sums in flight. */
static inline TARGET void NAMED(correlate)(const float *in, long step, const float *pattern, long length, float *out,
                                           long count) {
    for (long first = 0; first < count; first += 3 * LANES / 2) {
        NAMED(lanes) by_real[3] = {{0}}, by_imaginary[3] = {{0}}, energy[3] = {{0}};
        long from[3];
        for (long row = 0; row < 3; row++) from[row] = first + row * LANES / 2 < count ? first + row * LANES / 2 : first;
        for (long k = 0; k < length; k++) {
            for (long row = 0; row < 3; row++) {
                NAMED(lanes) samples = AT(in + 2 * (from[row] + k * step));
                by_real[row] += samples * pattern[2 * k];
                by_imaginary[row] += samples * pattern[2 * k + 1];
                energy[row] += samples * samples;
            }
        }
        for (long row = 0; row < 3; row++) {
            for (long k = 0; k < LANES; k += 2) {
                float re = by_real[row][k] + by_imaginary[row][k + 1], im = by_real[row][k + 1] - by_imaginary[row][k];
                out[from[row] + k / 2] = (re * re + im * im) / (energy[row][k] + energy[row][k + 1] + 1e-30f);
            }
        }
    }
}

#undef AT
#undef LANES
#undef NAMED
#undef TARGET
