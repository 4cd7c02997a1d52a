/* The passes over rows for several features. A row's dual is `above` when it lies above
 * the fit, and `-below` when below. A matrix has n rows, and p columns that start
 * `step` apart. */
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

/* out += v times the p columns in `which`, of a matrix whose columns start n apart. */
WIDE void add_columns(const double *A, ptrdiff_t n, const int *which, const double *v,
                      ptrdiff_t p, double *out) {
    ptrdiff_t j = 0;
    for (; j + 4 <= p; j += 4) {
        const double *a = A + which[j] * n, *b = A + which[j + 1] * n;
        const double *c = A + which[j + 2] * n, *d = A + which[j + 3] * n;
        const double va = v[j], vb = v[j + 1], vc = v[j + 2], vd = v[j + 3];
        SIMD()
        for (ptrdiff_t i = 0; i < n; i++)
            out[i] += (a[i] * va + b[i] * vb) + (c[i] * vc + d[i] * vd);
    }
    for (; j < p; j++) {
        const double *a = A + which[j] * n, va = v[j];
        SIMD()
        for (ptrdiff_t i = 0; i < n; i++) out[i] += a[i] * va;
    }
}

/* The dot product of a and b; its terms' absolute values are added to `magnitude`. */
WIDE double dot(const double *a, const double *b, ptrdiff_t n, double *magnitude) {
    double sum = 0, size = 0;
    SIMD(reduction(+ : sum, size))
    for (ptrdiff_t i = 0; i < n; i++) {
        sum += a[i] * b[i];
        size += fabs(a[i] * b[i]);
    }
    *magnitude += size;
    return sum;
}

