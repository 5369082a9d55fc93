/* Vector kernels, each compiled twice from one body: for AVX2, and for any CPU (SSE2, NEON).
 * Both do the same operations in the same order, so they give the same bits. vectors.pxd says what each does. */
#pragma once
#include <math.h>
#include <stdint.h>
#include <string.h>

#define EACH(index, count) for (long index = 0; index < (count); index++)
#define LANES _Pragma("GCC unroll 1") EACH(k, 8) /* kept as a loop, which is what the compiler vectorises */
#define LEAST(a, b) ((a) < (b) ? (a) : (b))
#define LIST(...) __VA_ARGS__
#define IN const float *restrict
#define OUT float *restrict

#ifdef __x86_64__
#define AVX2 __attribute__((target("avx2")))
#define has_avx2() (__builtin_cpu_supports("avx2") != 0)
#else
#define AVX2
#define has_avx2() 0
#undef LEAST
#define LEAST fminf
#endif

#define KERNEL(type, name, parameters, ...) \
    static inline __attribute__((always_inline)) type name##_body parameters; \
    static inline AVX2 type name##_avx2 parameters { return name##_body(__VA_ARGS__); } \
    static inline type name##_plain parameters { return name##_body(__VA_ARGS__); } \
    static inline type name(int avx2, LIST parameters) { return (avx2 ? name##_avx2 : name##_plain)(__VA_ARGS__); } \
    static inline type name##_body parameters

typedef float floats __attribute__((vector_size(32), aligned(4), may_alias));
typedef float fours __attribute__((vector_size(16), aligned(4), may_alias));
typedef int ints __attribute__((vector_size(32), aligned(4), may_alias));
typedef struct { float cap, edge, strength, least_score, least_share, least_level; } Scoring;

#ifdef __clang__
#define PICK(from, at) ({ floats picked; EACH(k, 8) picked[k] = (from)[(at)[k]]; picked; })
#define MIX __builtin_shufflevector
#else
#define PICK __builtin_shuffle
#define MIX(a, b, ...) __builtin_shuffle(a, b, (ints){__VA_ARGS__})
#endif
#define AT(pointer) (*(const floats *)(pointer))
/* The sums of neighbouring lanes, within each half of two vectors. */
#define PAIRS(a, b) (MIX(a, b, 0, 2, 8, 10, 4, 6, 12, 14) + MIX(a, b, 1, 3, 9, 11, 5, 7, 13, 15))

static inline float total(IN s) { return ((s[0] + s[4]) + (s[1] + s[5])) + ((s[2] + s[6]) + (s[3] + s[7])); }

KERNEL(void, unpack_bytes, (const uint8_t *restrict raw, long n, int flip, float i0, float q0, OUT i, OUT q),
       raw, n, flip, i0, q0, i, q) {
    EACH(k, n) {
        uint16_t pair;
        memcpy(&pair, raw + 2 * k, 2);
        int32_t both = pair ^ flip;
        i[k] = (float)(both & 255) * (1.0f / 128) - i0, q[k] = (float)(both >> 8) * (1.0f / 128) - q0;
    }
}

KERNEL(void, magnitudes, (IN i, IN q, long n, OUT out), i, q, n, out) {
    EACH(k, n) out[k] = sqrtf(i[k] * i[k] + q[k] * q[k]);
}

KERNEL(float, dot, (IN a, IN b, long cells), a, b, cells) {
    float sum[8] = {0};
    EACH(cell, cells) LANES sum[k] += a[8 * cell + k] * b[8 * cell + k];
    return total(sum);
}

KERNEL(void, cell_dots, (IN a, IN b, IN c, IN d, long cells, OUT out), a, b, c, d, cells, out) {
    for (long done = 0; done < cells; done += 8) {
        floats ones[8];
        EACH(k, 8) {
            long at = 8 * (done + k < cells ? done + k : done);
            ones[k] = AT(a + at) * AT(b + at) + AT(c + at) * AT(d + at);
        }
        floats twos[4];
        EACH(k, 4) twos[k] = PAIRS(ones[2 * k], ones[2 * k + 1]);
        floats low = PAIRS(twos[0], twos[1]), high = PAIRS(twos[2], twos[3]);
        floats means = (MIX(low, high, 0, 1, 2, 3, 8, 9, 10, 11) + MIX(low, high, 4, 5, 6, 7, 12, 13, 14, 15)) * 0.125f;
        if (done + 8 <= cells) *(floats *)(out + done) = means;
        else EACH(k, cells - done) out[done + k] = means[k];
    }
}

/* Positive floats sort as integers do, and an integer maximum vectorises. The low bits make room for the index. */
KERNEL(long, largest, (IN values, int n), values, n) {
    int32_t best = 0;
    for (int32_t k = 0; k < n; k++) {
        int32_t key;
        memcpy(&key, values + k, 4);
        key = (key & ~4095) | k;
        best = key > best ? key : best;
    }
    return best & 4095;
}

KERNEL(void, rotate, (IN i, IN q, long cells, IN lane, IN turn, OUT re, OUT im), i, q, cells, lane, turn, re, im) {
    EACH(cell, cells) LANES {
        long n = 8 * cell + k;
        float c = lane[k] * turn[2 * cell] - lane[8 + k] * turn[2 * cell + 1];
        float s = lane[k] * turn[2 * cell + 1] + lane[8 + k] * turn[2 * cell];
        re[n] = i[n] * c + q[n] * s, im[n] = q[n] * c - i[n] * s;
    }
}

KERNEL(void, filter_rows, (IN in, long rows, const int *first, const int *phase, IN taps, OUT out),
       in, rows, first, phase, taps, out) {
    EACH(row, rows) {
        const float *x = in + first[row], *tap = taps + 64 * phase[row];
        LANES {
            float sum = 0;
            EACH(n, 8) sum += tap[8 * n + k] * x[n];
            out[8 * row + k] = sum;
        }
    }
}

KERNEL(void, sum_levels, (IN grid, long rows, OUT out), grid, rows, out) {
    floats sum = {0};
    EACH(row, rows) {
        floats early = AT(grid + 8 * row), late = AT(grid + 8 * row + 4);
        *(floats *)(out + 8 * row) = sum;
        sum += (early + late + (floats)((ints)(early - late) & INT32_MAX)) * 0.5f;
    }
    *(floats *)(out + 8 * rows) = sum;
}

KERNEL(void, score_preambles, (IN m, IN running, long n, Scoring by, OUT out), m, running, n, by, out) {
    EACH(t, n) {
#define CHIP(number) LEAST(m[t + 4 * (number)], cap)
#define LEVEL(from_us, to_us) ((running[t + 8 * (to_us)] - running[t + 8 * (from_us)]) * (1.0f / ((to_us) - (from_us))))
        float level = LEAST(LEVEL(8, 36), LEVEL(36, 64)), cap = level * by.cap;
        float weakest = LEAST(LEAST(CHIP(0), CHIP(2)), LEAST(CHIP(7), CHIP(9)));
        float pulses = (CHIP(0) + CHIP(2) + CHIP(7) + CHIP(9)) * 0.2125f + weakest * 0.15f;
        float gaps = (CHIP(4) + CHIP(5) + CHIP(11) + CHIP(12) + CHIP(13) + CHIP(14)) * 0.11f +
                     (CHIP(1) + CHIP(8) + CHIP(3) + CHIP(6)) * 0.085f;
        float edge = level - LEAST(LEVEL(-12, 0), level), late = level - LEAST(LEVEL(8, 13), level);
        float score = pulses - gaps + by.edge * (LEAST(edge, 3 * (pulses - gaps)) - late);
        float margin = LEAST(score - by.least_score - by.least_share * level, level - by.least_level);
        out[t] = LEAST(score + by.strength * level, margin * 1e6f);
    }
}

KERNEL(void, draw_bits, (IN signs, const int *slot, IN shape, long row, long cells, OUT envelope, OUT slope, OUT outer),
       signs, slot, shape, row, cells, envelope, slope, outer) {
    for (long n = 0; n < 8 * cells; n += 8) {
#define PART(number) (*(const floats *)(shape + (number) * row + n))
        floats near = *(const floats *)(signs + slot[n]); /* eight samples never draw on more than eight bits */
        ints at = *(const ints *)(slot + n) - slot[n];
        floats before = PICK(near, at + 1), after = PICK(near, at + 2);
        floats far = PICK(near, at) * PART(6) + PICK(near, at + 3) * PART(7);
        *(floats *)(envelope + n) = PART(0) + before * PART(1) + after * PART(2) + far;
        *(floats *)(slope + n) = PART(3) + before * PART(4) + after * PART(5);
        *(floats *)(outer + n) = far;
    }
}

KERNEL(void, weigh_branches,
       (IN re, IN im, IN known, IN before, IN after, long cells, float gain, float sharp, IN blunt, IN toll, OUT out),
       re, im, known, before, after, cells, gain, sharp, blunt, toll, out) {
    EACH(cell, cells) LANES {
        long n = 8 * cell + k;
        float rest = re[n] - known[n], across = im[n] * im[n];
        float same = gain * (before[n] + after[n]), differ = gain * (before[n] - after[n]);
#define COST(error) LEAST(((error) * (error) + across) * sharp, ((error) * (error) + across) * blunt[cell] + toll[cell])
        float c11 = COST(rest - same), c00 = COST(rest + same), c10 = COST(rest - differ), c01 = COST(rest + differ);
        out[4 * n] = (c00 - c11) + (c01 - c10), out[4 * n + 1] = (c00 - c11) - (c01 - c10);
        out[4 * n + 2] = (c01 + c10) - (c00 + c11), out[4 * n + 3] = 0;
    }
}

/* The sum stays in a register and is only written, for to add to memory is to wait for the last store. */
KERNEL(void, sum_by_slot, (IN terms, const int *slot, long n, OUT out), terms, slot, n, out) {
    fours sum = {0}, *totals = (fours *)out;
    EACH(k, n) totals[slot[k]] = sum += *(const fours *)(terms + 4 * k);
    for (long at = slot[n - 1]; at > 0; at--) totals[at] -= totals[at - 1];
}

KERNEL(void, moments, (IN x, IN a, IN b, IN weights, long cells, OUT out), x, a, b, weights, cells, out) {
    float s[9][8] = {{0}};
    EACH(cell, cells) LANES {
        long n = 8 * cell + k;
        float w = weights[cell], wa = w * a[n], wb = w * b[n];
        s[0][k] += w, s[1][k] += wa, s[2][k] += wb, s[3][k] += w * x[n], s[4][k] += wa * a[n];
        s[5][k] += wa * b[n], s[6][k] += wb * b[n], s[7][k] += wa * x[n], s[8][k] += wb * x[n];
    }
    EACH(n, 9) out[n] = total(s[n]);
}

/* 256 points as 32 rows of 8: a radix-2 transform down the rows, then a plain one across each row. */
KERNEL(void, power_spectrum, (OUT i, OUT q, IN cosine, IN sine, OUT out), i, q, cosine, sine, out) {
    for (long half = 128, stride = 1; half >= 8; half /= 2, stride *= 2)
        for (long top = 0; top < 256; top += 2 * half)
            for (long row = 0; row < half; row += 8) {
                float *ai = i + top + row, *aq = q + top + row, c = cosine[row * stride], s = sine[row * stride];
                _Pragma("GCC ivdep") LANES {
                    float re = ai[k] - ai[half + k], im = aq[k] - aq[half + k];
                    ai[k] += ai[half + k], aq[k] += aq[half + k];
                    ai[half + k] = re * c + im * s, aq[half + k] = im * c - re * s;
                }
            }
    EACH(row, 32) LANES {
        float re = 0, im = 0;
        EACH(n, 8) {
            float c = cosine[256 + 64 * row + 8 * n + k], s = sine[256 + 64 * row + 8 * n + k];
            re += c * i[8 * row + n] + s * q[8 * row + n], im += c * q[8 * row + n] - s * i[8 * row + n];
        }
        out[8 * row + k] = re * re + im * im;
    }
}
