"""The rank-score test of a slope, and the interval that inverts it, for many series."""

from cpython.mem cimport PyMem_RawFree
from libc.math cimport INFINITY, NAN, fabs, isfinite, isnan, sqrt

import numpy as np

from ..common.enums cimport EXTREME, INVALID, OPTIMAL, UNPROVEN
from ..common.rounding cimport SUM_ERROR
from ..line.batches cimport gather, has_line
from .groups cimport Clustering, clustering_of
from ..line.problem cimport (
    Line,
    Options,
    Problem,
    Result,
    extent_of,
    height,
    intercept_of,
    is_ordinary,
    tolerance_at,
)
from ..line.rescaling cimport solve_any_size
from .score cimport Score, order_statistic, score_at_zero, tilted_slope
from .seasons cimport Seasons
from .serial cimport Memory, memory_of
from ..line.solution cimport problem_of
from .stretches cimport find_steps, largest_score


cdef extern from "line_kernels.h" nogil:
    void deviations(const double*, Py_ssize_t, double, double*)


# The rows of the output. MOST is NaN unless memory keeps the statistic small: then it
# is the largest that the statistic could be, and the series' steps are found.
cdef enum:
    SLOPE, INTERCEPT, LOW, HIGH, STATISTIC, STATUS, LAG1, N_OBS, DF, MOST, N_OUTPUTS

cdef enum:
    KEPT = 256  # critical values

# If the median's fit passes through over this share of the rows, beyond those that it
# must, its signs tell of that plateau's edge, and not of the middle of a normal series.
cdef double PLATEAU = 0.1
# A statistic this large is beyond doubt, even with the fewest waves.
cdef double AMPLE = 7


cdef Py_ssize_t find_signs(
    const Problem* p, const Line* line, float* out
) noexcept nogil:
    """Write the sign of each row's residual, and return the number of rows on the
    line."""
    cdef Py_ssize_t i, count = 0
    cdef double r
    for i in range(p.m):
        r = height(line, p.x[i], p.y[i])
        out[i] = (2 * (r > 0) - 1) * (fabs(r) > tolerance_at(line, p.x[i]))
        count += out[i] == 0
    return count


