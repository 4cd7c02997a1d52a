/* What the kernels need from the compiler and the system.
 *
 * The passes over rows are plain C rather than Cython for the sake of two annotations:
 * SIMD lets the compiler keep one partial sum per lane, and WIDE has it compile an AVX2
 * copy that is chosen at run time. Where either is unknown, the loops run without it.
 */
#ifndef L1LINE_SIMD_H
#define L1LINE_SIMD_H

#include <float.h>
#include <math.h>
#include <stddef.h>
#include <stdint.h>

/* The largest relative error of one rounding. */
#define UNIT (DBL_EPSILON / 2)
/* That of a sum of short blocks, relative to the sum of its terms' magnitudes. */
#define SUM_ERROR (16 * DBL_EPSILON)
/* A residual beyond its tolerance, but within this many times it, is a near miss. Noise
 * as fine as the floats gives far more of those than ties; coarser noise gives none. */
#define NEAR_MISS 256.0
/* An allowance for rounding is coarse beside a quantity that is under this many times
 * larger: with fewer than three digits between them, it would make up ties. */
#define COARSE 1024.0
/* Values this close, relative to their column's spread, differ only by the rounding of
 * the functions that made them. That of sin(t) is about t * 1e-16, so this covers series
 * of a million steps. */
#define NOISE_LIMIT 1e-10

#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__)
#define WIDE __attribute__((target_clones("avx2", "default"), unused)) static
#else
#define WIDE static inline
#endif

#ifdef __GNUC__
#define PRAGMA(text) _Pragma(#text)
#define SIMD(clauses) PRAGMA(omp simd clauses)
#define lowest_bit(bits) __builtin_ctzll(bits)
#define highest_bit(bits) (63 - __builtin_clzll(bits))
#else
#define SIMD(clauses)
static inline int lowest_bit(uint64_t bits) {
    int j = 0;
    while (!(bits >> j & 1)) j++;
    return j;
}
static inline int highest_bit(uint64_t bits) {
    int j = 63;
    while (!(bits >> j & 1)) j--;
    return j;
}
#endif

/* The loop body twice, so that neither copy tests `w` for each row. */
#define FOR_ROWS(clauses, ...)                                                        \
    if (w) {                                                                          \
        SIMD(clauses)                                                                 \
        for (ptrdiff_t i = 0; i < n; i++) { const double wi = w[i]; __VA_ARGS__ }     \
    } else {                                                                          \
        SIMD(clauses)                                                                 \
        for (ptrdiff_t i = 0; i < n; i++) { const double wi = 1.0; __VA_ARGS__ }      \
    }

#define BITS4(k) 1ull << (k), 2ull << (k), 4ull << (k), 8ull << (k)
#define BITS16(k) BITS4(k), BITS4(k + 4), BITS4(k + 8), BITS4(k + 12)
static const uint64_t BIT[64] = {BITS16(0), BITS16(16), BITS16(32), BITS16(48)};

/* Count work, and say whether this thread has done enough since it last said so: about a
 * millisecond's worth, which hides the cost of taking the interpreter's lock. */
static inline int is_time_to_listen(ptrdiff_t work) {
#ifdef _MSC_VER
    static __declspec(thread) ptrdiff_t done;
#else
    static _Thread_local ptrdiff_t done;
#endif
    done = done + work < 1000000 ? done + work + 1 : 0;
    return done == 0;
}

/* As NumPy does for its arrays: it saves most of the page faults of a large block. */
#ifdef __linux__
#include <sys/mman.h>
#endif
static inline void prefer_huge_pages(void *block, ptrdiff_t size) {
#ifdef MADV_HUGEPAGE
    if (size >= 1 << 22) madvise((void *)((uintptr_t)block & -4096), size, MADV_HUGEPAGE);
#endif
}

#endif
