"""Many pivots at a small part of the cost of careful ones.

basis.pyx works out every value anew at each vertex, with a bound on its error. Here
residuals and duals are only updated, on just the rows that move, with fixed tolerances
and a finite perturbation. The outcome is a proposal: basis.pyx then proves it, or goes
on from it.

Each pivot takes about the steepest edge (Forrest and Goldfarb, 1992). An edge's length
is that of the change of the fit at all rows, which no choice of columns affects. It is
estimated from the duals of a few random costs, which are updated as the true ones are.
"""

from libc.math cimport INFINITY, fabs
from libc.string cimport memset

import numpy as np

from ...common.runtime cimport allow_interrupt
from ...common.selection cimport early_select
from ..matrix.base cimport Matrix
from ..matrix.factor cimport Factor
from ..matrix.kernels cimport add_multiple
from ..matrix.vectors cimport Vector, nonzeros_of

from ...common.sampling import nudges


cdef enum:
    N_PROBES = 6  # lengths are then right to about a third
    # Probes cost a few pivots, which a good start or so few columns would not repay.
    FIRST_PROBED = 3
    FEWEST_PROBED = 10

# Shares that are taken for rounding: of a row's costs, in its marginal cost; and of the
# largest rise along an edge, in another.
cdef double LEAST_GAIN = 1e-9, LEAST_RISE = 1e-10
# A pivot that comes out this differently in two ways shows that the factor is worn.
cdef double DRIFT = 1e-6


