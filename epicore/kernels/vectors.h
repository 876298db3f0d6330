/* Vector types as wide as the instruction set being compiled for, in the notation that GCC and
   Clang share, and the few things about the processor that Cython cannot say. */
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#if defined(__x86_64__)
#include <immintrin.h>
#endif

#if defined(__AVX512F__)
#define VECTOR_BYTES 64
#define low_products(a, b) _mm512_mul_epu32((__m512i)(a), (__m512i)(b))
#define widened(bytes) (words)_mm512_cvtepu8_epi32(_mm_loadu_si128((void *)(bytes)))
#elif defined(__AVX2__)
#define VECTOR_BYTES 32
#define low_products(a, b) _mm256_mul_epu32((__m256i)(a), (__m256i)(b))
#define widened(bytes) (words)_mm256_cvtepu8_epi32(_mm_loadl_epi64((void *)(bytes)))
#else
#define VECTOR_BYTES 16
#endif

#define VECTOR(type, name, bytes) typedef type name __attribute__((vector_size(bytes), may_alias))
VECTOR(double, doubles, VECTOR_BYTES);
VECTOR(uint32_t, words, VECTOR_BYTES);
VECTOR(uint8_t, octets, VECTOR_BYTES);
#define MOST_LANES 16 /* the runs that a simulation takes at once */
VECTOR(uint8_t, replicas, MOST_LANES);

/* Vectors stay in registers only within a function, so `cdef inline` has to mean it. */
#undef CYTHON_INLINE
#define CYTHON_INLINE inline __attribute__((always_inline))

/* Sets every lane of a vector, or a plain number, to zero. */
#define clear(pointer) (*(pointer) = (__typeof__(*(pointer))){0})

/* exp(x) to the last digit or so, with the same bits on every instruction set. */
static inline doubles exponential(doubles x) {
    VECTOR(int64_t, longs, VECTOR_BYTES);
    const double rounder = 0x1.8p52; /* adding it leaves the nearest whole number in the low bits */
    doubles zero = {0};
    longs low = (longs)(x < -746.0), high = (longs)(x > 710.0);
    x = (doubles)(((longs)x & ~(low | high)) | ((longs)(zero - 746.0) & low) |
                  ((longs)(zero + 710.0) & high));
    doubles rounded = x * 0x1.71547652b82fep0 + rounder, k = rounded - rounder;
    doubles r = (x - k * 0x1.62e42feep-1) - k * 0x1.a39ef35793c76p-33, series = zero;
    static const double terms[] = {
        1. / 6227020800, 1. / 479001600, 1. / 39916800, 1. / 3628800, 1. / 362880, 1. / 40320,
        1. / 5040, 1. / 720, 1. / 120, 1. / 24, 1. / 6, 1. / 2, 1, 1,
    };
    for (int j = 0; j < 14; j++) series = series * r + terms[j];
    longs whole = (longs)rounded - (longs)(zero + rounder), half = whole >> 1;
    return series * (doubles)((half + 1023) << 52) * (doubles)((whole - half + 1023) << 52);
}

/* What `uniform` of stream.pxi gives n times, for a stream in each lane. */
static inline void uniforms(void *streams, doubles *out, ptrdiff_t n) {
    VECTOR(uint64_t, longs, VECTOR_BYTES);
    longs s[4];
    memcpy(s, streams, sizeof s);
    longs a = s[0], b = s[1], c = s[2], d = s[3];
    for (ptrdiff_t k = 0; k < n; k++) {
        longs total = a + d, shifted = b << 17, bits = (total << 23 | total >> 41) + a;
        c ^= a, d ^= b, b ^= c, a ^= d, c ^= shifted, d = d << 45 | d >> 19;
        out[k] = (doubles)(bits >> 12 | 0x3FF0000000000000) - (1 - 0x1p-53);
    }
    memcpy(streams, (longs[]){a, b, c, d}, sizeof s);
}

/* 255 in the lanes that hold `value`, and 0 in the others. */
#define lanes_with(vector, value) ((octets)((vector) == (uint8_t)(value)))

/* table[index] in each lane, where no index is over `most`, which is under SHORT_TABLE. */
#define SHORT_TABLE (2 * VECTOR_BYTES / 4)
static inline words look_up(const uint32_t *table, words index, uint32_t most) {
#ifdef __clang__
    for (int lane = 0; lane < VECTOR_BYTES / 4; lane++) index[lane] = table[index[lane]];
    return index;
#else
    words low, high; /* a row of a table may start anywhere */
    memcpy(&low, table, VECTOR_BYTES);
    if (most < SHORT_TABLE / 2) return __builtin_shuffle(low, index);
    memcpy(&high, table + VECTOR_BYTES / 4, VECTOR_BYTES);
    return __builtin_shuffle(low, high, index);
#endif
}

