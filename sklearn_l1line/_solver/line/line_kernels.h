/* The line engine's passes over rows.
 *
 * A null `w` means unit weights. A row's cost is its weight times `up` when it lies
 * above the line, and times `-down` below. Callers sum short blocks and add the blocks
 * with compensation, which keeps the error of a total independent of its length.
 *
 * The moment about x = t is the sum of cost * (x - t): how fast the objective falls as
 * the line turns upwards about t. A name that starts with abs_ is the same sum over
 * absolute values, which bounds its rounding error.
 */
#ifndef L1LINE_LINE_KERNELS_H
#define L1LINE_LINE_KERNELS_H

#include "simd.h"

/* The line through rows a and b. A point is on it when its residual is at most the
 * slack of the nearer row plus `spread` times the distance in x from that row. At the
 * very x of that row there is no slack: equal numbers round alike. */
typedef struct {
    ptrdiff_t a, b;
    double xa, ya, xb, yb, slope, slack_a, slack_b, spread;
} Line;

/* Rows with low * h <= y - y0 - slope * (x - x0) <= high * h,
 * where h = max(|x - x0|, reach). */
typedef struct { double x0, y0, slope, reach, low, high; } Band;

typedef struct { double x_min, x_max, y_max, w_max, invalid; } Extent;
typedef struct { double cost, loss, on, snapped, near; } Tally;
typedef struct {
    double moment, left, right, w_left, w_right, w_on, abs_cost, abs_moment;
} Moments;
typedef struct { double cost, moment, loss, abs_cost, abs_moment; } Sums;

/* The ranges of the rows with weight; `invalid` is zero unless a value is unusable. */
WIDE Extent extent_of(const double *x, const double *y, const double *w, ptrdiff_t n) {
    Extent e = {INFINITY, -INFINITY, 0, 0, 0};
    double invalid = 0;
    for (ptrdiff_t i = 0; i < n; i++) {
        const double wi = w ? w[i] : 1.0;
        if (!(wi > 0)) continue;
        e.x_min = x[i] < e.x_min ? x[i] : e.x_min;
        e.x_max = x[i] > e.x_max ? x[i] : e.x_max;
        e.y_max = fabs(y[i]) > e.y_max ? fabs(y[i]) : e.y_max;
        e.w_max = wi > e.w_max ? wi : e.w_max;
    }
    FOR_ROWS(reduction(+ : invalid),
        invalid += (x[i] - x[i]) + (y[i] - y[i]) + (fabs(wi) - wi);)
    e.invalid = invalid;
    return e;
}

/* Store each row's residual, zero if it is on the line, and its cost. Count the rows
 * on the line, those of them that owe it to the tolerance, and the near misses. */
WIDE Tally classify(const double *x, const double *y, const double *w, ptrdiff_t n,
                     const Line *line, double up, double down, double *r, double *c) {
    const Line l = *line;
    double cost = 0, loss = 0, on = 0, snapped = 0, near = 0;
    FOR_ROWS(reduction(+ : cost, loss, on, snapped, near),
        const double da = x[i] - l.xa, db = x[i] - l.xb;
        const double d = fabs(da) <= fabs(db) ? da : db;
        const double base = fabs(da) <= fabs(db) ? l.ya : l.yb;
        const double slack = fabs(da) <= fabs(db) ? l.slack_a : l.slack_b;
        const double raw = (y[i] - base) - l.slope * d;
        const double tolerance = (d == 0 ? 0.0 : slack) + l.spread * fabs(d);
        const double ri = fabs(raw) <= tolerance ? 0.0 : raw;
        const double side = ri > 0 ? up : -down;
        const double ci = (ri == 0 ? 0.0 : side) * wi;
        const double counts = wi > 0 ? 1.0 : 0.0;
        const double is_on = ri == 0 ? counts : 0.0;
        r[i] = ri;
        c[i] = ci;
        cost += ci;
        loss += ci * ri;
        on += is_on;
        snapped += raw != 0 ? is_on : 0.0;
        near += fabs(raw) <= NEAR_MISS * tolerance ? counts - is_on : 0.0;)
    return (Tally){cost, loss, on, snapped, near};
}

/* Moments about x = t: of the costs (`moment`), and of the weights on the line to either
 * side of t. The absolute sums bound their rounding errors. */
