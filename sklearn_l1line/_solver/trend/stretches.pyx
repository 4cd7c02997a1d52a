"""A test of trend for when the rank score can reject nothing.

A smooth, curved rise leaves long runs of signs about its line, which pass for memory.
Signs are bounded, so the score then cannot be large however steep the rise. Here the
record is cut into stretches, and the steps between their quantiles are taken as
independent: as they would be in a random walk, which has the longest memory of all.

The rows must be in order of x.
"""

from libc.math cimport fabs

from .score cimport order_statistic

# A record is cut into this many stretches. Fewer leave Student's t little power, and
# more are the noisier.
N_STRETCHES = 8
# With fewer rows, those would hold under three each, and one typo could move a median.
# Each date is then a stretch of its own.
FEWEST_ROWS = 3 * N_STRETCHES

cdef Py_ssize_t n_stretches = N_STRETCHES, fewest_rows = FEWEST_ROWS
# A step that cancels to this share of its terms is level but for rounding.
cdef double LEVEL = 1e-9


cdef double largest_score(
    const double* x, Py_ssize_t m, double quantile
) noexcept nogil:
    """Return the rank score of a series that always rises or of one that always falls,
    whichever is smaller in size."""
    cdef Py_ssize_t i, n_above = <Py_ssize_t>((1 - quantile) * m + 0.5)
    cdef double mean = 0, rising = 0, falling = 0
    for i in range(m):
        mean += (x[i] - x[0]) / m
    for i in range(n_above):
        rising += (x[m - 1 - i] - x[0]) - mean
        falling += mean - (x[i] - x[0])
    return 2 * min(rising, falling)


cdef void find_steps(
    const double* x, const double* residuals, Py_ssize_t m, double quantile,
    double slope, bint has_seasons, double* space, double* out,
) noexcept nogil:
    """Put in `out` the slope of y from each stretch to the next. The `residuals` are
    from a line with this `slope`, and `space` holds 3 m.

    Each season's level passes through one of its rows. If the years are few, a
    stretch's quantile is often such a row. A step between two of those only repeats the
    slope, so it is left out.
    """
    cdef Py_ssize_t count = m if m < fewest_rows else n_stretches
    cdef Py_ssize_t k, start, size, end = 0, n_steps = 0
    cdef double place, level, rise, last_place = 0, last_level = 0
    cdef bint is_level
    for k in range(count):
        start, end = end, max(end, (k + 1) * m // count)
        while 0 < end < m and x[end] == x[end - 1]:  # a date is never split
            end += 1
        if (size := end - start) == 0:
            continue
        place = (x[start + (size - 1) // 2] + x[start + size // 2]) / 2
        level = residuals[start]
        if size > 1:
            level = order_statistic(residuals + start, size, quantile * size, space)
        if start > 0 and not (has_seasons and level == last_level == 0):
            rise = slope * (place - last_place) + (level - last_level)
            is_level = fabs(rise) <= LEVEL * (fabs(level) + fabs(last_level))
            out[n_steps] = 0 if is_level else rise / (place - last_place)
            n_steps += 1
        last_place, last_level = place, level
