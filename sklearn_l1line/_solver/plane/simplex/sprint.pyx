"""Many pivots at a small part of the cost of careful ones.

basis.pyx works out every value anew at each vertex, with a bound on its error. Here
residuals and prices are only updated, on just the rows that move, with fixed tolerances
and a finite perturbation. The outcome is a proposal: basis.pyx then proves it, or goes
on from it.

Each pivot takes about the steepest edge (Forrest and Goldfarb, 1992). An edge's length
is that of the change of the fit at all rows, which no choice of columns affects. It is
estimated from the prices of a few random duals, which are updated as the true ones are.
"""

from libc.math cimport INFINITY, copysign, fabs, sqrt
from libc.stdlib cimport qsort
from libc.string cimport memcpy, memset

import numpy as np

from ...common.runtime cimport allow_interrupt
from ...common.sampling cimport nudge_of
from ...common.selection cimport early_select
from ..matrix.base cimport Matrix
from ..matrix.factor cimport Factor
from ..matrix.kernels cimport add_multiple
from ..matrix.vectors cimport Vector, nonzeros_of
from .basis cimport Basis


cdef enum:
    N_PROBES = 6  # lengths are then right to about a third
    # Probes cost a few pivots, which a good start or so few columns would not repay.
    FIRST_PROBED = 3
    FEWEST_PROBED = 10
    N_SIZES = 32  # residuals enough to tell a typical one

# Shares that are taken for rounding: of a row's costs, in its reduced cost; and of the
# largest entry of an edge, in a pivot.
cdef double LEAST_DESCENT = 1e-9, LEAST_PIVOT = 1e-10
# A pivot that comes out this differently in two ways shows that the factor is worn.
cdef double DRIFT = 1e-6


cdef int compare(const void* a, const void* b) noexcept nogil:
    return ((<double*>a)[0] > (<double*>b)[0]) - ((<double*>a)[0] < (<double*>b)[0])


