"""Pricing: how fast the objective changes along each edge from a vertex.

Raising the fit by 1 at slot k, and holding it at the other slots, lowers the loss of
the rows outside the basis by `duals[k]`. The released row itself then costs what it
does below the fit; or above it, if the fit is lowered instead. The better of the two
balances is the slot's marginal cost, in the report's words: its `gain`.
"""

from libc.math cimport fabs, isfinite

import numpy as np

from ...common.rounding cimport COARSE, SUM_ERROR
from ..matrix.kernels cimport dot, long_dot

# A dual whose error exceeds this share of its row's costs is worth a slower method.
cdef double DOUBTFUL = 1e-6


cdef class Prices:
    """The duals of a basis, and a bound on the error of each."""

    def __init__(self, Factor factor, program):
        self.factor, self.above, self.below = factor, program.above, program.below
        self.linear, self.abs_linear = program.linear
        self.sum_error = program.rounding.sum_error
        self.space = space = np.zeros((6, factor.n))
        self.duals = space[0]
        self.dual, self.error = &self.space[0, 0], &self.space[1, 0]

    cdef int update(self, const double* cost, double unit) except -1:
        """Solve B' duals = A' cost + the linear term, with one step of refinement."""
        cdef Py_ssize_t j, row, n = self.factor.n
        cdef double* total = &self.space[2, 0]
        cdef double* magnitude = &self.space[3, 0]
        cdef double* miss = &self.space[4, 0]
        cdef double* step = &self.space[5, 0]
        for j in range(n):
            total[j], magnitude[j] = self.linear[j], self.abs_linear[j]
            miss[j] = self.dual[j] = self.error[j] = 0
        with nogil:
            self.factor.A.add_sums(cost, total, magnitude)
        for _attempt in range(2):
            for j in range(n):
                miss[j] = total[j] - miss[j]
            self.factor.solve_transposed(miss, step)
            for j in range(n):
                self.dual[j] += step[j]
            self.factor.transposed.times(self.dual, miss)
        for j in range(n):
            miss[j] = 2 * fabs(total[j] - miss[j]) + SUM_ERROR * magnitude[j]
            step[j], total[j] = unit * self.dual[j], 0
        self.factor.transposed.add_magnitudes(step, miss)
        self.factor.add_dual_errors(miss, self.error)
        self.factor.add_dual_errors(&self.sum_error[0], total)  # from the input
        for j in range(n):
            row = self.factor.rows[j]
            self.error[j] += SUM_ERROR * fabs(self.dual[j])
            if row >= 0 and 2 * COARSE * total[j] < self.above[row] + self.below[row]:
                self.error[j] += total[j]
        return 0

    cdef bint is_doubtful(self, Py_ssize_t k) noexcept:
        """Whether slot k's error is large for its row, and could hide its gain."""
        cdef Py_ssize_t row = self.factor.rows[k]
        if row < 0:
            return False
        cdef double span = self.above[row] + self.below[row]
        return 2 * self.error[k] > DOUBTFUL * span and (
            fabs(self.dual[k]) <= self.error[k] + span
        )

    cdef void update_by_rows(
        self, Py_ssize_t k, const double* cost, const double* rise, System edge
    ) noexcept:
        """Price slot k from the `rise` of the fit at each row along its edge. Heavy
        rows that the edge does not move then add nothing to the error."""
        cdef Py_ssize_t i, m = self.factor.A.m, n = self.factor.n
        cdef double magnitude = 0, moving = 0, unused = 0
        cdef double dual = long_dot(cost, rise, m, &magnitude)
        dual += dot(&self.linear[0], edge.v, n, &unused)
        dot(&self.abs_linear[0], edge.v, n, &magnitude)
        for i in range(m):
            moving += fabs(cost[i]) * (rise[i] != 0)
        cdef double error = SUM_ERROR * magnitude + 4 * edge.worst_row * moving
        if error < self.error[k]:
            self.dual[k], self.error[k] = dual, error

    cdef double gain(self, Py_ssize_t k) noexcept:
        cdef Py_ssize_t row = self.factor.rows[k]
        if row < 0:
            return fabs(self.dual[k])
        return max(self.dual[k] - self.below[row], -self.dual[k] - self.above[row])

    cdef bint is_rising(self, Py_ssize_t k) noexcept:
        cdef Py_ssize_t row = self.factor.rows[k]
        if row < 0:
            return self.dual[k] >= 0
        return self.dual[k] - self.below[row] > -self.dual[k] - self.above[row]

    def release(self, Py_ssize_t k):
        """The better way to release slot k (+1 raises the fit), the released row's own
        cost, and the least that the objective then falls for each unit."""
        cdef Py_ssize_t row = self.factor.rows[k]
        cdef double above = self.above[row] if row >= 0 else 0
        cdef double below = self.below[row] if row >= 0 else 0
        cdef bint rising = self.is_rising(k)
        return (
            1.0 if rising else -1.0,
            below if rising else above,
            self.gain(k) - self.error[k],
        )

    def steepest(self):
        """The slot with the largest marginal cost, or None if no edge descends."""
        cdef Py_ssize_t k, best = -1
        for k in range(self.factor.n):
            if not isfinite(self.gain(k) + self.error[k]):
                raise FloatingPointError
            if self.gain(k) > self.error[k]:
                if best < 0 or self.gain(k) > self.gain(best):
                    best = k
        return None if best < 0 else best

    def count_descending(self):
        cdef Py_ssize_t k, count = 0
        for k in range(self.factor.n):
            count += self.gain(k) > self.error[k]
        return count

    def free_slots(self):
        """The slots whose edges cost nothing, and the way to release each."""
        cdef Py_ssize_t k
        slots = [k for k in range(self.factor.n) if self.gain(k) >= -self.error[k]]
        turns = [1.0 if self.is_rising(k) else -1.0 for k in slots]
        return np.array(slots, np.intp), np.array(turns)