WIDE Moments moments_about(const double *x, const double *w, const double *c,
                           ptrdiff_t n, double t) {
    double moment = 0, left = 0, right = 0, w_left = 0, w_right = 0, w_on = 0;
    double abs_cost = 0, abs_moment = 0;
    FOR_ROWS(reduction(+ : moment, left, right, w_left, w_right, w_on)
             reduction(+ : abs_cost, abs_moment),
        const double d = x[i] - t, on = c[i] == 0 ? wi : 0.0;
        const double on_left = d < 0 ? on : 0.0, on_right = d > 0 ? on : 0.0;
        moment += c[i] * d;
        left -= on_left * d;
        right += on_right * d;
        w_left += on_left;
        w_right += on_right;
        w_on += on;
        abs_cost += d != 0 ? fabs(c[i]) : 0.0;
        abs_moment += fabs(c[i] * d);)
    return (Moments){moment, left, right, w_left, w_right, w_on, abs_cost, abs_moment};
}

/* The same about both rows of a line that holds no others, in one pass. Only the moments
 * and the absolute sums are filled in. */
WIDE void basic_moments(const double *x, const double *c, ptrdiff_t n, const Line *line,
                      Moments *out) {
    const double xa = line->xa, xb = line->xb;
    double moment_a = 0, moment_b = 0, abs_cost_a = 0, abs_cost_b = 0;
    double abs_moment_a = 0, abs_moment_b = 0;
    SIMD(reduction(+ : moment_a, moment_b, abs_cost_a, abs_cost_b)
         reduction(+ : abs_moment_a, abs_moment_b))
    for (ptrdiff_t i = 0; i < n; i++) {
        const double da = x[i] - xa, db = x[i] - xb, size = fabs(c[i]);
        moment_a += c[i] * da;
        moment_b += c[i] * db;
        abs_cost_a += da != 0 ? size : 0.0;
        abs_cost_b += db != 0 ? size : 0.0;
        abs_moment_a += fabs(c[i] * da);
        abs_moment_b += fabs(c[i] * db);
    }
    out[0].moment = moment_b, out[1].moment = moment_a;
    out[0].abs_cost = abs_cost_b, out[1].abs_cost = abs_cost_a;
    out[0].abs_moment = abs_moment_b, out[1].abs_moment = abs_moment_a;
}

/* The ratio test for a rotation about x = t: how far the slope moves, in direction
 * `turn`, before each row is met. Rows never met get an infinite key and no weight. */
WIDE void ratios(const double *x, const double *w, const double *r, ptrdiff_t n,
                 double t, double turn, double *key, double *weight) {
    FOR_ROWS(,
        const double d = turn * (x[i] - t), ratio = r[i] / d, lever = wi * fabs(d);
        const double ahead = copysign(1.0, d) * r[i];  /* the ratio may underflow */
        const double met = ahead > 0 ? lever : 0.0;
        const double capped = ratio < DBL_MAX ? ratio : DBL_MAX;
        key[i] = met > 0 ? capped : INFINITY;
        weight[i] = met;)
}

/* Sum the rows outside the band, and return a bit for each of the others that has
 * weight. At most 64 rows. A NaN, infinity or negative weight spoils the sums. */
WIDE uint64_t sift(const double *x, const double *y, const double *w, ptrdiff_t n,
                   const Band *band, double up, double down, Sums *sums) {
    const Band b = *band;
    double cost = 0, moment = 0, loss = 0, abs_cost = 0, abs_moment = 0;
    uint64_t kept = 0;
    FOR_ROWS(reduction(+ : cost, moment, loss, abs_cost, abs_moment)
             reduction(| : kept),
        const double d = x[i] - b.x0, r = (y[i] - b.y0) - b.slope * d;
        const double h = fabs(d) > b.reach ? fabs(d) : b.reach;
        const double side = (r > b.high * h ? up : 0.0) - (r < b.low * h ? down : 0.0);
        const double ci = side * (wi < 0 ? NAN : wi);
        const uint64_t mine = BIT[i];
        cost += ci;
        moment += ci * d;
        loss += ci * r;
        abs_cost += fabs(ci);
        abs_moment += fabs(ci * d);
        kept |= (side == 0 ? wi : 0.0) > 0 ? mine : 0;)
    *sums = (Sums){cost, moment, loss, abs_cost, abs_moment};
    return kept;
}

/* The sum of the deviations from a centre, and of their squares. */
WIDE void deviations(const double *x, ptrdiff_t n, double centre, double *out) {
    double total = 0, squares = 0;
    SIMD(reduction(+ : total, squares))
    for (ptrdiff_t i = 0; i < n; i++) {
        total += x[i] - centre;
        squares += (x[i] - centre) * (x[i] - centre);
    }
    out[0] = total, out[1] = squares;
}

#endif
