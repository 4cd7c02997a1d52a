"""Pricing: how fast the objective changes along each edge from a vertex.

Raising the fit by 1 at slot k, and holding it at the other slots, lowers the loss of
the rows outside the basis by `prices[k]`, which is minus the dual value of the row in
that slot. The released row itself then costs what it does below the fit; or above it,
if the fit is lowered instead. The lesser of the two balances is the slot's reduced
cost: minus what the report calls its marginal cost. A vertex is optimal if none is
negative.
"""

from libc.math cimport fabs, isfinite

import numpy as np

from ...common.rounding cimport COARSE, SUM_ERROR
from ..matrix.kernels cimport dot, long_dot

# A price is recomputed by a slower method if its error exceeds this share of its row's
# costs.
cdef double DOUBTFUL = 1e-6


cdef class Pricing:
    """The prices of a basis, and a bound on the error of each."""

    def __init__(self, Factor factor, program):
        self.factor, self.sum_error = factor, program.rounding.sum_error
        self.linear, self.abs_linear = program.linear[0], program.linear[1]
        self.space = space = np.zeros((6, factor.n))
        self.prices = space[0]
        self.price, self.error = &self.space[0, 0], &self.space[1, 0]

    cdef int update(self, const double* dual, double unit) except -1:
        """Solve B' prices = A' dual + the linear term, with one step of refinement."""
        cdef Py_ssize_t j, row, n = self.factor.n
        cdef double* total = &self.space[2, 0]
        cdef double* magnitude = &self.space[3, 0]
        cdef double* miss = &self.space[4, 0]
        cdef double* step = &self.space[5, 0]
        for j in range(n):
            total[j], magnitude[j] = self.linear[j], self.abs_linear[j]
            miss[j] = self.price[j] = self.error[j] = 0
        with nogil:
            self.factor.A.add_sums(dual, total, magnitude)
        for _attempt in range(2):
            for j in range(n):
                miss[j] = total[j] - miss[j]
            self.factor.solve_transposed(miss, step)
            for j in range(n):
                self.price[j] += step[j]
            self.factor.transposed.times(self.price, miss)
        for j in range(n):
            miss[j] = 2 * fabs(total[j] - miss[j]) + SUM_ERROR * magnitude[j]
            step[j], total[j] = unit * self.price[j], 0
        self.factor.transposed.add_magnitudes(step, miss)
        self.factor.add_dual_errors(miss, self.error)
        self.factor.add_dual_errors(&self.sum_error[0], total)  # from the input
        for j in range(n):
            row = self.factor.rows[j]
            self.error[j] += SUM_ERROR * fabs(self.price[j])
            if row >= 0 and 2 * COARSE * total[j] < self.above[row] + self.below[row]:
                self.error[j] += total[j]
        return 0

    cdef bint is_doubtful(self, Py_ssize_t k) noexcept:
        """Whether slot k's error is large for its row, and could hide a descent."""
        cdef Py_ssize_t row = self.factor.rows[k]
        if row < 0:
            return False
        cdef double span = self.above[row] + self.below[row]
        cdef double error = self.error[k]
        return 2 * error > DOUBTFUL * span and fabs(self.reduced_cost(k)) <= error

    cdef void update_by_rows(
        self, Py_ssize_t k, const double* dual, const double* column, System edge
    ) noexcept:
        """Price slot k from its tableau `column`. Heavy rows that the edge does not
        move then add nothing to the error."""
        cdef Py_ssize_t i, m = self.factor.A.m, n = self.factor.n
        cdef double magnitude = 0, moving = 0, unused = 0
        cdef double price = long_dot(dual, column, m, &magnitude)
        price += dot(&self.linear[0], edge.v, n, &unused)
        dot(&self.abs_linear[0], edge.v, n, &magnitude)
        for i in range(m):
            moving += fabs(dual[i]) * (column[i] != 0)
        cdef double error = SUM_ERROR * magnitude + 4 * edge.worst_row * moving
        if error < self.error[k]:
            self.price[k], self.error[k] = price, error

    cdef double reduced_cost(self, Py_ssize_t k) noexcept:
        cdef Py_ssize_t row = self.factor.rows[k]
        if row < 0:
            return -fabs(self.price[k])
        return min(self.below[row] - self.price[k], self.above[row] + self.price[k])

    cdef bint is_rising(self, Py_ssize_t k) noexcept:
        cdef Py_ssize_t row = self.factor.rows[k]
        if row < 0:
            return self.price[k] >= 0
        return self.price[k] - self.below[row] > -self.price[k] - self.above[row]

    def release(self, Py_ssize_t k):
        """Return the better way to release slot k (+1 raises the fit), the released
        row's own cost, and the least that the objective then falls for each unit."""
        cdef Py_ssize_t row = self.factor.rows[k]
        cdef double above = self.above[row] if row >= 0 else 0
        cdef double below = self.below[row] if row >= 0 else 0
        cdef bint rising = self.is_rising(k)
        return (
            1.0 if rising else -1.0,
            below if rising else above,
            -self.reduced_cost(k) - self.error[k],
        )

    def steepest(self):
        """The slot with the least reduced cost, or None if no edge descends."""
        cdef Py_ssize_t k, best = -1
        for k in range(self.factor.n):
            if not isfinite(self.reduced_cost(k) + self.error[k]):
                raise FloatingPointError
            if self.reduced_cost(k) < -self.error[k]:
                if best < 0 or self.reduced_cost(k) < self.reduced_cost(best):
                    best = k
        return None if best < 0 else best

    def count_descending(self, Py_ssize_t n_data):
        """Count the slots whose edges descend: those that hold rows of data, and the
        others."""
        cdef Py_ssize_t k
        cdef Py_ssize_t[2] counts = [0, 0]
        for k in range(self.factor.n):
            if self.reduced_cost(k) < -self.error[k]:
                counts[self.factor.rows[k] >= n_data] += 1
        return counts[0], counts[1]

    def has_free_slots(self):
        """Whether some edge costs nothing, so that the optimum may not be unique."""
        cdef Py_ssize_t k
        for k in range(self.factor.n):
            if self.reduced_cost(k) <= self.error[k]:
                return True
        return False

    def free_slots(self):
        """The slots whose edges cost nothing, and the way to release each."""
        cdef Py_ssize_t k, n = self.factor.n
        slots = [k for k in range(n) if self.reduced_cost(k) <= self.error[k]]
        turns = [1.0 if self.is_rising(k) else -1.0 for k in slots]
        return np.array(slots, np.intp), np.array(turns)
