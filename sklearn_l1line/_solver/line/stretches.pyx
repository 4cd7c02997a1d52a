"""A test of trend for when the rank score can reject nothing.

A smooth, curved rise leaves long runs of signs about its line, which pass for memory.
Signs are bounded, so the score then cannot be large however steep the rise. Here the
record is cut into stretches, and the steps between their quantiles are taken as
independent: as they would be in a random walk, which has the longest memory of all.

The rows must be in order of x.
"""

from libc.math cimport NAN, sqrt

from .score cimport order_statistic


cdef enum:
    N_STRETCHES = 8  # fewer leave Student's t little power, and more are the noisier

# Neighbouring steps share a stretch, which makes their mean vary so much more.
cdef double OVERLAP = 1.25


cdef double largest_score(
    const double* x, Py_ssize_t m, double quantile
) noexcept nogil:
    """That of a series which always rises or always falls, whichever is the less."""
    cdef Py_ssize_t i, n_above = <Py_ssize_t>((1 - quantile) * m + 0.5)
    cdef double mean = 0, rising = 0, falling = 0
    for i in range(m):
        mean += (x[i] - x[0]) / m
    for i in range(n_above):
        rising += (x[m - 1 - i] - x[0]) - mean
        falling += mean - (x[i] - x[0])
    return 2 * min(rising, falling)


cdef Steps steps_of(
    const double* x, const double* residuals, Py_ssize_t m, double quantile,
    double* space,
) noexcept nogil:
    """The mean slope of the steps, and its standard error; NaN if x has too few values.
    `space` holds 3 m."""
    cdef double[N_STRETCHES] places, levels
    cdef double slope, total = 0, squares = 0, n_steps = N_STRETCHES - 1
    cdef Py_ssize_t k, start, size, end = 0
    for k in range(N_STRETCHES):
        start, end = end, max(end, (k + 1) * m // N_STRETCHES)
        while 0 < end < m and x[end] == x[end - 1]:  # a date is never split
            end += 1
        if (size := end - start) == 0:
            return Steps(NAN, NAN, NAN)
        places[k] = (x[start + (size - 1) // 2] + x[start + size // 2]) / 2
        levels[k] = order_statistic(residuals + start, size, quantile * size, space)
    for k in range(1, N_STRETCHES):
        slope = (levels[k] - levels[k - 1]) / (places[k] - places[k - 1])
        total, squares = total + slope, squares + slope * slope
    cdef double variance = (squares - total * total / n_steps) / (n_steps - 1)
    return Steps(total / n_steps, OVERLAP * sqrt(variance / n_steps), n_steps - 1)
