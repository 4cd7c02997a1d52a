"""The rank-score test of a line's slope, and the interval that inverts it.

The rank score of a slope is the derivative of the loss in that slope, with the best
intercept for it. The slopes whose score is within +-c are the interval, so its ends
minimise the loss plus or minus c times the slope. A fold carries just such a term.
"""

from cpython.mem cimport PyMem_RawFree
from libc.math cimport INFINITY, NAN, fabs, sqrt
from libc.string cimport memset

import numpy as np

from ..common.enums cimport BR, EMPTY, EXTREME, OPTIMAL, OUTSIDE, UNPROVEN, WARM
from ..common.rounding cimport SUM_ERROR
from ..common.runtime cimport resize
from ..common.selection cimport weighted_select
from .batches cimport gather, has_line
from .direct cimport solve_checked
from .problem cimport (
    Band,
    Fold,
    Line,
    Options,
    Problem,
    Result,
    Sums,
    intercept_of,
    is_ordinary,
)
from .rescaling cimport solve_any_size
from .screening.band cimport Subset, fold_rows, release, subsample
from .screening.route cimport solve
from .serial cimport inflation, lag_one, usual_step
from .solution cimport problem_of


cdef extern from "line_kernels.h" nogil:
    void deviations(const double*, Py_ssize_t, double, double*)


cdef enum:
    MIN_SCREENED = 3000  # below this, a few pivots from the fit itself are faster


cdef double order_statistic(
    const double* values, Py_ssize_t n, double rank, double* space
) noexcept nogil:
    """The first value, counting up from 1, that reaches the rank. `space` holds 3 n."""
    cdef Py_ssize_t i
    for i in range(n):
        space[i] = 1
    return weighted_select(values, space, n, min(max(rank, 0.5), <double>n), space + n)


cdef double score_among(
    const Problem* p, double mean, double cost, double moment
) except? -1 nogil:
    """The score of slope 0, from the rows near the quantile of y. All other rows
    have this total cost, and this moment about the mean x.

    Rows equal to the quantile can take any costs that bring the total to zero. That
    gives a range of scores, and the one nearest zero counts.
    """
    cdef double* space = <double*>resize(NULL, 4 * p.m * sizeof(double))
    cdef double* tied = space + 3 * p.m
    cdef double level = order_statistic(p.y, p.m, (p.up * p.m + cost) / 2, space)
    cdef double own, raised, edge, low, high
    cdef Py_ssize_t i, n = 0
    for i in range(p.m):
        own = p.up if p.y[i] > level else -p.down
        cost, moment = cost + own, moment + own * (p.x[i] - mean)
        tied[n] = p.x[i] - mean
        n += p.y[i] == level
    raised = -cost / 2  # so many of the tied rows must count as above
    edge = order_statistic(tied, n, raised, space)
    low = moment + 2 * raised * edge
    for i in range(n):
        low += 2 * min(tied[i] - edge, 0.0)
    edge = order_statistic(tied, n, n - raised, space)
    high = moment + 2 * raised * edge
    for i in range(n):
        high += 2 * max(tied[i] - edge, 0.0)
    PyMem_RawFree(space)
    return max(low, -high, 0.0)


cdef double score_at_zero(const Problem* p, double mean) except? -1 nogil:
    """On many rows, a level band around a sample's quantile leaves few to order."""
    if p.m < MIN_SCREENED:
        return score_among(p, mean, 0, 0)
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
            return score_among(kept, mean, kept.fold.sums.cost, kept.fold.sums.moment)
        return score_among(p, mean, 0, 0)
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


cdef int test_line(
    const Problem* p, double critical, const double[::1] curve, Result* result,
    double[:, :] out, Py_ssize_t k,
) except -1 nogil:
    """Fill in the interval, the statistic and the correlation, given the fit."""
    cdef Line line = result.lines[0]
    cdef double[2] sums
    cdef double step, variance, score
    cdef Py_ssize_t side
    deviations(p.x, p.m, p.x[p.m // 2], sums)
    cdef double mean = p.x[p.m // 2] + sums[0] / p.m
    cdef double squares = sums[1] - sums[0] * sums[0] / p.m
    if not (squares > 0 and is_ordinary(sqrt(squares)) and is_ordinary(fabs(line.ya))):
        result.status = EXTREME
        return 0
    variance = p.up * p.down * squares
    if curve.shape[0]:
        step = usual_step(p)
        out[6, k] = lag_one(p, &line, step)
        variance *= inflation(p, step, out[6, k], curve)
    score = score_at_zero(p, mean)
    out[4, k] = score / sqrt(variance) if score > SUM_ERROR * sqrt(p.m * squares) else 0
    for side in range(2):
        if result.status == OPTIMAL:
            out[2 + side, k] = tilted_slope(
                p, &line, (2 * side - 1) * critical * sqrt(variance), result
            )
    return 0


def test_series(
    const double[:, :] x, const double[:, :] y, tuple costs, bint omit,
    const double[::1] critical, const double[::1] curve, double[:, :] out,
):
    """Fill a column of `out` for each row of x and y: slope, intercept, the interval's
    two ends, the t statistic, the status, and the lag-1 correlation.

    `critical` is the value of t for each series. With a `curve` (see serial.pyx) that
    is not empty, each series must be in order of x.
    """
    cdef double[:, ::1] copy = np.empty((3, y.shape[1] + 1))
    cdef Problem p = problem_of(copy[0], copy[1], None, costs)
    cdef Result result = Result(EMPTY, 0, 0, 0, 0, NULL, NULL)
    cdef Options o
    cdef Py_ssize_t k
    memset(&o, 0, sizeof(o))
    o.list_ties = True
    out[:] = NAN
    try:
        with nogil:
            for k in range(y.shape[0]):
                gather(x, y, None, k, omit, copy, &p)
                solve_any_size(&p, &o, &result)
                if has_line(&result):
                    out[0, k] = result.lines[0].slope
                    out[1, k] = intercept_of(result.lines)
                    if result.status != UNPROVEN:
                        test_line(&p, critical[k], curve, &result, out, k)
                elif p.m:  # no slope can be ruled out
                    out[2, k], out[3, k] = -INFINITY, INFINITY
                out[5, k] = <int>result.status
    finally:
        PyMem_RawFree(result.lines)
