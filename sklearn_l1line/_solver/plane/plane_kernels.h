/* The passes over rows for several features. Weights and costs are as in
 * line_kernels.h. A matrix has n rows, and p columns that start `step` apart. */
#ifndef L1LINE_PLANE_KERNELS_H
#define L1LINE_PLANE_KERNELS_H

#include "simd.h"

/* out = A v. */
WIDE void multiply(const double *A, ptrdiff_t step, ptrdiff_t n, ptrdiff_t p,
                   const double *v, double *out) {
    ptrdiff_t j = 0;
    for (ptrdiff_t i = 0; i < n; i++) out[i] = 0;
    for (; j + 4 <= p; j += 4) {
        const double *a = A + j * step, *b = a + step, *c = b + step, *d = c + step;
        const double va = v[j], vb = v[j + 1], vc = v[j + 2], vd = v[j + 3];
        SIMD()
        for (ptrdiff_t i = 0; i < n; i++)
            out[i] += (a[i] * va + b[i] * vb) + (c[i] * vc + d[i] * vd);
    }
    for (; j < p; j++) {
        const double *a = A + j * step, va = v[j];
        SIMD()
        for (ptrdiff_t i = 0; i < n; i++) out[i] += a[i] * va;
    }
}

/* The dot product of a and b; the sum of its terms' magnitudes is added to `gross`. */
WIDE double dot(const double *a, const double *b, ptrdiff_t n, double *gross) {
    double sum = 0, size = 0;
    SIMD(reduction(+ : sum, size))
    for (ptrdiff_t i = 0; i < n; i++) {
        sum += a[i] * b[i];
        size += fabs(a[i] * b[i]);
    }
    *gross += size;
    return sum;
}

/* `dot` of b with four columns at once, which keeps more additions under way. */
WIDE void dot_four(const double *A, ptrdiff_t step, const double *b, ptrdiff_t n,
                   double *sums, double *gross) {
    double s0 = 0, s1 = 0, s2 = 0, s3 = 0, g0 = 0, g1 = 0, g2 = 0, g3 = 0;
    SIMD(reduction(+ : s0, s1, s2, s3, g0, g1, g2, g3))
    for (ptrdiff_t i = 0; i < n; i++) {
        const double t0 = A[i] * b[i], t1 = A[i + step] * b[i];
        const double t2 = A[i + 2 * step] * b[i], t3 = A[i + 3 * step] * b[i];
        s0 += t0, s1 += t1, s2 += t2, s3 += t3;
        g0 += fabs(t0), g1 += fabs(t1), g2 += fabs(t2), g3 += fabs(t3);
    }
    sums[0] = s0, sums[1] = s1, sums[2] = s2, sums[3] = s3;
    gross[0] += g0, gross[1] += g1, gross[2] += g2, gross[3] += g3;
}

/* A bit for each of at most 64 values whose magnitude is in (low, high]. */
WIDE uint64_t within(const double *values, ptrdiff_t n, double low, double high) {
    uint64_t found = 0;
    SIMD(reduction(| : found))
    for (ptrdiff_t i = 0; i < n; i++) {
        const uint64_t mine = BIT[i];
        found |= (fabs(values[i]) <= high ? fabs(values[i]) : low) > low ? mine : 0;
    }
    return found;
}

/* Each row's cost, by the sign of r or, where that is zero, of `tiebreak`. Return
 * the number of those zeros. */
WIDE double sides(const double *r, const double *tiebreak, const double *w, ptrdiff_t n,
                  double up, double down, double *cost) {
    double zeros = 0;
    FOR_ROWS(reduction(+ : zeros),
        const double own = r[i], other = tiebreak[i];
        cost[i] = ((own == 0 ? other : own) > 0 ? up : -down) * wi;
        zeros += own == 0 ? 1.0 : 0.0;)
    return zeros;
}

/* The ratio test along an edge on which the fit rises by `turn` z: how far it goes
 * before each row is met, and in z that row's weight, as in the line's `ratios`. */
WIDE void edge_ratios(const double *r, const double *cost, const double *w, ptrdiff_t n,
                      double turn, double *z, double *key) {
    FOR_ROWS(,
        const double rise = turn * z[i], ratio = r[i] / rise, lever = wi * fabs(rise);
        const double met = copysign(1.0, rise) * cost[i] > 0 ? lever : 0.0;
        const double capped = ratio < DBL_MAX ? ratio : DBL_MAX;
        key[i] = met > 0 ? capped : INFINITY;
        z[i] = met;)
}

#endif