/* `dot` of b with four columns at once, which keeps more additions under way. */
WIDE void dot_four(const double *A, ptrdiff_t step, const double *b, ptrdiff_t n,
                   double *sums, double *magnitude) {
    double s0 = 0, s1 = 0, s2 = 0, s3 = 0, g0 = 0, g1 = 0, g2 = 0, g3 = 0;
    SIMD(reduction(+ : s0, s1, s2, s3, g0, g1, g2, g3))
    for (ptrdiff_t i = 0; i < n; i++) {
        const double t0 = A[i] * b[i], t1 = A[i + step] * b[i];
        const double t2 = A[i + 2 * step] * b[i], t3 = A[i + 3 * step] * b[i];
        s0 += t0, s1 += t1, s2 += t2, s3 += t3;
        g0 += fabs(t0), g1 += fabs(t1), g2 += fabs(t2), g3 += fabs(t3);
    }
    sums[0] = s0, sums[1] = s1, sums[2] = s2, sums[3] = s3;
    magnitude[0] += g0, magnitude[1] += g1;
    magnitude[2] += g2, magnitude[3] += g3;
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

/* out += |A| |v|. */
WIDE void add_magnitudes(const double *A, ptrdiff_t step, ptrdiff_t n, ptrdiff_t p,
                         const double *v, double *out) {
    for (ptrdiff_t j = 0; j < p; j++) {
        const double *a = A + j * step, va = v[j];
        SIMD()
        for (ptrdiff_t i = 0; i < n; i++) out[i] += fabs(a[i] * va);
    }
}

/* The largest absolute value. */
WIDE double peak_of(const double *a, ptrdiff_t n) {
    double peak[8] = {0};
    ptrdiff_t i = 0;
    for (; i + 8 <= n; i += 8) {
        SIMD()
        for (int j = 0; j < 8; j++)
            peak[j] = fabs(a[i + j]) > peak[j] ? fabs(a[i + j]) : peak[j];
    }
    for (int j = 1; j < 8; j++) peak[0] = peak[j] > peak[0] ? peak[j] : peak[0];
    for (; i < n; i++) peak[0] = fabs(a[i]) > peak[0] ? fabs(a[i]) : peak[0];
    return peak[0];
}

/* out += factor * a. */
WIDE void add_multiple(const double *a, ptrdiff_t n, double factor, double *out) {
    SIMD()
    for (ptrdiff_t i = 0; i < n; i++) out[i] += factor * a[i];
}

/* The same; and return the largest absolute value of `out`. */
WIDE double add_and_measure(const double *a, ptrdiff_t n, double factor, double *out) {
    double peak = 0;
    SIMD(reduction(max : peak))
    for (ptrdiff_t i = 0; i < n; i++) {
        const double size = fabs(out[i] += factor * a[i]);
        peak = size > peak ? size : peak;
    }
    return peak;
}

/* The length of the sum of v times the `count` rows in `which`, of a row-major matrix
 * with p columns; kept above zero. `part` is room for p values. */
WIDE double length_of_mix(const double *R, ptrdiff_t p, const int *which, const double *v,
                          ptrdiff_t count, double *part) {
    double square = 1e-300;
    for (ptrdiff_t j = 0; j < p; j++) part[j] = 0;
    for (ptrdiff_t k = 0; k < count; k++) {
        const double *row = R + which[k] * p, factor = v[k];
        SIMD()
        for (ptrdiff_t j = 0; j < p; j++) part[j] += factor * row[j];
    }
    SIMD(reduction(+ : square))
    for (ptrdiff_t j = 0; j < p; j++) square += part[j] * part[j];
    return sqrt(square);
}

/* out = the sum over the columns of (weight * A)^2, kept above zero. */
WIDE void squared_lengths(const double *A, ptrdiff_t step, ptrdiff_t n, ptrdiff_t p,
                          const double *weight, double *out) {
    for (ptrdiff_t i = 0; i < n; i++) out[i] = 1e-300;
    for (ptrdiff_t j = 0; j < p; j++) {
        const double *a = A + j * step, wj = weight[j];
        SIMD()
        for (ptrdiff_t i = 0; i < n; i++) out[i] += (a[i] * wj) * (a[i] * wj);
    }
}

/* Each row's dual, by the sign of r or, where that is zero, of `tiebreak`. Return
 * the number of those zeros. */
WIDE double sides(const double *r, const double *tiebreak, const double *above,
                  const double *below, ptrdiff_t n, double *dual) {
    double zeros = 0;
    SIMD(reduction(+ : zeros))
    for (ptrdiff_t i = 0; i < n; i++) {
        const double own = r[i], other = tiebreak[i], up = above[i], down = -below[i];
        dual[i] = (own == 0 ? other : own) > 0 ? up : down;
        zeros += own == 0 ? 1.0 : 0.0;
    }
    return zeros;
}

/* Turn fitted values into residuals, and give each row its weight times `up` or `-down`
 * as its dual. A null `w` means unit weights. */
WIDE void residual_duals(const double *y, const double *w, ptrdiff_t n, double up,
                         double down, double *r, double *dual) {
    FOR_ROWS(,
        r[i] = y[i] - r[i];
        dual[i] = (r[i] > 0 ? up : -down) * wi;)
}

/* Mark the rows above the fit, and add to the `kept` ones those whose residual over the
 * root of `squares` is between `low` and `high`. Kept rows get a dual of 0. */
WIDE void mark_band(const double *r, const double *squares, ptrdiff_t n, double low,
                    double high, double *dual, unsigned char *kept, unsigned char *above) {
    SIMD()
    for (ptrdiff_t i = 0; i < n; i++) {
        const double length = sqrt(squares[i]), own = dual[i];
        const int inside = kept[i] | ((r[i] >= low * length) & (r[i] <= high * length));
        dual[i] = inside ? 0.0 : own;
        kept[i] = inside;
        above[i] = r[i] > 0;
    }
}

/* The ratio test along an edge on which the fit rises by `turn` z: in `key`, how far it
 * goes before each row is met; and in z, how much that row then adds to the rate. The
 * sign of a row's dual, even of a zero, tells its side. */
WIDE void edge_ratios(const double *r, const double *dual, const double *above,
                      const double *below, ptrdiff_t n, double turn, double *z,
                      double *key) {
    SIMD()
    for (ptrdiff_t i = 0; i < n; i++) {
        const double change = turn * z[i], ratio = r[i] / change;
        const double lever = (above[i] + below[i]) * fabs(change);
        const double met = copysign(1.0, dual[i]) * change > 0 ? lever : 0.0;
        const double capped = ratio < DBL_MAX ? ratio : DBL_MAX;
        key[i] = met > 0 ? capped : INFINITY;
        z[i] = met;
    }
}

/* out = (x - shift) * factor, for values `step` bytes apart. Return the sum of the
 * results' absolute values, which is not finite if one of them is not. */
WIDE double copy_column(const char *x, ptrdiff_t step, ptrdiff_t n, double shift,
                        double factor, double *out) {
    double total = 0;
    SIMD(reduction(+ : total))
    for (ptrdiff_t i = 0; i < n; i++) {
        out[i] = (*(const double *)(x + i * step) - shift) * factor;
        total += fabs(out[i]);
    }
    return total;
}

#endif