cdef class Sprint:
    """The quick pivots of one basis. `y` holds the perturbed residuals of the vertex
    that they start from, and `blur` is the size of that perturbation. `side` is +1 or
    -1 for a row above or below the fit, and 0 for a basic one. Rows of the cost range
    `usual` count fully in an edge's length."""

    cdef readonly Py_ssize_t n_pivots, slot  # of the last run; and the last it released
    cdef readonly double blur
    cdef Basis basis
    cdef Factor factor
    cdef Matrix A
    cdef double[:, ::1] by_row, by_slot, probes, probe_sums
    cdef int[:, ::1] lists
    cdef const double* above
    cdef const double* below
    cdef const double* linear
    cdef double* residual
    cdef double* side
    cdef double* column
    cdef double* y
    cdef double* space
    cdef double* price
    cdef double usual, reach
    cdef Py_ssize_t n_moved, n_met, n_probes
    cdef double probed_span  # the usual span under which `probe_sums` were made

    def __init__(self, Basis basis):
        self.basis, self.factor, self.A = basis, basis.factor, basis.factor.A
        self.linear = &basis.pricing.linear[0]
        self.by_row, self.by_slot = np.empty((8, self.A.m)), np.zeros((5, self.A.n))
        self.lists = np.empty((2, self.A.m + 1), np.intc)
        self.residual, self.side = &self.by_row[0, 0], &self.by_row[1, 0]
        self.column, self.y = &self.by_row[2, 0], &self.by_row[3, 0]
        self.space, self.price = &self.by_row[4, 0], &self.by_slot[0, 0]
        memset(self.column, 0, self.A.m * sizeof(double))

    def blurred(self):
        """Return the last run's perturbed y, in units of its perturbation."""
        return self.by_row.base[3] / self.blur

    cdef int begin(self, double share) except -1:
        """Take the basis's vertex, and perturb y by this share of a typical
        residual."""
        cdef Py_ssize_t i, k, count = 0, m = self.A.m
        cdef double[:, ::1] given = self.basis.by_row
        cdef double[N_SIZES] sizes
        self.above, self.below = self.basis.pricing.above, self.basis.pricing.below
        self.usual = self.basis.program.usual_span
        self.basis.perturb()
        for k in range(min(m, <Py_ssize_t>N_SIZES)):
            sizes[count] = fabs(given[0, k * m // min(m, <Py_ssize_t>N_SIZES)])
            count += sizes[count] > 0
        qsort(sizes, count, sizeof(double), compare)
        # y's own spread is about 1, and a start's larger residuals will not last.
        self.blur = share * (min(sizes[count // 2], 1.0) if count else 1.0)
        for i in range(m):
            self.y[i] = given[0, i] + self.blur * given[1, i]
            self.side[i] = copysign(1, given[2, i])
        self.n_pivots = self.n_probes = 0
        self.reach = 0
        return self.survey()

    cdef inline double dual(self, Py_ssize_t i) noexcept:
        return self.above[i] if self.side[i] > 0 else self.below[i] * self.side[i]

    cdef int survey(self) except -1:
        """Find the residuals, sides and prices anew."""
        cdef Py_ssize_t i, k, row, m = self.A.m, n = self.A.n
        cdef double* b = &self.by_slot[1, 0]
        cdef double* dual = self.space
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
            dual[i] = self.dual(i)
        self.A.add_sums(dual, b, &self.by_slot[2, 0])
        return self.factor.solve_transposed(b, self.price)

    cdef int probe(self) except -1:
        """Price the random duals. Their sums serve every basis, until the weights
        change."""
        cdef Py_ssize_t i, p, m = self.A.m
        # A new quantile leaves the span the same, but for rounding.
        if not fabs(self.probed_span - self.usual) <= 1e-12 * self.usual:
            self.probes, self.probe_sums = np.zeros((2, N_PROBES, self.A.n))
            self.probed_span = self.usual
            for i in range(m):
                self.space[m + i] = sqrt(min(self.above[i] + self.below[i], self.usual))
            for p in range(N_PROBES):
                for i in range(m):
                    self.space[i] = self.space[m + i] * nudge_of((p + 1) * m + i)
                self.A.add_sums(self.space, &self.probe_sums[p, 0], &self.by_slot[3, 0])
        self.n_probes = N_PROBES
        for p in range(N_PROBES):
            self.factor.solve_transposed(&self.probe_sums[p, 0], &self.probes[p, 0])
        return 0

    cdef Py_ssize_t steepest(self, double* turn, double* need) noexcept:
        """Return the slot to release, or -1 at an optimum, and set its `turn` and its
        `need`. Slots without a row come first."""
        cdef Py_ssize_t k, p, row, best = -1
        cdef double descent, span, length, slope, most = 0
        cdef bint is_held = False
        for k in range(self.A.n):
            if (row := self.factor.rows[k]) < 0:
                descent, span = fabs(self.price[k]), 0
                most, is_held = most * is_held, True
            elif is_held:
                continue
            else:
                descent = max(
                    self.price[k] - self.below[row], -self.price[k] - self.above[row]
                )
                span = min(self.above[row] + self.below[row], self.usual)
                # Even a very light row's price holds the rounding of the usual rows.
                descent -= LEAST_DESCENT * (span + 1e-3 * self.usual + fabs(descent))
                if not descent > 0:
                    continue
            # The addend keeps the length of an open slot's edge above 0.
            length = span + 1e-9 * self.usual
            for p in range(self.n_probes):
                length += self.probes[p, k] * self.probes[p, k]
            if (slope := descent * descent / length) >= most:
                best, most, need[0] = k, slope, descent
                turn[0] = 1 if self.price[k] > 0 else -1
        return best

    cdef double meet(self, double turn, double least, double reach) noexcept:
        """List the rows that the edge meets within this `reach`, each with its ratio
        and with what it adds to the objective's rate. Return the sum of what they
        add."""
        cdef Py_ssize_t i, k, size = 0, m = self.A.m
        cdef double* keys = self.space
        cdef double* weights = keys + m
        cdef const double* column = self.column
        cdef const double* residual = self.residual
        cdef const double* side = self.side
        cdef const int* moved = &self.lists[0, 0]
        cdef int* met = &self.lists[1, 0]
        cdef double z, total = 0
        for k in range(self.n_moved):
            i = met[size] = moved[k]
            z = turn * side[i] * column[i]
            size += (z > least) & (fabs(residual[i]) <= reach * z)
        for k in range(size):
            i = met[k]
            z = fabs(column[i])
            keys[k] = max(side[i] * residual[i], 0.0) / z
            weights[k] = (self.above[i] + self.below[i]) * z
            total += weights[k]
        self.n_met = size
        return total

    cdef Py_ssize_t entering_row(self, double turn, double need, double least) noexcept:
        """The ratio test: return the entering row's place among the rows that are met,
        or -1. Steps shrink as the optimum nears, so this looks first only a little
        farther than the last ones went."""
        cdef Py_ssize_t k, best = -1
        cdef double* keys = self.space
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

    cdef void carry(
        self, double* prices, Py_ssize_t k, const double* tableau_row
    ) noexcept:
        """Update `prices` for the basis in which the row with this tableau row has
        entered slot k."""
        cdef double own = prices[k] / tableau_row[k]
        add_multiple(tableau_row, self.A.n, -own, prices)
        prices[k] = own

    cdef int step(
        self, Py_ssize_t k, double turn, Py_ssize_t place, const double* tableau_row
    ) except -1:
        """Move the fit to the row at this `place` among those met, passing the nearer
        ones."""
        cdef Py_ssize_t i, j, n = self.A.n, row = self.lists[1, place]
        cdef Py_ssize_t leaving = self.factor.rows[k]
        cdef double length = self.space[place], dual = self.dual(row)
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
            self.price[j] += (change[j] if has_passed else 0) - dual * tableau_row[j]
        if 8 * self.n_moved > self.A.m:
            add_multiple(self.column, self.A.m, -turn * length, self.residual)
        else:
            for j in range(self.n_moved):
                i = self.lists[0, j]
                self.residual[i] -= turn * length * self.column[i]
        self.side[row] = self.residual[row] = 0
        if leaving >= 0:
            self.side[leaving], self.residual[leaving] = -turn, -turn * length
            self.price[k] += self.dual(leaving)
        self.carry(self.price, k, tableau_row)
        for j in range(self.n_probes):
            self.carry(&self.probes[j, 0], k, tableau_row)
        return 0

    def run(self, double share, Py_ssize_t budget):
        """Advance the basis by up to `budget` pivots, with y perturbed by this `share`
        of a typical residual. Return whether they reached the perturbed optimum."""
        cdef double* trial = &self.by_slot[4, 0]
        memcpy(trial, self.basis.vertex.v, self.A.n * sizeof(double))
        rows = self.basis.rows.copy()
        self.begin(share)
        try:
            is_done = self.descend(budget)
            self.basis.restart(trial)
        except np.linalg.LinAlgError:
            self.basis.rows[:], is_done = rows, False
            self.basis.restart(trial)
        return is_done

    cdef bint descend(self, Py_ssize_t budget) except -1:
        """Pivot until no edge descends, and return True; or False if the budget or
        rounding stops that."""
        cdef Py_ssize_t j, k, place, row, n = self.A.n
        cdef double* edge = &self.by_slot[2, 0]
        cdef const double* tableau_row
        cdef double turn = 1, need = 0, size, pivot
        cdef Vector entries
        while (k := self.steepest(&turn, &need)) >= 0:
            if self.n_pivots >= budget and self.factor.rows[k] >= 0:
                return False
            allow_interrupt(self.A.n_entries)
            self.slot = k
            for j in range(n):
                self.by_slot[1, j] = j == k
            self.factor.solve(&self.by_slot[1, 0], edge)
            size = 0
            for j in range(n):
                size = max(size, fabs(edge[j]))
            # Entries that are a few roundings of the largest would move no row.
            entries = nonzeros_of(edge, n, 1e-15 * size)
            if 8 * self.n_moved > self.A.m:
                memset(self.column, 0, self.A.m * sizeof(double))
            else:
                for j in range(self.n_moved):
                    self.column[self.lists[0, j]] = 0
            self.n_moved = self.A.times_few(entries, self.column, &self.lists[0, 0])
            place = self.entering_row(turn, need, LEAST_PIVOT * size)
            if place < 0 and self.factor.rows[k] < 0:
                place = self.entering_row(turn, 0, LEAST_PIVOT * size)
                if place < 0:
                    turn = -turn
                    place = self.entering_row(turn, 0, LEAST_PIVOT * size)
            if place < 0:
                return False
            row = self.lists[1, place]
            tableau_row = self.factor.express(row)
            pivot = tableau_row[k]
            if fabs(pivot - self.column[row]) <= DRIFT * fabs(pivot):
                self.step(k, turn, place, tableau_row)
                self.factor.replace(k, row, edge)
                self.n_pivots += 1
                if self.n_pivots == FIRST_PROBED and n >= FEWEST_PROBED:
                    self.probe()
                if not self.factor.is_worn():
                    continue
            elif self.factor.age == 0:
                return False
            self.factor.refactorise()
            self.survey()
        return True