cdef class Sprint:
    """It changes the factor's rows. `y` holds the perturbed residuals of the vertex
    that it starts from, and `side` is +1 or -1 for a row above or below the fit, and 0
    for a basic one. Rows of the cost range `usual` count fully in an edge's length."""

    cdef readonly Py_ssize_t n_pivots
    cdef Factor factor
    cdef Matrix A
    cdef const double[::1] y, above, below, linear
    cdef double[:, ::1] by_row, by_slot, probes
    cdef double[::1] space
    cdef int[:, ::1] lists
    cdef double* residual
    cdef double* side
    cdef double* rise
    cdef double* dual
    cdef double usual, reach
    cdef Py_ssize_t n_moved, n_met, n_probes

    def __init__(self, Factor factor, program, y, cost, double usual):
        self.factor, self.A, self.y, self.usual = factor, factor.A, y, usual
        self.above, self.below = program.above, program.below
        self.linear = program.linear[0]
        self.by_row, self.by_slot = np.zeros((3, self.A.m)), np.zeros((4, self.A.n))
        self.space = np.empty(4 * self.A.m)
        self.lists = np.empty((2, self.A.m + 1), np.intc)
        self.residual, self.side = &self.by_row[0, 0], &self.by_row[1, 0]
        self.rise, self.dual = &self.by_row[2, 0], &self.by_slot[0, 0]
        np.copysign(1, cost, out=self.by_row.base[1])
        self.survey()

    cdef inline double cost(self, Py_ssize_t i) noexcept:
        return self.above[i] if self.side[i] > 0 else self.below[i] * self.side[i]

    cdef int survey(self) except -1:
        """Find the residuals, sides and duals anew."""
        cdef Py_ssize_t i, k, row, m = self.A.m, n = self.A.n
        cdef double* b = &self.by_slot[1, 0]
        cdef double* cost = &self.space[0]
        for k in range(n):
            b[k] = self.y[row] if (row := self.factor.rows[k]) >= 0 else 0
        self.factor.solve(b, &self.by_slot[2, 0])
        self.A.times(&self.by_slot[2, 0], self.residual)
        for i in range(m):
            self.residual[i] = self.y[i] - self.residual[i]
            if self.residual[i] != 0:
                self.side[i] = 1 if self.residual[i] > 0 else -1
        for k in range(n):
            b[k] = self.linear[k]
            if (row := self.factor.rows[k]) >= 0:
                self.side[row] = self.residual[row] = 0
        for i in range(m):
            cost[i] = self.cost(i)
        self.A.add_sums(cost, b, &self.by_slot[2, 0])
        return self.factor.solve_transposed(b, self.dual)

    cdef int probe(self) except -1:
        cdef Py_ssize_t i, p, m = self.A.m
        cdef double[::1] costs
        cdef const double[::1] sums
        cdef double[::1] sizes = np.sqrt(
            np.add(self.above, self.below).clip(0, self.usual)
        )
        self.probes, self.n_probes = np.empty((N_PROBES, self.A.n)), N_PROBES
        for p in range(N_PROBES):
            costs = nudges(np.arange((p + 1) * m, (p + 2) * m))
            for i in range(m):
                costs[i] *= sizes[i]
            sums = self.A.quick_sums(costs.base)
            self.factor.solve_transposed(&sums[0], &self.probes[p, 0])
        return 0

    cdef Py_ssize_t steepest(self, double* turn, double* need) noexcept:
        """The slot to release, or -1 at an optimum. Those without a row come first."""
        cdef Py_ssize_t k, p, row, best = -1
        cdef double gain, span, length, slope, most = 0
        cdef bint is_held = False
        for k in range(self.A.n):
            if (row := self.factor.rows[k]) < 0:
                gain, span, most, is_held = fabs(self.dual[k]), 0, most * is_held, True
            elif is_held:
                continue
            else:
                gain = max(
                    self.dual[k] - self.below[row], -self.dual[k] - self.above[row]
                )
                span = min(self.above[row] + self.below[row], self.usual)
                gain -= LEAST_GAIN * (span + 1e-3 * self.usual + fabs(gain))
                if not gain > 0:
                    continue
            length = span + 1e-9 * self.usual
            for p in range(self.n_probes):
                length += self.probes[p, k] * self.probes[p, k]
            if (slope := gain * gain / length) >= most:
                best, most, need[0] = k, slope, gain
                turn[0] = 1 if self.dual[k] > 0 else -1
        return best

    cdef double meet(self, double turn, double least, double reach) noexcept:
        """List the rows that the edge meets within this reach, each with its ratio and
        with what it adds to the rate. Return the sum of those."""
        cdef Py_ssize_t i, k, size = 0, m = self.A.m
        cdef double* keys = &self.space[0]
        cdef double* weights = keys + m
        cdef const double* rise = self.rise
        cdef const double* residual = self.residual
        cdef const double* side = self.side
        cdef const int* moved = &self.lists[0, 0]
        cdef int* met = &self.lists[1, 0]
        cdef double z, total = 0
        for k in range(self.n_moved):
            i = met[size] = moved[k]
            z = turn * side[i] * rise[i]
            size += (z > least) & (fabs(residual[i]) <= reach * z)
        for k in range(size):
            i = met[k]
            z = fabs(rise[i])
            keys[k] = max(side[i] * residual[i], 0.0) / z
            weights[k] = (self.above[i] + self.below[i]) * z
            total += weights[k]
        self.n_met = size
        return total

    cdef Py_ssize_t entering_row(self, double turn, double need, double least) noexcept:
        """The ratio test: a place among the rows that are met, or -1. Steps shrink as
        the optimum nears, so it looks first a little farther than the last ones
        went."""
        cdef Py_ssize_t k, best = -1
        cdef double* keys = &self.space[0]
        cdef double* weights = keys + self.A.m
        cdef double reach = self.reach / least, total = self.meet(turn, least, reach)
        if self.n_met == 0 or total < need:
            total = self.meet(turn, least, INFINITY)
        if self.n_met == 0 or not need <= total < INFINITY:
            return -1
        cdef double key = early_select(
            keys, weights, self.n_met, need, weights + self.A.m
        )
        self.reach = max(0.8 * self.reach, 4 * key * least)
        for k in range(self.n_met):
            if keys[k] == key and (best < 0 or weights[k] > weights[best]):
                best = k
        return best

    cdef void carry(self, double* duals, Py_ssize_t k, const double* shares) noexcept:
        """Bring duals to the basis that has a row of these shares in slot k."""
        cdef double own = duals[k] / shares[k]
        add_multiple(shares, self.A.n, -own, duals)
        duals[k] = own

    cdef int step(
        self, Py_ssize_t k, double turn, Py_ssize_t place, const double* shares
    ) except -1:
        """Go to the row at that place among those met, and pass the nearer ones."""
        cdef Py_ssize_t i, j, n = self.A.n, row = self.lists[1, place]
        cdef Py_ssize_t leaving = self.factor.rows[k]
        cdef double length = self.space[place], cost = self.cost(row)
        cdef double* sums = &self.by_slot[1, 0]
        cdef double* change = &self.by_slot[3, 0]
        cdef bint has_passed = False
        memset(sums, 0, n * sizeof(double))
        for j in range(self.n_met):
            if self.space[j] < length:
                i, has_passed = self.lists[1, j], True
                self.side[i] = -self.side[i]
                self.A.add_row(i, self.side[i] * (self.above[i] + self.below[i]), sums)
        if has_passed:
            self.factor.solve_transposed(sums, change)
        for j in range(n):
            self.dual[j] += (change[j] if has_passed else 0) - cost * shares[j]
        if 8 * self.n_moved > self.A.m:
            add_multiple(self.rise, self.A.m, -turn * length, self.residual)
        else:
            for j in range(self.n_moved):
                i = self.lists[0, j]
                self.residual[i] -= turn * length * self.rise[i]
        self.side[row] = self.residual[row] = 0
        if leaving >= 0:
            self.side[leaving], self.residual[leaving] = -turn, -turn * length
            self.dual[k] += self.cost(leaving)
        self.carry(self.dual, k, shares)
        for j in range(self.n_probes):
            self.carry(&self.probes[j, 0], k, shares)
        return 0

    def run(self, Py_ssize_t budget):
        """Return whether an optimum was reached within so many pivots."""
        cdef Py_ssize_t j, k, place, row, n = self.A.n
        cdef double* edge = &self.by_slot[2, 0]
        cdef const double* shares
        cdef double turn = 1, need = 0, size
        cdef Vector entries
        while (k := self.steepest(&turn, &need)) >= 0:
            if self.n_pivots >= budget and self.factor.rows[k] >= 0:
                return False
            allow_interrupt(self.A.n_entries)
            for j in range(n):
                self.by_slot[1, j] = j == k
            self.factor.solve(&self.by_slot[1, 0], edge)
            size = 0
            for j in range(n):
                size = max(size, fabs(edge[j]))
            entries = nonzeros_of(edge, n, 1e-15 * size)
            if 8 * self.n_moved > self.A.m:
                memset(self.rise, 0, self.A.m * sizeof(double))
            else:
                for j in range(self.n_moved):
                    self.rise[self.lists[0, j]] = 0
            self.n_moved = self.A.times_few(entries, self.rise, &self.lists[0, 0])
            place = self.entering_row(turn, need, LEAST_RISE * size)
            if place < 0 and self.factor.rows[k] < 0:
                place = self.entering_row(turn, 0, LEAST_RISE * size)
                if place < 0:
                    turn = -turn
                    place = self.entering_row(turn, 0, LEAST_RISE * size)
            if place < 0:
                return False
            row = self.lists[1, place]
            shares = self.factor.express(row)
            if fabs(shares[k] - self.rise[row]) <= DRIFT * fabs(shares[k]):
                self.step(k, turn, place, shares)
                self.factor.replace(k, row, edge)
                self.n_pivots += 1
                if self.n_pivots == FIRST_PROBED and n >= FEWEST_PROBED:
                    self.probe()
                if not self.factor.is_worn():
                    continue
            elif self.factor.age == 0:
                return False
            self.factor.refresh()
            self.survey()
        return True
