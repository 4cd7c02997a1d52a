/* The passes over rows for smoothing.py. Row i has the residual r[i] and the width
 * h widths[i]. Its loss is its weight times `middle` r + `half` sqrt(r^2 + width^2). */
#ifndef L1LINE_SMOOTHING_KERNELS_H
#define L1LINE_SMOOTHING_KERNELS_H

#include "simd.h"

/* Each row's first derivative, and its second; but of that at least a share of what
 * would keep a step from overshooting the row. The share is `caution` times its weight
 * times widths^2. Return the number of residuals that the smoothing reaches: away from
 * the median, the fit lies several widths off the rows. */
WIDE double derive(const double *r, const double *widths, const double *w, ptrdiff_t n,
                   double h, double middle, double half, double caution, double *duals,
                   double *bends) {
    const double reach = (half + fabs(middle) / 2) / sqrt(half * half - middle * middle);
    double n_near = 0;
    FOR_ROWS(reduction(+ : n_near),
        const double width = h * widths[i];
        const double inverse = 1 / sqrt(r[i] * r[i] + width * width);
        const double dual = middle + half * r[i] * inverse;
        const double own = half * (width * inverse) * (width * inverse);
        const double share = caution * wi * widths[i] * widths[i];
        const double least = fabs(dual) * (share < 1 ? share : 1);
        duals[i] = wi * dual;
        bends[i] = wi * inverse * (own > least ? own : least);
        n_near += fabs(r[i]) < reach * width ? 1.0 : 0.0;)
    return n_near;
}

/* The loss after the fit has moved by `length` times `change`. */
WIDE double loss_after(const double *r, const double *change, const double *widths,
                       const double *w, ptrdiff_t n, double h, double middle, double half,
                       double length) {
    double loss = 0;
    FOR_ROWS(reduction(+ : loss),
        const double left = r[i] - length * change[i], width = h * widths[i];
        loss += wi * (middle * left + half * sqrt(left * left + width * width));)
    return loss;
}

#endif
