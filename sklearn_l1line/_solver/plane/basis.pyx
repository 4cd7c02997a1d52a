"""A basis of n rows for several features: the revised form of the report's tableau.

Only the n x n inverse is kept, and each tableau column is computed when it is needed.
Every value is recomputed from the data at every vertex, so no error builds up.

Against cycling, y is perturbed by an infinitesimal multiple of a fixed scrambled
vector (Charnes's rule). A row on the plane takes the side, and the place in the ratio
test, that its perturbed residual gives it; so every pivot lowers the perturbed
objective, and no basis comes back.
"""

from libc.math cimport INFINITY, fabs, isfinite
from libc.stdint cimport uint64_t

import numpy as np

from ..common.rounding cimport SUM_ERROR, UNIT
from ..common.runtime cimport lowest_bit
from ..common.selection cimport weighted_select
from .algebra cimport column_dots, dot, edge_ratios, long_dot, multiply, sides, within

# A y beyond this is huge: the design scales y to a typical size near 1.
cdef double OUTLIER = 1e6


cdef inline double nudge(Py_ssize_t row) noexcept nogil:
    """The perturbation of a row's y. It must follow no pattern that data could."""
    cdef uint64_t bits = (row + 1) * 0x9E3779B97F4A7C15ULL
    bits = (bits ^ (bits >> 31)) * 0xD6E8FEB86659FD93ULL
    bits = (bits ^ (bits >> 29)) * 0xD6E8FEB86659FD93ULL
    return <Py_ssize_t>(bits >> 11) * (1.0 / 4503599627370496.0) - 1


