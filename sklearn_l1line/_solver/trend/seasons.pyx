"""One slope, and a level for each season.

At any slope, the best level of a season is a quantile of its residuals. What is left is
a convex function of the slope, made of straight pieces. The search keeps a tangent on
each side of the optimum, and tries the slope at which they meet (Kelley, 1960). If that
finds no new piece, it is the corner between the two, and so exact. Every other step is
the secant's, which gets near much sooner.
"""

from libc.math cimport INFINITY, copysign, fabs, isfinite, isinf

import numpy as np

from ..common.rounding cimport SUM_ERROR, UNIT
from ..common.runtime cimport allow_interrupt
from ..common.selection cimport weigh, weighted_select


# The rows of `values`. The four tangents' costs follow.
cdef enum:
    X, CENTRED, Y, RESIDUAL, ONES, COSTS

cdef enum:
    PROBE = 15  # residuals enough to guess their size
    NEAR = 3  # a level moves past up to this many rows faster than it is found anew

# The share of itself by which a fitted slope may be off. It comes from differences of
# y, which may be a million times smaller than y.
cdef double SLOPE_ERROR = 1e-9


cdef inline void snap_to_level(
    double* r, const double* x, Py_ssize_t n, double level, double slope
) noexcept nogil:
    """Set to the level each residual that is off it only by the slope's error. Which
    side that leaves a row on would depend on the unit of y."""
    cdef Py_ssize_t i
    cdef double centre = 0
    for i in range(n):
        centre = x[i] if r[i] == level else centre
    for i in range(n):
        if fabs(r[i] - level) <= SLOPE_ERROR * fabs(slope * (x[i] - centre)):
            r[i] = level


cdef inline double level_of(
    const double* r, Py_ssize_t n, double rank, double guess, const double* ones,
    double* scratch,
) noexcept nogil:
    """Return the residual of this rank, counting from 1. That is quick if it is near
    the `guess`."""
    cdef double below, equal, sign, nearest
    cdef Py_ssize_t i
    for _step in range(NEAR):
        weigh(r, ones, n, guess, &below, &equal)
        if below < rank <= below + equal:
            return guess
        if not below - NEAR < rank < below + equal + NEAR:
            break
        sign, nearest = 1 if below < rank else -1, INFINITY
        for i in range(n):
            nearest = min(
                nearest, sign * r[i] if sign * r[i] > sign * guess else INFINITY
            )
        guess = sign * nearest
    return weighted_select(r, ones, n, rank, scratch)


