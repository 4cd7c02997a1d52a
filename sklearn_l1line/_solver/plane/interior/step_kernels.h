/* The passes over rows in one step of the interior point method. newton.py names the
 * variables. `v` points to x, s, p, q, the weights d, the steps dx, dp and dq, and the
 * residuals r: nine arrays of n, one after the other. */
#ifndef L1LINE_STEP_KERNELS_H
#define L1LINE_STEP_KERNELS_H

#include "simd.h"

#define ARRAYS                                                                        \
    double *x = v, *s = x + n, *p = s + n, *q = p + n, *d = q + n, *dx = d + n,       \
           *dp = dx + n, *dq = dp + n
#define LARGER(a, b) ((a) > (b) ? (a) : (b))

/* Put in dp and dq the parts of their steps that aim at `mu`, with Mehrotra's correction
 * for the step that they hold; in dx, the residual to aim at; and in `out`, the duals
 * whose sums are the right-hand side of the normal equations. */
WIDE void aim(double *v, ptrdiff_t n, double mu, double *out) {
    ARRAYS, *r = dq + n;
    SIMD()
    for (ptrdiff_t i = 0; i < n; i++) {
        const double both = 1 / (x[i] * s[i]);
        const double of_p = (mu + dp[i] * dx[i]) * (x[i] * both);
        const double of_q = (mu - dq[i] * dx[i]) * (s[i] * both);
        const double residual = r[i] + (of_q - of_p);
        dp[i] = of_p, dq[i] = of_q, dx[i] = residual;
        out[i] = d[i] * residual + x[i];
    }
}

/* Complete the step, given the `change` of the fit. Into `out` go the fastest relative fall
 * of any x or s, and of any p or q; then the sums that give the gap after the step. */
WIDE void complete(double *v, ptrdiff_t n, const double *change, double *out) {
    ARRAYS;
    double of_duals = 0, of_parts = 0, by_x = 0, by_r = 0, by_both = 0;
    SIMD(reduction(max : of_duals, of_parts) reduction(+ : by_x, by_r, by_both))
    for (ptrdiff_t i = 0; i < n; i++) {
        const double step = d[i] * (dx[i] - change[i]), both = step / (x[i] * s[i]);
        const double x_fall = -both * s[i], s_fall = both * x[i];
        const double up = dp[i] + p[i] * (s_fall - 1), down = dq[i] + q[i] * (x_fall - 1);
        const double fall = LARGER(-up * q[i], -down * p[i]) / (p[i] * q[i]);
        dx[i] = step, dp[i] = up, dq[i] = down;
        of_duals = LARGER(of_duals, LARGER(x_fall, s_fall));
        of_parts = LARGER(of_parts, fall);
        by_x += (q[i] - p[i]) * step;
        by_r += up * s[i] + down * x[i];
        by_both += (down - up) * step;
    }
    out[0] = of_duals, out[1] = of_parts, out[2] = by_x, out[3] = by_r, out[4] = by_both;
}

/* Go so far along the step, and clear it. Set the weights, and the duals in `out` as
 * `aim` would for a mu of 0. Return the gap. */
WIDE double move(double *v, ptrdiff_t n, double along_x, double along_r,
                 const double *change, double *out) {
    ARRAYS, *r = dq + n;
    double gap = 0;
    SIMD(reduction(+ : gap))
    for (ptrdiff_t i = 0; i < n; i++) {
        const double xi = x[i] + along_x * dx[i], si = s[i] - along_x * dx[i];
        const double pi = p[i] + along_r * dp[i], qi = q[i] + along_r * dq[i];
        const double weight = xi * si / (pi * xi + qi * si);
        x[i] = xi, s[i] = si, p[i] = pi, q[i] = qi, d[i] = weight;
        const double ri = r[i] - along_r * change[i];
        dx[i] = r[i] = ri, dp[i] = 0, dq[i] = 0;
        out[i] = weight * ri + xi;
        gap += pi * si + qi * xi;
    }
    return gap;
}

#endif
