/* The inner loops of tally.pyx. */
#ifndef L1LINE_TALLY_KERNELS_H
#define L1LINE_TALLY_KERNELS_H

#include "simd.h"

WIDE double tally_row(const double *x, const double *coef, const double *centre,
                      ptrdiff_t n, double dual, double *sums, double *magnitudes) {
    double fitted = 0;
    SIMD(reduction(+ : fitted))
    for (ptrdiff_t j = 0; j < n; j++) {
        const double term = (x[j] - centre[j]) * dual;
        fitted += x[j] * coef[j];
        sums[j] += term;
        magnitudes[j] += fabs(term);
    }
    return fitted;
}

/* The values of x are `step` bytes apart. */
WIDE void tally_column(const char *x, ptrdiff_t step, ptrdiff_t n, double coef,
                       double centre, const double *dual, double *fitted, double *sum,
                       double *magnitude) {
    double total = 0, size = 0;
    SIMD(reduction(+ : total, size))
    for (ptrdiff_t i = 0; i < n; i++) {
        const double value = *(const double *)(x + i * step);
        const double term = (value - centre) * dual[i];
        fitted[i] += value * coef;
        total += term;
        size += fabs(term);
    }
    *sum += total, *magnitude += size;
}

/* The five sums of `tally_residuals`. The rounding of y cannot matter in a row that lies
 * well off the fit, on the side that its dual says. */
WIDE void tally_rows(const double *y, const double *fitted, double intercept,
                     const double *dual, const double *w, ptrdiff_t n, double up,
                     double down, double *out) {
    double loss = 0, gap = 0, y_size = 0, total = 0, size = 0;
    FOR_ROWS(reduction(+ : loss, gap, y_size, total, size),
        const double r = y[i] - (fitted[i] + intercept), own = (r > 0 ? up : -down) * wi;
        loss += own * r;
        gap += (own - dual[i]) * r;
        y_size += own != dual[i] || fabs(r) < 1e-9 * fabs(y[i]) ? wi * fabs(y[i]) : 0;
        total += dual[i];
        size += fabs(dual[i]);)
    out[0] = loss, out[1] = gap, out[2] = y_size, out[3] = total, out[4] = size;
}

#endif
