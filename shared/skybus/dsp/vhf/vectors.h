/* Compiles kernels.h twice: eight lanes wide for AVX2, and four wide for any CPU (SSE2, NEON). */
#pragma once

#define LANES 4
#define TARGET
#define NAMED(name) name##_portable
#include "kernels.h"

#ifdef __x86_64__
#define LANES 8
#define TARGET __attribute__((target("avx2,fma")))
#define NAMED(name) name##_avx2
#include "kernels.h"
#define has_avx2() (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
#define CHOOSE(name, avx2, ...) ((avx2) ? name##_avx2(__VA_ARGS__) : name##_portable(__VA_ARGS__))
#else
#define has_avx2() 0
#define CHOOSE(name, avx2, ...) name##_portable(__VA_ARGS__)
#endif

#define decimate(...) CHOOSE(decimate, __VA_ARGS__)
#define interpolate(...) CHOOSE(interpolate, __VA_ARGS__)
#define correlate(...) CHOOSE(correlate, __VA_ARGS__)