cdef class Seasons:
    """Workspace for series of up to m rows, whose labels are below `n_labels`.

    The rows are held season by season, from `starts`, and `rows` has their places in
    the series. Searches begin at the `anchor`.
    """

    def __init__(self, Py_ssize_t m, Py_ssize_t n_labels):
        self.places = np.full(n_labels + 1, -1, np.intp)
        self.starts, self.pivots = np.empty((2, min(m, n_labels) + 2), np.intp)
        self.rows, self.scratch = np.empty(m + 1, np.intp), np.empty(2 * m + 1)
        self.values = values = np.empty((COSTS + 4, m + 1))
        values[ONES] = 1
        self.anchor.costs = &self.values[COSTS, 0]
        self.near.costs = &self.values[COSTS + 1, 0]
        self.far.costs = &self.values[COSTS + 2, 0]
        self.trial.costs = &self.values[COSTS + 3, 0]

    cdef void load(self, const Problem* p, const double* labels) noexcept nogil:
        """Group the rows, and centre x within each season."""
        cdef Py_ssize_t i, k, s, start, end
        cdef double mean, spread = 0, size = 0
        cdef double* x = &self.values[X, 0]
        self.m, self.count, self.starts[0] = p.m, 0, 0
        for i in range(p.m):
            k = <Py_ssize_t>labels[i]
            if self.places[k] < 0:
                self.places[k], self.starts[self.count + 1] = self.count, 0
                self.count += 1
            self.starts[self.places[k] + 1] += 1
        for s in range(self.count):
            self.pivots[s] = self.starts[s]
            self.starts[s + 1] += self.starts[s]
        for i in range(p.m):
            s = self.places[<Py_ssize_t>labels[i]]
            k, self.pivots[s] = self.pivots[s], self.pivots[s] + 1
            x[k], self.values[Y, k], self.rows[k] = p.x[i], p.y[i], i
        self.squares = 0
        for s in range(self.count):
            start, end, mean = self.starts[s], self.starts[s + 1], 0
            self.pivots[s] = start
            self.places[<Py_ssize_t>labels[self.rows[start]]] = -1
            for i in range(start, end):
                mean += x[i] - x[start]
            mean /= end - start
            for i in range(start, end):
                self.values[CENTRED, i] = (x[i] - x[start]) - mean
                self.squares += self.values[CENTRED, i] ** 2
                spread, size = spread + fabs(self.values[CENTRED, i]), size + fabs(x[i])
        # A score is 0 but for the rounding of its sum, or of x if that has digits to
        # spare.
        self.rounding = SUM_ERROR * spread + min(4 * UNIT * size, 1e-9 * spread)

    cdef void touch(self, double slope, Tangent* out, bint ties=False) noexcept nogil:
        """Find the tangent of the loss at this slope: each row's cost, and the score.

        Rows at a season's level share the cost that brings its total to zero. With
        `ties`, so do those that miss it only by the rounding of the slope.
        """
        cdef const double* x
        cdef const double* y
        cdef double* r
        cdef double* costs
        cdef const double* ones = &self.values[ONES, 0]
        cdef double up = self.up, down = self.down, level, below, equal, shared, score
        cdef Py_ssize_t i, n, s, start, pivot
        out.slope, out.score, self.n_tied = slope, 0, 0
        for s in range(self.count):
            start, n = self.starts[s], self.starts[s + 1] - self.starts[s]
            x, y = &self.values[CENTRED, start], &self.values[Y, start]
            r, costs = &self.values[RESIDUAL, start], out.costs + start
            if isinf(slope):
                for i in range(n):
                    r[i] = -copysign(1, slope) * x[i]
            else:
                for i in range(n):
                    r[i] = y[i] - slope * x[i]
            pivot, score = self.pivots[s] - start, 0
            level = level_of(
                r, n, min(n * up / 2, <double>n), r[pivot], ones, &self.scratch[0]
            )
            if ties:
                snap_to_level(r, x, n, level, slope)
            weigh(r, ones, n, level, &below, &equal)
            shared = (down * below - up * (n - below - equal)) / equal
            if min(up - shared, down + shared) < 1e-12 * up * down:
                shared = up if shared > 0 else -down  # it is that but for rounding
            for i in range(n):
                costs[i] = up if r[i] > level else (-down if r[i] < level else shared)
            for i in range(n):
                score += costs[i] * x[i]
                pivot = i if r[i] == level else pivot
            self.pivots[s], out.score = start + pivot, out.score + score
            self.n_tied += <Py_ssize_t>equal - 1

    cdef void settle(self, double slope, double up, double down) noexcept nogil:
        """Put the anchor at this slope, and find the score's variances. They are those
        of shuffling the costs within each season, which is exact however few its
        rows."""
        cdef double[PROBE] sizes
        cdef double squares, costs, part
        cdef Py_ssize_t i, n, s, count = 0
        self.up, self.down, self.variance, self.tied_variance = up, down, 0, 0
        self.touch(slope, &self.anchor, ties=True)
        for s in range(self.count):
            n, squares, costs = self.starts[s + 1] - self.starts[s], 0, 0
            for i in range(self.starts[s], self.starts[s + 1]):
                squares += self.values[CENTRED, i] ** 2
                costs += self.anchor.costs[i] ** 2
                if count < PROBE:
                    part = self.values[RESIDUAL, i]
                    part -= self.values[RESIDUAL, self.pivots[s]]
                    sizes[count] = fabs(part)
                    count += part != 0
            if n > 1:
                part = n * up / 2 - <Py_ssize_t>(n * up / 2)  # of the row at the level
                self.variance += (
                    squares * (n * up * down - 4 * part * (1 - part)) / (n - 1)
                )
                self.tied_variance += squares * costs / (n - 1)
        self.scale = 1 if count == 0 else weighted_select(
            sizes, &self.values[ONES, 0], count, count / 2.0, &self.scratch[0]
        )

    cdef double meeting(self) noexcept nogil:
        """Return the slope at which the near and the far tangent meet. Only rows whose
        costs differ between them count, so an outlier costs no digits."""
        cdef double change, rise = 0, run = 0
        cdef Py_ssize_t i, s, first
        for s in range(self.count):
            first = -1
            for i in range(self.starts[s], self.starts[s + 1]):
                if (change := self.near.costs[i] - self.far.costs[i]) != 0:
                    first = i if first < 0 else first
                    rise += change * (self.values[Y, i] - self.values[Y, first])
                    run += change * (self.values[X, i] - self.values[X, first])
        return rise / run + 0.0

    cdef double slope_at(self, double score) except? -1 nogil:
        """Return the slope at which the rank score passes this value, or infinity if it
        never does."""
        cdef double way = 1 if self.anchor.score > score else -1
        cdef double growth = 2, slope, share
        # The score's rate, if residuals near the level were as dense as normal ones.
        cdef double rate = self.squares * self.up * self.down / (2.2 * self.scale)
        cdef double step = (self.anchor.score - score) / rate
        cdef Py_ssize_t i, turn = 0
        self.near.slope, self.near.score = self.anchor.slope, self.anchor.score
        for i in range(self.m):
            self.near.costs[i] = self.anchor.costs[i]
        step = way * max(fabs(step), 4 * UNIT * fabs(self.near.slope), 1e-300)
        while True:
            if (turn := turn + 1) == 3:
                self.touch(way * INFINITY, &self.far)
                if way * (self.far.score - score) > 0:
                    return way * INFINITY
            self.touch(self.near.slope + step, &self.far)
            if not way * (self.far.score - score) > 0:
                break
            self.near, self.far = self.far, self.near
            step, growth = step * growth, 2 * growth
        while True:
            allow_interrupt(self.m)
            share = (self.near.score - score) / (self.near.score - self.far.score)
            slope = self.near.slope + share * (self.far.slope - self.near.slope)
            # With few pieces left, only the meeting is of use.
            turn += 1
            if not isfinite(slope) or turn % 2 or (
                self.m * (self.near.score - self.far.score) ** 2 < 200 * self.squares
            ):
                slope, share = self.meeting(), -1
            if not isfinite(slope):
                return slope - slope
            self.touch(slope, &self.trial)
            if share < 0 and not (
                way * self.far.score < way * self.trial.score < way * self.near.score
            ):
                return slope
            if way * (self.trial.score - score) > 0:
                self.near, self.trial = self.trial, self.near
            else:
                self.far, self.trial = self.trial, self.far

    cdef double flattest(self) except? -1 nogil:
        """Return the optimal slope that is nearest to 0. The anchor must be at slope
        0."""
        if fabs(self.anchor.score) <= self.rounding:
            return 0
        return self.slope_at(copysign(self.rounding, self.anchor.score))

    cdef void costs_by_row(self, float* out) noexcept nogil:
        """Write each row's cost at the anchor, in the order of the series."""
        cdef Py_ssize_t i
        for i in range(self.m):
            out[self.rows[i]] = <float>self.anchor.costs[i]

    cdef void by_row(self, double* centred, double* residuals) noexcept nogil:
        """Write x minus its season's mean, and the residuals from its season's level at
        the last slope, in the order of the series."""
        cdef Py_ssize_t i, s
        cdef double level
        for s in range(self.count):
            level = self.values[RESIDUAL, self.pivots[s]]
            for i in range(self.starts[s], self.starts[s + 1]):
                centred[self.rows[i]] = self.values[CENTRED, i]
                residuals[self.rows[i]] = self.values[RESIDUAL, i] - level
