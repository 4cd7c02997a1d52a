"""How much groups of rows add to the variance of a rank score.

The score is summed over each group, with the residuals' signs about the fit. The fit
has drawn each sum towards 0 by the group's leverage, which is undone as Bell and
McCaffrey (2002) do. The groups at the ends of a record hold most of that, so the
degrees of freedom go by the groups that matter, and not by their number.
"""

from libc.math cimport floor


cdef enum:
    SCORE, ROWS, SQUARES, WIDTH  # the sums for a group

# An estimate of the inflation below the first figure is mostly chance, and is raised to
# it. A group's leverage is capped at the second, so that undoing it cannot blow up.
cdef double LEAST_INFLATION = 0.25, MOST_LEVERAGE = 0.9


cdef Clustering clustering_of(
    const double* centred, const float* signs, const double* labels, Py_ssize_t m,
    double* sums,
) noexcept nogil:
    """Estimate how many times the groups inflate the score's variance, and the degrees
    of freedom of that.

    `centred` is x minus its mean. `sums` is workspace with three zeros for each label,
    and is left so.
    """
    cdef double mean = 0, spread = 0, squares = 0, fourths = 0, variance = 0, count = 0
    cdef double leverage
    cdef double* own
    cdef Py_ssize_t i
    for i in range(m):
        mean, squares = mean + signs[i], squares + centred[i] * centred[i]
    mean /= m
    for i in range(m):
        own = sums + WIDTH * <Py_ssize_t>labels[i]
        own[SCORE] += (signs[i] - mean) * centred[i]
        own[SQUARES] += centred[i] * centred[i] / squares
        own[ROWS], spread = own[ROWS] + 1, spread + (signs[i] - mean) ** 2 / m
    for i in range(m):
        own = sums + WIDTH * <Py_ssize_t>labels[i]
        if own[ROWS]:
            leverage = min(own[ROWS] / m + own[SQUARES], MOST_LEVERAGE)
            variance += own[SCORE] * own[SCORE] / (1 - leverage)
            fourths, count = fourths + own[SQUARES] * own[SQUARES], count + 1
            own[SCORE] = own[ROWS] = own[SQUARES] = 0
    cdef double inflation = variance / (spread * squares) if spread > 0 else 1
    cdef double df = min(floor(1 / fourths + 0.5) - 1, count - 2)
    return Clustering(max(inflation, LEAST_INFLATION), df)
