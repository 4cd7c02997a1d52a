"""Which computed values are zero but for rounding (section 2.5 of the report).

There is no fixed tolerance. Each system is solved with a bound on its error, made from
the sizes of the numbers that went into it, so one huge value affects only the results
that depend on it.
"""

from libc.math cimport INFINITY, fabs, fma
from libc.stdint cimport uint64_t

import numpy as np

from ...common.rounding cimport NEAR_MISS, UNIT, Total, accumulate, value_of
from ...common.runtime cimport lowest_bit
from ..matrix.kernels cimport dot, peak_of, within
from ..matrix.vectors cimport Vector

# y is scaled to a typical size near 1. A basic row with a y beyond this costs the
# coefficients six of their digits, which is when other rows need special care.
cdef double HUGE_Y = 1e6
# A bound on the error beyond this share of the solution would swallow real residuals.
cdef double BLURRED = 1e-9


cdef class System:
    """B v = b: the solution `values`, and a bound on the `errors` of each.

    The simplex keeps two. For a vertex, b holds the basic rows' y and v the
    coefficients. For an edge, b is a unit vector and v the direction.

    `row_error` bounds each equation's error, and `worst_row` is the largest of those.
    `from_input` is the part of them that is due to the rounding of the caller's data.
    """

    def __init__(self, Factor factor, program, x_peak):
        self.factor, self.A = factor, factor.A
        self.x_error, self.x_peak = program.rounding.x_error, x_peak
        self.entry_error = program.entry_error
        if self.entry_error is not None and not program.rounding.is_literal:
            self.worst_entry = peak_of(&self.entry_error[0], self.A.m)
        self.space = space = np.zeros((6, factor.n))
        self.values, self.errors = space[0], space[1]
        self.v, self.v_error = &self.space[0, 0], &self.space[1, 0]
        self.b, self.row_error = &self.space[2, 0], &self.space[3, 0]

    cdef int solve(self, double b_error, bint is_literal) except -1:
        """Solve by iterative refinement, and bound the error. `b_error` is the rounding
        of the caller's y, and with `is_literal` the data count as exact."""
        cdef Py_ssize_t j, attempt, n = self.A.n
        cdef double* miss = &self.space[4, 0]
        cdef double* size = &self.space[5, 0]
        cdef bint settled
        cdef double worst = 0
        # One rounding for each term of a row, and a few to spare.
        cdef Py_ssize_t terms = self.A.terms_in_a_row()
        self.unit = (8 + terms) * UNIT
        self.factor.solve(self.b, self.v)
        for attempt in range(4):
            settled = attempt > 0
            for j in range(n):
                miss[j], size[j] = -self.b[j], fabs(self.b[j])
            self.factor.transposed.add_sums(self.v, miss, size)
            for j in range(n):
                self.row_error[j] = self.unit * size[j] + 2 * fabs(miss[j])
                settled &= fabs(miss[j]) <= self.unit * size[j]
            if settled or attempt == 3:
                break
            self.factor.solve(miss, size)
            for j in range(n):
                self.v[j] -= size[j]
        self.b_error, self.from_input, self.worst_row = b_error, 0, 0
        if not is_literal:
            self.from_input = b_error
            for j in range(n):
                self.from_input += self.x_error[j] * fabs(self.v[j])
                worst = max(worst, self.x_error[j] * fabs(self.v[j]))
            self.from_input = min(self.from_input, b_error + terms * worst)
        for j in range(n):
            self.v_error[j] = self.unit * fabs(self.v[j])
            self.row_error[j] += self.from_input
            self.worst_row = max(self.worst_row, self.row_error[j])
        self.factor.add_errors(self.row_error, self.v_error)
        if self.entry_error is not None:
            if peak_of(self.v_error, n) > BLURRED * peak_of(self.v, n):
                self.sharpen()
        return 0

    cdef int sharpen(self) except -1:
        """Refine v with twice the digits, after which exact rows add nothing to its
        error. Otherwise a long chain of differences would magnify their rounding a
        trillion times."""
        cdef Py_ssize_t j, k, p, i, n = self.A.n
        cdef double* miss = &self.space[4, 0]
        cdef double* step = &self.space[5, 0]
        cdef double term, size, left = INFINITY
        cdef Total total
        cdef Vector row
        for _attempt in range(6):
            for k in range(n):
                total, size = Total(-self.b[k], 0), fabs(self.b[k])
                if (i := self.factor.rows[k]) < 0:
                    accumulate(&total, self.v[k])
                else:
                    row = self.A.row(i)
                    for p in range(row.size):
                        term = row.value[p] * self.v[row.index[p]]
                        accumulate(&total, term)
                        total.low += fma(row.value[p], self.v[row.index[p]], -term)
                        size += fabs(term) * (self.entry_error[i] > 0)
                miss[k] = value_of(total)
                self.row_error[k] = self.unit * size + self.from_input
            self.factor.solve(miss, step)
            if not peak_of(step, n) < left:
                break
            for j in range(n):
                self.v[j] -= step[j]
            if (left := peak_of(step, n)) <= self.unit * peak_of(self.v, n):
                break
        self.worst_row = peak_of(self.row_error, n)
        for j in range(n):
            self.v_error[j] = self.unit * fabs(self.v[j]) + 2 * fabs(step[j])
        return self.factor.add_errors(self.row_error, self.v_error)

    cdef bint is_zero(
        self, Py_ssize_t i, double value, double of_errors, double of_values
    ) noexcept:
        """Whether a value computed from row i and v is mere rounding. The last two are
        the row's magnitudes: its absolute products with v's errors, and with v.

        The true tolerance writes the row as a combination of the basic rows, which is
        slow; cheap bounds on either side of it settle nearly all cases.
        """
        if self.worst_entry and fabs(value) <= self.entry_error[i] * of_values:
            return True
        if fabs(value) > self.from_input + 2 * of_errors:
            return False
        cdef double limit = 2 * self.unit * of_values + self.from_input
        if fabs(value) <= limit + self.worst_row:
            return True
        return fabs(value) <= limit + self.factor.error_at(i, self.row_error)

    cdef bint residual_past_outliers(
        self, Py_ssize_t i, double y, double* out
    ) noexcept:
        """Find row i's residual without the basic rows that have a huge y, and return
        whether that was possible. Such rows leave the coefficients few digits, but row
        i may be a combination of the other basic rows."""
        cdef const double* tableau_row = self.factor.tableau_row(i)
        cdef double* errors = &self.space[5, 0]
        cdef double limit = self.b_error
        cdef Py_ssize_t k
        if tableau_row == NULL:
            return False
        self.factor.tableau_row_errors(i, self.unit, &self.x_error[0], errors)
        for k in range(self.A.n):
            if fabs(tableau_row[k]) > errors[k]:
                if fabs(self.b[k]) > HUGE_Y:
                    return False
                y -= tableau_row[k] * self.b[k]
                limit += errors[k] * fabs(self.b[k])
                limit += fabs(tableau_row[k]) * self.b_error
        out[0] = y if fabs(y) > limit else 0
        return True

    cdef bint evaluate(self, const double* y, double* out) noexcept:
        """out = y - A v, or A v with no y: zero for the basic rows, and wherever it is
        within rounding of zero.

        Return False if near misses outnumber the residuals that were set to zero. The
        noise in the data is then as small as their rounding, and no tie can be told.
        """
        cdef Py_ssize_t i, k, start, m = self.A.m, n_zeroed = 0
        cdef double widest = 0, of_entries = 0, largest_zeroed = 0
        cdef bint huge_y = False
        cdef uint64_t small
        cdef double[64] of_errors, of_values
        with nogil:
            self.A.times(self.v, out)
            for i in range(m if y else 0):
                out[i] = y[i] - out[i]
        for i in range(self.A.n if y else 0):
            huge_y |= self.factor.rows[i] >= 0 and fabs(self.b[i]) > HUGE_Y
        dot(&self.x_peak[0], self.v_error, self.A.n, &widest)
        dot(&self.x_peak[0], self.v, self.A.n, &of_entries)
        # No row has a wider tolerance.
        widest = 2 * widest + self.from_input + self.worst_entry * of_entries
        set_basic(self.factor, out, INFINITY)
        for start in range(0, m, 64):
            # Beside a huge y, even an exact zero needs a second look.
            small = within(out + start, min(m - start, 64), -huge_y, widest)
            if small:
                self.A.marked_magnitudes(start, small, self.v_error, of_errors)
                self.A.marked_magnitudes(start, small, self.v, of_values)
            while small:
                k, small = lowest_bit(small), small & (small - 1)
                i = start + k
                if huge_y and self.residual_past_outliers(i, y[i], out + i):
                    continue
                if self.is_zero(i, out[i], of_errors[k], of_values[k]):
                    largest_zeroed = max(largest_zeroed, fabs(out[i]))
                    n_zeroed, out[i] = n_zeroed + 1, 0
        set_basic(self.factor, out, 0)
        if y and largest_zeroed > 0 and self.from_input > 0 and not huge_y:
            for i in range(m):
                n_zeroed -= (out[i] != 0) & (fabs(out[i]) <= NEAR_MISS * largest_zeroed)
        return n_zeroed >= 0