cdef class Tester:
    """Tests the series `p`, and leaves the outputs in `found`."""

    cdef Problem p
    cdef Result result
    cdef Options options
    cdef Seasons seasons
    cdef double[N_OUTPUTS] found
    cdef double[KEPT] kept_df, kept_critical
    cdef object critical
    cdef const double[::1] curve
    cdef float[:, ::1] signs  # about the fit, and about the median's
    cdef double[::1] space, group_sums
    cdef const double* groups
    cdef double* steps
    cdef bint has_seasons  # more than one, in this series
    cdef Line line  # if it has not

    def __init__(self, Py_ssize_t m, n_seasons, n_groups, critical, curve):
        self.critical, self.curve, self.options.list_ties = critical, curve, True
        is_correlated = bool(len(curve) or n_groups)
        self.signs = np.empty((2, m * is_correlated + 1), np.float32)
        self.space = np.empty(5 * m * bool(is_correlated or n_seasons) + 1)
        self.group_sums = np.zeros(3 * n_groups + 1)
        if n_seasons:
            self.seasons = Seasons(m, n_seasons)

    def __dealloc__(self):
        PyMem_RawFree(self.result.lines)

    cdef double critical_value(self) except -1 nogil:
        """Return Student's t for the series' degrees of freedom, from a cache if
        possible."""
        cdef Py_ssize_t df = <Py_ssize_t>self.found[DF]
        if df < 1:
            return INFINITY
        if self.kept_df[df % KEPT] != df:
            with gil:
                self.kept_critical[df % KEPT] = self.critical(df)
            self.kept_df[df % KEPT] = df
        return self.kept_critical[df % KEPT]

    cdef void unfit(self) noexcept nogil:
        """Write the centred x into `space`, and after it the residuals of the fit."""
        cdef const Problem* p = &self.p
        cdef double mean = 0
        cdef Py_ssize_t i
        if self.has_seasons:
            self.seasons.by_row(&self.space[0], &self.space[p.m])
            return
        for i in range(p.m):
            mean += (p.x[i] - p.x[0]) / p.m
        for i in range(p.m):
            self.space[i] = (p.x[i] - p.x[0]) - mean
            self.space[p.m + i] = height(&self.line, p.x[i], p.y[i])

    cdef bint find_median_signs(self) except -1 nogil:
        """Find the signs of the residuals about the median's fit, and return whether
        they are of use. They are not if that fit lies on a plateau. The seasons' anchor
        is left at the tested fit."""
        cdef Problem median = self.p
        cdef Py_ssize_t n_on = median.m
        median.up, median.down = 1, 1
        if self.has_seasons:
            self.seasons.settle(0, 1, 1)
            self.seasons.settle(self.seasons.flattest(), 1, 1)
            self.seasons.costs_by_row(&self.signs[1, 0])
            n_on = self.seasons.n_tied - 1
            self.seasons.settle(self.found[SLOPE], self.p.up, self.p.down)
        else:
            solve_any_size(&median, &self.options, &self.result)
            if has_line(&self.result):
                n_on = find_signs(&median, self.result.lines, &self.signs[1, 0]) - 2
            self.result.status = OPTIMAL
        return n_on <= PLATEAU * median.m

    cdef double by_memory(self, double squares) except -1 nogil:
        """Return how many times serial correlation inflates the score's variance. If
        that leaves the score little room, also find the steps between stretches."""
        cdef const Problem* p = &self.p
        cdef const float* middle = &self.signs[0, 0]
        if p.up != p.down:
            middle = &self.signs[1, 0] if self.find_median_signs() else NULL
        cdef Memory memory = memory_of(
            p.x, p.m, middle, &self.signs[0, 0], self.curve, &self.space[0]
        )
        self.found[LAG1] = memory.lag1
        if memory.df:
            self.found[DF] = min(self.found[DF], <double>memory.df)
        cdef double most = largest_score(p.x, p.m, p.up / 2)
        most /= sqrt(p.up * p.down * squares * memory.inflation)
        if memory.inflation > 1 and most < AMPLE:
            self.unfit()
            self.found[MOST] = most
            find_steps(
                p.x, &self.space[p.m], p.m, p.up / 2, self.found[SLOPE],
                self.has_seasons, &self.space[2 * p.m], self.steps,
            )
        return memory.inflation

    cdef double inflation(self, double squares) except -1 nogil:
        """Return how many times memory or groups inflate the score's variance,
        whichever does so more. `squares` is the sum of the squares of the centred x."""
        cdef double found = 0
        cdef Clustering clustering
        if self.curve.shape[0] == 0 and self.groups == NULL:
            return 1
        if self.has_seasons:
            self.seasons.costs_by_row(&self.signs[0, 0])
        else:
            find_signs(&self.p, &self.line, &self.signs[0, 0])
        if self.curve.shape[0]:
            found = self.by_memory(squares)
        if self.groups != NULL:
            self.unfit()
            clustering = clustering_of(
                &self.space[0], &self.signs[0, 0], self.groups, self.p.m,
                &self.group_sums[0],
            )
            self.found[DF] = min(self.found[DF], clustering.df)
            found = max(found, clustering.inflation)
        return found

    cdef int test_line(self) except -1 nogil:
        """Test a series that has no seasons, and return the status."""
        cdef const Problem* p = &self.p
        cdef double[2] sums
        cdef double inflation, tilt
        cdef Py_ssize_t side
        solve_any_size(p, &self.options, &self.result)
        if not has_line(&self.result):
            return self.result.status
        cdef Line line = self.result.lines[0]
        self.line, self.has_seasons = line, False
        self.found[SLOPE], self.found[INTERCEPT] = line.slope, intercept_of(&line)
        if self.result.status == UNPROVEN:
            return UNPROVEN
        deviations(p.x, p.m, p.x[p.m // 2], sums)
        cdef double mean = p.x[p.m // 2] + sums[0] / p.m
        cdef double squares = sums[1] - sums[0] * sums[0] / p.m
        if not (
            squares > 0 and is_ordinary(sqrt(squares)) and is_ordinary(fabs(line.ya))
        ):
            return EXTREME
        self.found[DF] = p.m - 2
        inflation = self.inflation(squares)
        cdef Score score
        score_at_zero(p, mean, &score)
        self.found[STATISTIC] = 0
        if fabs(score.value) > SUM_ERROR * sqrt(p.m * squares):
            self.found[STATISTIC] = score.value / sqrt(
                (p.up * p.down - score.lost / p.m) * squares * inflation
            )
        tilt = self.critical_value() * sqrt(p.up * p.down * squares * inflation)
        for side in range(2):
            if self.result.status == OPTIMAL:
                self.found[LOW + side] = tilted_slope(
                    p, &line, (2 * side - 1) * tilt, &self.result
                )
        return self.result.status

    cdef int test_seasons(self, const double* labels) except -1 nogil:
        """Test a series with a level for each season, and return the status."""
        cdef const Problem* p = &self.p
        cdef double slope, score, variance, inflation, tilt
        cdef Py_ssize_t i
        if p.m and extent_of(p.x, p.y, NULL, p.m).invalid != 0:
            return INVALID
        self.seasons.load(p, labels)
        if self.seasons.count <= 1:
            return self.test_line()
        if not is_ordinary(sqrt(self.seasons.squares)):
            return EXTREME
        if self.seasons.squares == 0:
            return OPTIMAL
        self.seasons.settle(0, p.up, p.down)
        score, variance = self.seasons.anchor.score, self.seasons.tied_variance
        self.found[SLOPE] = slope = self.seasons.flattest()
        for i in range(p.m):
            self.space[i] = p.y[i] - slope * p.x[i]
        self.found[INTERCEPT] = order_statistic(
            &self.space[0], p.m, p.m * p.up / 2 * (1 - SUM_ERROR), &self.space[p.m]
        ) if isfinite(slope) else NAN
        if not isfinite(self.found[INTERCEPT]):
            return EXTREME
        if slope != 0:
            self.seasons.settle(slope, p.up, p.down)
        self.found[DF] = p.m - self.seasons.count - 1
        self.has_seasons = True
        inflation = self.inflation(self.seasons.squares)
        self.found[STATISTIC] = 0
        if fabs(score) > self.seasons.rounding:
            self.found[STATISTIC] = score / sqrt(variance * inflation)
        tilt = self.critical_value() * sqrt(self.seasons.variance * inflation)
        self.found[LOW] = self.seasons.slope_at(tilt) if isfinite(tilt) else -INFINITY
        self.found[HIGH] = self.seasons.slope_at(-tilt) if isfinite(tilt) else INFINITY
        return EXTREME if isnan(self.found[LOW] - self.found[HIGH]) else OPTIMAL


def test_series(
    const double[:, :] x, const double[:, :] y, tuple seasons, tuple groups,
    tuple costs, bint omit, critical, curve, double[:, :] out, double[:, ::1] steps,
):
    """Fill a column of `out` for each row of x and y. `seasons` and `groups` each hold
    labels that are numbered from 0, and their count; or None and 0.

    `critical` gives the value of t for some degrees of freedom. With a `curve` (see
    serial.pyx) that is not empty, each series must be in order of x; and may get a row
    of `steps`, as in stretches.pyx.
    """
    cdef const double[:, :] season = seasons[0], group = groups[0]
    cdef double[:, ::1] copy, other
    copy, other = np.empty((2, 3, y.shape[1] + 1))
    # The labels are gathered in the place of weights.
    labels = copy[2] if seasons[1] else None
    cdef Problem p = problem_of(copy[0], copy[1], labels, costs)
    cdef Problem grouped = problem_of(other[0], other[1], other[2], costs)
    cdef Tester tester = Tester(y.shape[1], seasons[1], groups[1], critical, curve)
    cdef Py_ssize_t j, k
    tester.groups = grouped.w if groups[1] else NULL
    with nogil:
        for k in range(y.shape[0]):
            gather(x, y, season, k, omit, copy, &p)
            if tester.groups:
                gather(x, y, group, k, omit, other, &grouped)
            tester.p, tester.p.w, tester.steps = p, NULL, &steps[k, 0]
            for j in range(N_OUTPUTS):
                tester.found[j] = NAN
            tester.found[N_OBS] = p.m
            tester.found[STATUS] = (
                tester.test_seasons(p.w) if p.w else tester.test_line()
            )
            if p.m and isnan(tester.found[SLOPE]):  # no slope can be ruled out
                tester.found[LOW], tester.found[HIGH] = -INFINITY, INFINITY
            for j in range(N_OUTPUTS):
                out[j, k] = tester.found[j]