cdef class Basis:
    """The state of the simplex on a `design.Design` of full column rank.

    Slot k holds a data row, or (`rows[k]` = -1) fixes coefficient k at its trial
    value. Releasing slot k with `turn` +1 raises the fit there. `pull[k]` is what the
    other rows gain by that, for each unit, and is known to within `pull_error[k]`.
    """

    cdef readonly object rows, coef, coef_error, pull, pull_error, residual
    cdef readonly double objective
    cdef public int caution  # 1 takes the floats literally; more allow for more error
    cdef Py_ssize_t m, n, age
    cdef double up, down, y_error, unit, floor, typed
    cdef const double[::1, :] A
    cdef const double[::1] y, w, x_error, x_max, folded, folded_gross
    cdef Py_ssize_t[::1] slot_row
    cdef double[:, ::1] B, inverse  # inverse[k] is the edge that releases slot k
    cdef double[::1] b, v, v_error, pi, pi_error, edge, edge_error, row_error, spare
    cdef double[::1] gradient, gross, r, nudged, cost, z, key, scratch

    def __init__(self, design):
        self.A, self.y, self.w = design.A, design.y, design.w
        self.x_error, self.y_error = design.x_error, design.y_error
        self.x_max = design.x_max
        self.folded, self.folded_gross = design.folded
        self.up, self.down = design.costs
        self.m, self.n = design.A.shape
        self.slot_row = self.rows = np.full(self.n, -1, dtype=np.intp)
        small = np.zeros((11, self.n))
        self.coef, self.coef_error, self.pull, self.pull_error = small[:4]
        self.v, self.v_error, self.pi, self.pi_error = small[:4]
        self.b, self.edge, self.edge_error, self.row_error = small[4:8]
        self.spare, self.gradient, self.gross = small[8:]
        self.r = self.residual = np.empty(self.m)
        self.nudged, self.cost, self.z, self.key = np.empty((4, self.m))
        self.scratch = np.empty(2 * self.m)

    def start_at(self, trial):
        """Fix every coefficient at its trial value."""
        self.rows[:] = -1
        self.B, self.b = np.eye(self.n), np.array(trial, dtype=float)
        self.inverse, self.age = self.B.copy(), 0
        with nogil:
            self.survey()

    def start_from(self, rows):
        self.rows[:] = rows
        self.B = np.ascontiguousarray(np.asarray(self.A)[rows])
        self.b = np.asarray(self.y)[rows]
        self.refresh()

    def refresh(self):
        """Invert the basis anew, which clears the error of the updates."""
        self.inverse = np.ascontiguousarray(np.linalg.inv(self.B).T)
        self.age = 0
        with nogil:
            self.survey()

    @property
    def is_fresh(self):
        return self.age == 0

    cdef inline double weight(self, Py_ssize_t i) noexcept nogil:
        return 1.0 if self.w is None else self.w[i]

    cdef inline const double* weights(self) noexcept nogil:
        return NULL if self.w is None else <double*>&self.w[0]

    cdef void solve(
        self, const double* b, double b_error, double* v, double* v_error
    ) noexcept nogil:
        """Solve B v = b by iterative refinement, and bound the error of each row of
        that system (`row_error`, at most `floor`) and of each entry of v."""
        cdef Py_ssize_t j, k, attempt, n = self.n
        cdef double size, miss
        cdef bint settled
        multiply(&self.inverse[0, 0], n, n, n, b, v)
        for attempt in range(4):
            settled = attempt > 0
            for k in range(n):
                size = fabs(b[k])
                self.spare[k] = miss = b[k] - dot(&self.B[k, 0], v, n, &size)
                self.row_error[k] = self.unit * size + 2 * fabs(miss)
                settled &= fabs(miss) <= self.unit * size
            if settled or attempt == 3:
                break
            multiply(&self.inverse[0, 0], n, n, n, &self.spare[0], v_error)
            for j in range(n):
                v[j] += v_error[j]
        self.typed, self.floor = 0, 0
        if self.caution == 0:
            self.typed = b_error
            dot(&self.x_error[0], v, n, &self.typed)
        for j in range(n):
            v_error[j] = self.unit * fabs(v[j])
        for k in range(n):
            self.row_error[k] += self.typed
            self.floor = max(self.floor, self.row_error[k])
            for j in range(n):
                v_error[j] += fabs(self.inverse[k, j]) * self.row_error[k]

    cdef bint is_zero(
        self, Py_ssize_t i, double value, const double* v, const double* v_error
    ) noexcept nogil:
        """Whether a value computed from row i and the last `solve` is mere rounding.

        The true tolerance writes the row as a combination of the basic rows, at a
        cost of n^2; cheap bounds on either side of it settle nearly all cases.
        """
        cdef double own = self.typed, loose = self.typed, share
        cdef Py_ssize_t j, k
        for j in range(self.n):
            own += 2 * self.unit * fabs(self.A[i, j] * v[j])
            loose += 2 * fabs(self.A[i, j]) * v_error[j]
        if fabs(value) > loose:
            return False
        if fabs(value) <= own + self.floor:
            return True
        for k in range(self.n):
            share = 0
            for j in range(self.n):
                share += self.A[i, j] * self.inverse[k, j]
            own += fabs(share) * self.row_error[k]
        return fabs(value) <= own

    cdef bint residual_past_outliers(self, Py_ssize_t i, double* out) noexcept nogil:
        """A huge y in the basis leaves the coefficients few digits for other rows. If
        row i is a combination of the other basic rows, take its residual from them."""
        cdef double share, error, r = self.y[i], tolerance = self.y_error
        cdef Py_ssize_t j, k
        for k in range(self.n):
            share, error = 0, 4 * self.unit
            for j in range(self.n):
                share += self.A[i, j] * self.inverse[k, j]
                error += 4 * fabs(self.inverse[k, j]) * (
                    self.unit * fabs(self.A[i, j]) + self.x_error[j]
                )
            if fabs(share) > error:
                if fabs(self.b[k]) > OUTLIER:
                    return False
                r -= share * self.b[k]
                tolerance += error * fabs(self.b[k]) + fabs(share) * self.y_error
        out[0] = r if fabs(r) > tolerance else 0
        return True

    cdef bint evaluate(
        self, const double* target, const double* v, const double* v_error, double* out
    ) noexcept nogil:
        """out = target - A v, or A v with no target: zero for the basic rows, and
        wherever it is within rounding of zero. Return whether the rows that owe their
        zero to the rounding of the data stand clear of the others."""
        cdef double widest = 0, blur = 0
        cdef bint swamped = False
        cdef Py_ssize_t i, start, lead = 0
        cdef uint64_t small
        multiply(&self.A[0, 0], self.m, self.m, self.n, v, out)
        if target:
            for i in range(self.m):
                out[i] = target[i] - out[i]
            for i in range(self.n):
                swamped |= self.slot_row[i] >= 0 and fabs(self.b[i]) > OUTLIER
        dot(&self.x_max[0], v_error, self.n, &widest)
        widest = 2 * widest + self.typed
        self.set_basic(out, INFINITY)
        for start in range(0, self.m, 64):
            small = within(out + start, min(self.m - start, 64), -swamped, widest)
            while small:
                i = start + lowest_bit(small)
                small &= small - 1
                if swamped and self.residual_past_outliers(i, out + i):
                    continue
                if self.is_zero(i, out[i], v, v_error):
                    blur, lead, out[i] = max(blur, fabs(out[i])), lead + 1, 0
        self.set_basic(out, 0)
        if target and blur > 0 and self.typed > 0 and not swamped:
            for i in range(self.m):
                lead -= (out[i] != 0) & (fabs(out[i]) <= 256 * blur)
        return lead >= 0

    cdef inline void set_basic(self, double* values, double value) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.n):
            if self.slot_row[k] >= 0:
                values[self.slot_row[k]] = value

    cdef void survey(self) noexcept nogil:
        """Find the coefficients, each row's side, the objective and the pulls.

        As for a line, data as fine as the floats have their floats taken literally.
        """
        cdef Py_ssize_t i
        cdef double zeros, unused = 0
        cdef double* r = &self.r[0]
        cdef double* cost = &self.cost[0]
        cdef double* nudged = &self.nudged[0]
        self.unit = (8 + self.n) * UNIT * (1 << 2 * max(self.caution - 1, 0))
        self.solve(&self.b[0], self.y_error, &self.v[0], &self.v_error[0])
        if not self.evaluate(&self.y[0], &self.v[0], &self.v_error[0], r):
            self.caution = 1
            self.survey()
            return
        zeros = sides(r, r, self.weights(), self.m, self.up, self.down, cost)
        for i in range(self.n):
            self.spare[i] = nudge(self.slot_row[i]) if self.slot_row[i] >= 0 else 0
            zeros -= self.slot_row[i] >= 0
        if zeros:
            multiply(&self.inverse[0, 0], self.n, self.n, self.n, &self.spare[0],
                     &self.edge[0])
            multiply(&self.A[0, 0], self.m, self.m, self.n, &self.edge[0], nudged)
            for i in range(self.m):
                nudged[i] = nudge(i) - nudged[i]
            sides(r, nudged, self.weights(), self.m, self.up, self.down, cost)
        self.set_basic(cost, 0)
        self.objective = long_dot(cost, r, self.m, &unused) - dot(
            &self.folded[0], &self.v[0], self.n, &unused
        )
        self.price()

    cdef void price(self) noexcept nogil:
        """Solve B' pull = the sum of the rows times their costs."""
        cdef Py_ssize_t j, k, _attempt, n = self.n
        cdef double unused = 0, typed, error, weight
        for j in range(n):
            self.gradient[j], self.gross[j] = self.folded[j], self.folded_gross[j]
        column_dots(
            &self.A[0, 0], self.m, n, &self.cost[0], &self.gradient[0], &self.gross[0]
        )
        for j in range(n):
            self.spare[j], self.pi[j] = self.gradient[j], 0
        for _attempt in range(2):
            for k in range(n):
                self.pi[k] += dot(&self.inverse[k, 0], &self.spare[0], n, &unused)
            multiply(&self.B[0, 0], n, n, n, &self.pi[0], &self.spare[0])
            for j in range(n):
                self.spare[j] = self.gradient[j] - self.spare[j]
        for j in range(n):
            self.spare[j] = 2 * fabs(self.spare[j]) + SUM_ERROR * self.gross[j]
        for k in range(n):
            for j in range(n):
                self.spare[j] += self.unit * fabs(self.pi[k] * self.B[k, j])
        for k in range(n):
            weight = self.weight(self.slot_row[k]) if self.slot_row[k] >= 0 else 0
            error, typed = SUM_ERROR * weight, 0
            dot(&self.inverse[k, 0], &self.spare[0], n, &error)
            dot(&self.inverse[k, 0], &self.x_error[0], n, &typed)
            typed *= 2 * self.gross[0]  # offsets come with an intercept: a column of 1
            self.pi_error[k] = error + (typed if 1024 * typed < weight else 0)
        for k in range(n):
            if self.slot_row[k] >= 0:
                weight = self.weight(self.slot_row[k])
                if self.pi_error[k] > 1e-6 * weight and (
                    fabs(self.pi[k]) <= self.pi_error[k] + 2 * weight
                ):
                    self.price_by_rows(k)

    cdef void price_by_rows(self, Py_ssize_t k) noexcept nogil:
        """Price one slot from its tableau column. Slower, but heavy rows that the
        edge does not move no longer drown the light ones that it does."""
        cdef double gross = 0, moving = 0, folded = 0, unused = 0
        cdef Py_ssize_t i
        self.column(k)
        cdef double pull = long_dot(&self.cost[0], &self.z[0], self.m, &gross)
        pull += dot(&self.folded[0], &self.edge[0], self.n, &unused)
        dot(&self.folded_gross[0], &self.edge[0], self.n, &folded)
        for i in range(self.m):
            moving += fabs(self.cost[i]) * (self.z[i] != 0)
        gross = SUM_ERROR * (gross + folded) + 4 * self.floor * moving
        if gross < self.pi_error[k]:
            self.pi[k], self.pi_error[k] = pull, gross

    cdef void find_edge(self, Py_ssize_t k) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.n):
            self.key[j] = j == k
        self.solve(&self.key[0], 0, &self.edge[0], &self.edge_error[0])

    cdef void column(self, Py_ssize_t k) noexcept nogil:
        """z: how far the fit rises at each row as it rises by one at slot k."""
        self.find_edge(k)
        self.evaluate(NULL, &self.edge[0], &self.edge_error[0], &self.z[0])

    def direction(self, Py_ssize_t k):
        """The change of the coefficients along slot k's edge, with exact zeros."""
        self.find_edge(k)
        return np.where(np.abs(self.edge) > self.edge_error, self.edge, 0.0)

    def edge_of(self, Py_ssize_t k):
        """The cheaper way to release slot k, the released row's own cost, and the
        least that the objective then falls for each unit (the marginal cost)."""
        cdef double weight = self.weight(self.slot_row[k])
        cdef bint rising = self.pi[k] > (self.down - self.up) / 2 * weight
        cdef double turn = 1 if rising else -1
        cdef double own = (self.down if rising else self.up) * weight
        return turn, own, turn * self.pi[k] - own - self.pi_error[k]

    cdef inline double gain(self, Py_ssize_t k) noexcept nogil:
        cdef double weight = self.weight(self.slot_row[k])
        return max(self.pi[k] - self.down * weight, -self.pi[k] - self.up * weight)

    def steepest(self):
        """The slot with the largest marginal cost, or None if no edge descends."""
        cdef Py_ssize_t k, best = -1
        for k in range(self.n):
            if not isfinite(self.gain(k) + self.pi_error[k]):
                raise FloatingPointError
            if self.gain(k) > self.pi_error[k]:
                if best < 0 or self.gain(k) > self.gain(best):
                    best = k
        return None if best < 0 else best

    def free_slots(self):
        """The slots whose edges cost nothing."""
        return [k for k in range(self.n) if self.gain(k) >= -self.pi_error[k]]

    cdef Py_ssize_t ratio_test(self, double turn, double need) noexcept nogil:
        """The row at which the rate has risen by `need`, or -1 if it never does.

        Rows on the plane are met first, in the order that the perturbation gives.
        """
        cdef Py_ssize_t i, row = -1
        cdef double key
        cdef double* z = &self.z[0]
        cdef double* keys = &self.key[0]
        edge_ratios(&self.r[0], &self.cost[0], self.weights(), self.m, turn, z, keys)
        key = weighted_select(keys, z, self.m, need / 2, &self.scratch[0])
        if key == 0:
            for i in range(self.m):
                if keys[i] == 0:
                    keys[i] = fabs(self.nudged[i]) * self.weight(i) / z[i]
                else:
                    keys[i], z[i] = INFINITY, 0
            key = weighted_select(keys, z, self.m, need / 2, &self.scratch[0])
        if key == INFINITY:
            return -1
        for i in range(self.m):
            if keys[i] == key and (row < 0 or z[i] > z[row]):
                row = i
        return row

    cdef void exchange(self, Py_ssize_t k, Py_ssize_t row) noexcept nogil:
        cdef Py_ssize_t j, other, n = self.n
        cdef double share, unused = 0
        self.slot_row[k], self.b[k] = row, self.y[row]
        for j in range(n):
            self.B[k, j] = self.A[row, j]
        share = dot(&self.B[k, 0], &self.edge[0], n, &unused)
        for j in range(n):
            self.inverse[k, j] = self.edge[j] / share
        for other in range(n):
            if other != k:
                share = dot(&self.B[k, 0], &self.inverse[other, 0], n, &unused)
                for j in range(n):
                    self.inverse[other, j] -= share * self.inverse[k, j]
        self.age += 1

    def pivot(self, Py_ssize_t k, double turn, double need):
        """Release slot k and move until the rate has risen by `need`.

        Return False, with nothing changed, if there are not enough rows to meet.
        """
        cdef Py_ssize_t row
        with nogil:
            self.column(k)
            row = self.ratio_test(turn, need)
            if row >= 0:
                self.exchange(k, row)
                if self.age < self.n + 20:
                    self.survey()
        if self.age >= self.n + 20:
            self.refresh()
        return row >= 0
