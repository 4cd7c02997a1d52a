"""The rank score of a line's slope, and the slope that has a given score.

The rank score of a slope is the derivative of the loss in that slope, with the best
intercept for it. The slopes whose score is within +-c are the interval, so its ends
minimise the loss plus or minus c times the slope. A fold carries just such a term.
"""

from cpython.mem cimport PyMem_RawFree
from libc.math cimport INFINITY, NAN, fabs, sqrt
from libc.string cimport memset

from ..common.enums cimport BR, OPTIMAL, OUTSIDE, WARM
from ..common.runtime cimport resize
from ..common.selection cimport weighted_select
from ..line.direct cimport solve_checked
from ..line.problem cimport Band, Fold, Options, Sums
from ..line.screening.band cimport Subset, fold_rows, release, subsample
from ..line.screening.route cimport solve


cdef enum:
    MIN_SCREENED = 3000  # below this, a few pivots from the fit itself are faster


cdef double order_statistic(
    const double* values, Py_ssize_t n, double rank, double* space
) noexcept nogil:
    """Return the value of this rank among n, counting from 1 and rounding the rank up.
    `space` holds 3 n."""
    cdef Py_ssize_t i
    for i in range(n):
        space[i] = 1
    return weighted_select(values, space, n, min(max(rank, 0.5), <double>n), space + n)


cdef int score_among(
    const Problem* p, double mean, double cost, double moment, Score* out
) except -1 nogil:
    """Find the rank score of slope 0 from the rows near the quantile of y.

    All other rows have this total `cost`, and this `moment` about the mean x. The rows
    at the quantile share the cost that brings the total to zero.
    """
    cdef double* space = <double*>resize(NULL, 3 * p.m * sizeof(double))
    cdef double level = order_statistic(p.y, p.m, (p.up * p.m + cost) / 2, space)
    cdef double own, n_tied = 0, tied_moment = 0
    cdef Py_ssize_t i
    PyMem_RawFree(space)
    for i in range(p.m):
        own = p.up * (p.y[i] > level) - p.down * (p.y[i] < level)
        cost, moment = cost + own, moment + own * (p.x[i] - mean)
        own = p.y[i] == level
        n_tied, tied_moment = n_tied + own, tied_moment + own * (p.x[i] - mean)
    own = -cost / n_tied
    # One row is at the quantile even without ties, and is not counted.
    out[0] = Score(
        moment + own * tied_moment, (n_tied - 1) * (p.up - own) * (p.down + own)
    )
    return 0


cdef int score_at_zero(const Problem* p, double mean, Score* out) except -1 nogil:
    """Find the rank score of slope 0. On many rows, a level band around a sample's
    quantile leaves few of them to order."""
    if p.m < MIN_SCREENED:
        return score_among(p, mean, 0, 0, out)
    cdef Subset[2] subsets
    cdef Problem* sample = &subsets[0].problem
    cdef Problem* kept = &subsets[1].problem
    cdef double* space = NULL
    cdef double rank, margin, low = -INFINITY, high = INFINITY
    cdef Band band
    memset(subsets, 0, sizeof(subsets))
    try:
        subsample(p, <Py_ssize_t>(p.m ** 0.6), subsets)
        space = <double*>resize(NULL, 3 * sample.m * sizeof(double))
        rank = sample.m * p.up / 2
        margin = 2 * sqrt(sample.m * p.up * p.down) + 3  # four standard errors
        if rank > margin:
            low = order_statistic(sample.y, sample.m, rank - margin, space)
        if rank + margin < sample.m:
            high = order_statistic(sample.y, sample.m, rank + margin, space)
        # A reach beyond any x makes the band level, and a power of two keeps it exact.
        band = Band(mean, 0, 0, 2.0 ** 300, low * 2.0 ** -300, high * 2.0 ** -300)
        fold_rows(p, &band, subsets + 1)
        if -p.up * kept.m < kept.fold.sums.cost < p.down * kept.m:
            return score_among(
                kept, mean, kept.fold.sums.cost, kept.fold.sums.moment, out
            )
        return score_among(p, mean, 0, 0, out)
    finally:
        PyMem_RawFree(space)
        release(subsets)
        release(subsets + 1)


cdef double tilted_slope(
    const Problem* p, const Line* line, double tilt, Result* result
) except? -1 nogil:
    """The slope that minimises the loss less `tilt` times the slope."""
    cdef Problem tilted = p[0]
    cdef Options o
    if not fabs(tilt) < INFINITY:
        return tilt
    memset(&o, 0, sizeof(o))
    # A fold with no absolute cost counts as empty, so it gets a negligible one.
    tilted.fold = Fold(
        line.xa, line.ya, line.slope, Sums(0, tilt, 0, 1e-100, fabs(tilt))
    )
    result.n_iter = 0
    if p.m < MIN_SCREENED:
        o.start, o.rule, o.line = WARM, BR, line[0]
        solve_checked(&tilted, &o, result)
    else:
        solve(&tilted, &o, result)
    if result.status == OUTSIDE:
        result.status = OPTIMAL
        return tilt * INFINITY
    return result.lines[0].slope if result.status == OPTIMAL else NAN
