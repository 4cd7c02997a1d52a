"""The rank-score test of a slope, and the interval that inverts it, for many series."""

from cpython.mem cimport PyMem_RawFree
from libc.math cimport INFINITY, NAN, fabs, isfinite, isnan, sqrt

import numpy as np

from ..common.enums cimport EXTREME, INVALID, OPTIMAL, UNPROVEN
from ..common.rounding cimport SUM_ERROR
from .batches cimport gather, has_line
from .problem cimport (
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
from .rescaling cimport solve_any_size
from .score cimport Score, order_statistic, score_at_zero, tilted_slope
from .seasons cimport Seasons
from .serial cimport Memory, memory_of
from .solution cimport problem_of


cdef extern from "line_kernels.h" nogil:
    void deviations(const double*, Py_ssize_t, double, double*)


# The rows of the output.
cdef enum:
    SLOPE, INTERCEPT, LOW, HIGH, STATISTIC, STATUS, LAG1, N_OBS, DF, N_OUTPUTS

cdef enum:
    KEPT = 256  # critical values

# If the median's fit passes through over this share of the rows, beyond those that it
# must, its signs tell of that plateau's edge, and not of the middle of a normal series.
cdef double PLATEAU = 0.1


cdef Py_ssize_t find_signs(
    const Problem* p, const Line* line, float* out
) noexcept nogil:
    """Return the number of rows on the line."""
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
    cdef double[::1] space

    def __init__(self, Py_ssize_t m, Py_ssize_t n_labels, critical, curve):
        self.critical, self.curve, self.options.list_ties = critical, curve, True
        self.signs = np.empty((2, m * (len(curve) > 0) + 1), np.float32)
        if n_labels:
            self.seasons, self.space = Seasons(m, n_labels), np.empty(4 * m + 1)

    def __dealloc__(self):
        PyMem_RawFree(self.result.lines)

    cdef double critical_value(self) except -1 nogil:
        cdef Py_ssize_t df = <Py_ssize_t>self.found[DF]
        if df < 1:
            return INFINITY
        if self.kept_df[df % KEPT] != df:
            with gil:
                self.kept_critical[df % KEPT] = self.critical(df)
            self.kept_df[df % KEPT] = df
        return self.kept_critical[df % KEPT]

    cdef double inflation(self, bint on_plateau) noexcept nogil:
        """Of the score's variance, by serial correlation, given the `signs`."""
        cdef const float* middle = NULL
        if not on_plateau:
            middle = &self.signs[<int>(self.p.up != self.p.down), 0]
        cdef Memory memory = memory_of(
            self.p.x, self.p.m, middle, &self.signs[0, 0], self.curve
        )
        self.found[LAG1] = memory.lag1
        if memory.df:
            self.found[DF] = min(self.found[DF], <double>memory.df)
        return memory.inflation

    cdef double inflation_of_line(self, const Line* line) except -1 nogil:
        cdef Problem median = self.p
        cdef Py_ssize_t n_on = 0
        find_signs(&self.p, line, &self.signs[0, 0])
        if median.up != median.down:
            median.up, median.down, n_on = 1, 1, median.m
            solve_any_size(&median, &self.options, &self.result)
            if has_line(&self.result):
                n_on = find_signs(&median, self.result.lines, &self.signs[1, 0]) - 2
            self.result.status = OPTIMAL
        return self.inflation(n_on > PLATEAU * median.m)

    cdef double inflation_of_seasons(self) except -1 nogil:
        """It leaves the seasons' anchor at the fit."""
        cdef Py_ssize_t n_on = 0
        if self.p.up != self.p.down:
            self.seasons.settle(0, 1, 1)
            self.seasons.settle(self.seasons.flattest(), 1, 1)
            self.seasons.costs_by_row(&self.signs[1, 0])
            n_on = self.seasons.n_tied - 1
            self.seasons.settle(self.found[SLOPE], self.p.up, self.p.down)
        self.seasons.costs_by_row(&self.signs[0, 0])
        return self.inflation(n_on > PLATEAU * self.p.m)

    cdef int test_line(self) except -1 nogil:
        """Return the status."""
        cdef const Problem* p = &self.p
        cdef double[2] sums
        cdef double inflation, tilt
        cdef Py_ssize_t side
        solve_any_size(p, &self.options, &self.result)
        if not has_line(&self.result):
            return self.result.status
        cdef Line line = self.result.lines[0]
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
        inflation = self.inflation_of_line(&line) if self.curve.shape[0] else 1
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
        inflation = self.inflation_of_seasons() if self.curve.shape[0] else 1
        self.found[STATISTIC] = 0
        if fabs(score) > self.seasons.rounding:
            self.found[STATISTIC] = score / sqrt(variance * inflation)
        tilt = self.critical_value() * sqrt(self.seasons.variance * inflation)
        self.found[LOW] = self.seasons.slope_at(tilt) if isfinite(tilt) else -INFINITY
        self.found[HIGH] = self.seasons.slope_at(-tilt) if isfinite(tilt) else INFINITY
        return EXTREME if isnan(self.found[LOW] - self.found[HIGH]) else OPTIMAL


def test_series(
    const double[:, :] x, const double[:, :] y, const double[:, :] labels,
    Py_ssize_t n_labels, tuple costs, bint omit, critical, curve, double[:, :] out,
):
    """Fill a column of `out` for each row of x and y. `labels` number the seasons from
    0, or are None.

    `critical` gives the value of t for some degrees of freedom. With a `curve` (see
    serial.pyx) that is not empty, each series must be in order of x.
    """
    cdef double[:, ::1] copy = np.empty((3, y.shape[1] + 1))
    cdef Problem p = problem_of(copy[0], copy[1], copy[2] if n_labels else None, costs)
    cdef Tester tester = Tester(y.shape[1], n_labels, critical, curve)
    cdef Py_ssize_t j, k
    with nogil:
        for k in range(y.shape[0]):
            gather(x, y, labels, k, omit, copy, &p)  # in the place of weights
            tester.p, tester.p.w = p, NULL
            for j in range(N_OUTPUTS):
                tester.found[j] = NAN
            tester.found[N_OBS] = p.m
            tester.found[STATUS] = (
                tester.test_seasons(p.w) if n_labels else tester.test_line()
            )
            if p.m and isnan(tester.found[SLOPE]):  # no slope can be ruled out
                tester.found[LOW], tester.found[HIGH] = -INFINITY, INFINITY
            for j in range(N_OUTPUTS):
                out[j, k] = tester.found[j]