/* The chance that either of two trials succeeds, all as shares of 2^31. UINT32_MAX is passed on. */
static inline words either(words a, words b) {
    words both;
#ifdef low_products /* the compiler would widen the words first */
    VECTOR(uint64_t, longs, VECTOR_BYTES);
    longs even = (longs)low_products(a, b) + (1 << 30);
    longs odd = (longs)low_products((longs)a >> 32, (longs)b >> 32) + (1 << 30);
    both = (words)(even << 1 >> 32 | odd >> 31 << 32);
#else
    for (int lane = 0; lane < VECTOR_BYTES / 4; lane++)
        both[lane] = ((uint64_t)a[lane] * b[lane] + (1 << 30)) >> 31;
#endif
    return (a + b - both) | (words)((a == UINT32_MAX) | (b == UINT32_MAX));
}

/* The bits that are set in any lane of n vectors. */
static inline uint32_t all_bits_of(const words *x, size_t n) {
    words all = {0};
    uint32_t bits = 0;
#pragma GCC unroll 8
    for (size_t i = 0; i < n; i++) all |= x[i];
    for (int lane = 0; lane < VECTOR_BYTES / 4; lane++) bits |= all[lane];
    return bits;
}

/* A byte for each word of four vectors: 255 if its top bit is set, and else 0. */
static inline octets top_bits(const words *x) {
#if defined(__AVX2__) && !defined(__AVX512F__) /* the compiler would take twice as long */
    const __m256i *y = (const __m256i *)x;
    __m256i low = _mm256_packs_epi32(y[0], y[1]), high = _mm256_packs_epi32(y[2], y[3]);
    __m256i order = _mm256_setr_epi32(0, 4, 1, 5, 2, 6, 3, 7);
    octets bytes = (octets)_mm256_permutevar8x32_epi32(_mm256_packs_epi16(low, high), order);
    return (octets)(bytes > 127);
#else
    _Alignas(VECTOR_BYTES) uint8_t out[VECTOR_BYTES];
#ifndef __clang__ /* GCC would take them one by one */
#pragma GCC unroll 1
#endif
    for (int i = 0; i < VECTOR_BYTES; i++) out[i] = ((const int32_t *)x)[i] >> 31;
    return *(octets *)out;
#endif
}

/* x if `bit` is not 0, and else y: by masks, as a branch would be a guess and stop vectorising. */
static inline double where_bit(uint32_t bit, double x, double y) {
    uint64_t a, b;
    memcpy(&a, &x, 8);
    memcpy(&b, &y, 8);
    a = b ^ ((a ^ b) & -(uint64_t)(bit != 0));
    memcpy(&x, &a, 8);
    return x;
}

/* x in the lanes whose byte in `flags` is 1, and 0 in the others. */
static inline doubles where_set(const uint8_t *flags, doubles x) {
    VECTOR(int64_t, masks, VECTOR_BYTES);
    int64_t bytes = 0;
    masks own = {0};
    memcpy(&bytes, flags, VECTOR_BYTES / 8);
    for (int lane = 0; lane < VECTOR_BYTES / 8; lane++) ((uint8_t *)&own)[9 * lane] = 1;
    return (doubles)((masks)x & ((own & bytes) != 0));
}

/* totals[i] += bytes[i], or totals[i] = bytes[i] if `afresh`. */
static inline void
add_bytes(uint32_t *restrict totals, const uint8_t *restrict bytes, size_t n, int afresh) {
    uint32_t kept = afresh ? 0 : UINT32_MAX;
#ifdef widened /* the compiler would widen the bytes a few at a time */
    if (n % (VECTOR_BYTES / 4) == 0) {
#pragma GCC unroll 4
        for (size_t i = 0; i < n; i += VECTOR_BYTES / 4)
            *(words *)(totals + i) = (*(words *)(totals + i) & kept) + widened(bytes + i);
        return;
    }
#endif
#pragma GCC unroll 1 /* or it would take them one by one */
    for (size_t i = 0; i < n; i++) totals[i] = (totals[i] & kept) + bytes[i];
}

#if defined(__x86_64__)
/* Arithmetic on numbers under 1e-308, which a dying epidemic is full of, is very slow on x86.
   These make the calling thread round them to zero, and put it back as it was. */
static inline unsigned flush_denormals(void) {
    unsigned mode = _mm_getcsr();
    _mm_setcsr(mode | 0x8040);
    return mode;
}
#define restore_denormals _mm_setcsr
#define cpu_has(feature) (__builtin_cpu_supports(#feature) != 0)
#else
#define flush_denormals() 0u
#define restore_denormals(mode) ((void)(mode))
#define cpu_has(feature) 0
#endif
