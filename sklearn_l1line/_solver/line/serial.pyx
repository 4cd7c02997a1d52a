"""How much serial correlation adds to the variance of a line's rank score.

The residuals are taken to be a monotone function of a Gaussian AR(1) series. Its lag-1
correlation phi follows from that of their signs (Sheppard's formula). The correlation
of "above the line" at any lag, and at any quantile, follows from phi.

The rows must be in order of x. Lags are counted in steps of x, so a gap is a gap
whether its rows hold NaN or are absent.
"""

from libc.math cimport M_PI, asin, fabs, floor, log, sin

from ..common.selection cimport weighted_select
from .problem cimport height, tolerance_at


cdef enum:
    PROBE = 1000  # rows enough to find a typical step or residual, or the share of gaps
    MAX_LAG = 2000

# At the largest phi, correlations have died away by MAX_LAG; which is to say, to this.
cdef double MAX_PHI = 0.995, NEGLIGIBLE = 1e-4
# Negative correlation can shrink the variance, but an estimate is not trusted below
# this.
cdef double LEAST_INFLATION = 0.25


cdef double quantile_of(const double* values, Py_ssize_t n, double q) noexcept nogil:
    cdef double[PROBE] ones
    cdef double[2 * PROBE] scratch
    cdef Py_ssize_t i
    for i in range(n):
        ones[i] = 1
    return weighted_select(values, ones, n, q * n, scratch)


cdef inline Py_ssize_t probed(Py_ssize_t k, Py_ssize_t m) noexcept nogil:
    """The k-th row of a probe of m. The golden ratio keeps clear of any season."""
    cdef double turns = k * 0.6180339887498949
    return k if m <= PROBE else <Py_ssize_t>((turns - floor(turns)) * m)


cdef double usual_step(const Problem* p) noexcept nogil:
    """The lower quartile of the steps of x, which holds even if half the rows are
    gone."""
    cdef double[PROBE] steps
    cdef Py_ssize_t i, k, n = 0
    for k in range(min(p.m - 1, <Py_ssize_t>PROBE)):
        i = probed(k, p.m - 1)
        steps[n] = p.x[i + 1] - p.x[i]
        n += steps[n] > 0
    return quantile_of(steps, n, 0.25) if n else p.x[p.m - 1] - p.x[0]


cdef inline Py_ssize_t lag_after(
    const Problem* p, Py_ssize_t i, double step
) noexcept nogil:
    """From row i to the next. Months of 28 to 31 days are all one step."""
    cdef double run = p.x[i + 1] - p.x[i]
    return 1 if run < 1.5 * step else <Py_ssize_t>min(run / step + 0.5, 2.0 * MAX_LAG)


cdef double lag_one(const Problem* p, const Line* line, double step) noexcept nogil:
    """phi. Signs are taken about the residuals' median, where they tell the most."""
    cdef double[PROBE] probe
    cdef double middle = 0, r, sign, last = 0, total = 0, squares = 0
    cdef double pairs = 0, products = 0, ends = 0, mean, variance
    cdef Py_ssize_t i, k, n = min(p.m, <Py_ssize_t>PROBE)
    if p.up != p.down:
        for k in range(n):
            i = probed(k, p.m)
            probe[k] = height(line, p.x[i], p.y[i])
        middle = quantile_of(probe, n, 0.5)
    for i in range(p.m):
        r = height(line, p.x[i], p.y[i]) - middle
        sign = (2.0 * (r > 0) - 1) * (fabs(r) > tolerance_at(line, p.x[i]))
        total, squares = total + sign, squares + sign * sign
        if i and lag_after(p, i - 1, step) == 1:
            pairs, products = pairs + 1, products + sign * last
            ends += sign + last
        last = sign
    mean = total / p.m
    variance = squares / p.m - mean * mean
    if pairs == 0 or variance <= 0:
        return 0
    r = ((products - mean * ends) / pairs + mean * mean) / variance
    # Taking off a fitted line lowers the estimate by about 3 / m.
    return min(max(sin(M_PI / 2 * min(r + 3.0 / p.m, 1.0)), -MAX_PHI), MAX_PHI)


cdef double inflation(
    const Problem* p, double step, double phi, const double[::1] curve
) noexcept nogil:
    """1 + 2 times the sum of the correlations of a row with later ones, on average.

    `curve` holds the correlation of "above the line" for even steps of arcsin(rho),
    from -pi/2 to pi/2.
    """
    cdef double[MAX_LAG + 1] at_lag
    cdef double rho = 1, place, total = 0
    cdef Py_ssize_t i, k, lag, n = min(p.m, <Py_ssize_t>PROBE), reach = 0
    if fabs(phi) > NEGLIGIBLE:
        reach = min(<Py_ssize_t>(log(NEGLIGIBLE) / log(fabs(phi))), <Py_ssize_t>MAX_LAG)
    for lag in range(1, reach + 1):
        rho *= phi
        place = (asin(rho) / M_PI + 0.5) * (curve.shape[0] - 1)
        k = <Py_ssize_t>place
        at_lag[lag] = curve[k] + (place - k) * (curve[k + 1] - curve[k])
    for k in range(n):
        lag = 0
        for i in range(probed(k, p.m), p.m - 1):
            lag += lag_after(p, i, step)
            if lag > reach:
                break
            total += at_lag[lag]
    return max(1 + 2 * total / n, LEAST_INFLATION)
