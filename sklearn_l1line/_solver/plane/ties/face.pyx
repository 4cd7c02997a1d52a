"""The walk among tied optima.

The dual solution fixes every row whose cost is strictly inside its range. The edges
that cost nothing span what is left, the optimal face. The walk keeps those edges
(edges.pyx), and touches only the rows that move.
"""

from libc.math cimport INFINITY, copysign, fabs

import numpy as np

from ...common.runtime cimport allow_interrupt
from ..matrix.base cimport Matrix
from ..matrix.vectors cimport Vector, vector_of
from .edges cimport LEFT, LIVE, SETTLED, Edges, cancelled

# A pivot takes about as long as to price 64 edges, and 4 more for each edge
# that it changes.
cdef Py_ssize_t PIVOT_WORK = 64, CHANGE_WORK = 4


cdef class Face:
    """The optimal fits, seen from one vertex.

    `rows` are the basic rows that each of the `edges` releases. `side` is +1 for a row
    that must stay on or above the fit, and -1 below.

    `has_moved` tells that some pivot has left the point, and not only its basis.

    A walk settles the entries in their order, and never again takes an edge that
    changes a settled one. So it leaves those edges behind, which are most of the long
    ones. The face `is_spent` then: another walk needs its edges worked out anew.
    """

    cdef readonly object rows
    cdef readonly object next_edge  # the one that a walk's budget kept it from, or None
    cdef public Py_ssize_t n_pivots
    cdef public bint has_moved
    cdef Matrix A
    cdef Edges edges
    cdef const double[::1] x_error
    cdef double[::1] residual, perturbed, side, column
    cdef double[::1] totals  # what each edge adds to all entries, the early ones most
    cdef Py_ssize_t[::1] released, improving
    cdef int[::1] moved
    cdef Py_ssize_t n_moved

    def __init__(self, Matrix A, Edges edges, rows, state, x_error):
        """`state` holds the residuals, their infinitesimal parts and the sides, and is
        overwritten."""
        self.A, self.edges, self.x_error = A, edges, x_error
        self.released = self.rows = rows.copy()
        self.residual, self.perturbed, self.side = state
        self.column, self.moved = np.zeros(A.m), np.empty(A.m + 1, np.intc)
        self.improving, self.totals = np.empty_like(rows), np.empty(len(rows))

    @property
    def is_spent(self):
        return LEFT in self.edges.states.base.tobytes()

    cdef Py_ssize_t price(self, int entry, double sign) except -1:
        """List the edges that lower `sign` times this entry, and return their number.
        The steepest comes first; and of equals, the one that leaves the least to be
        undone later. If there are none, the entry is settled."""
        cdef Edges edges = self.edges
        cdef Py_ssize_t i, k, count = 0
        cdef Py_ssize_t n_crossing = edges.cross(vector_of(&entry, &sign, 1), LIVE)
        cdef double slope, total, steepest = 0, least_total = 0
        for i in range(n_crossing):
            k, slope = edges.crossing[i], edges.tableau_row[i]
            if not slope < -cancelled(edges.peaks[k]):
                continue
            slope, total = slope / edges.peaks[k], self.totals[k] / edges.peaks[k]
            self.improving[count] = k
            if slope < steepest or (slope == steepest and total < least_total):
                self.improving[count], self.improving[0] = self.improving[0], k
                steepest, least_total = slope, total
            count += 1
        for i in range(0 if count else n_crossing):
            k = edges.crossing[i]
            if edges.tableau_row[i] > cancelled(edges.peaks[k]):
                edges.states[k] = SETTLED
        return count

    cdef int find_column(self, Vector edge, double peak) except -1:
        """Find an edge's tableau `column`, and list the rows that it moves."""
        cdef Py_ssize_t i, k, count = 0
        cdef double least = 0
        for k in range(self.n_moved):
            self.column[self.moved[k]] = 0
        for k in range(edge.size):
            if edge.index[k] < self.A.n:
                least = max(least, self.x_error[edge.index[k]] * fabs(edge.value[k]))
        least = 4 * least + cancelled(peak)
        for k in range(self.A.times_few(edge, &self.column[0], &self.moved[0])):
            i = self.moved[count] = self.moved[k]
            if fabs(self.column[i]) > least:
                count += 1
            else:
                self.column[i] = 0
        self.n_moved = count
        return 0

    cdef bint is_rounding(self, Py_ssize_t i, Vector edge) except -1:
        """Whether the edge's change of the fit at row i is only rounding."""
        cdef double magnitude = 0
        self.A.row(i).dot(edge, &magnitude)
        return fabs(self.column[i]) <= cancelled(magnitude)

    cdef Py_ssize_t advance(self, Vector edge) except -2:
        """Move the fit to the first row that it meets, and return that row, or -1."""
        cdef Py_ssize_t i, k, row
        cdef double step, tiny = 0, ratio, change
        while True:
            row, step = -1, INFINITY
            for k in range(self.n_moved):
                i = self.moved[k]
                if self.side[i] * self.column[i] > 0:
                    ratio = max(self.residual[i] / self.column[i], 0.0)
                    if row < 0 or (
                        self.perturbed[i] / self.column[i] < tiny
                        if fabs(ratio - step) <= cancelled(step) else ratio < step
                    ):
                        row, step, tiny = i, ratio, self.perturbed[i] / self.column[i]
            if row < 0:
                return -1
            if not self.is_rounding(row, edge):
                break
            self.column[row] = 0
        self.has_moved |= step > 0
        for k in range(self.n_moved):
            i = self.moved[k]
            change = step * self.column[i]
            self.residual[i] -= change
            self.residual[i] *= fabs(self.residual[i]) > cancelled(fabs(change))
            self.perturbed[i] -= tiny * self.column[i]
        self.perturbed[row] = 0
        return row

    cdef Py_ssize_t exchange(self, Py_ssize_t k, Py_ssize_t row) except -1:
        """Make `row` basic in place of edge k's. Return how many edges that changes."""
        cdef Vector entering = self.A.row(row)
        cdef Py_ssize_t i, j, count = self.edges.cross(entering, SETTLED)
        cdef double factor, change = self.column[row]
        for i in range(count):
            j = self.edges.crossing[i]
            if self.edges.states[j] == SETTLED:
                self.edges.states[j] = LEFT
            elif j != k:
                factor = self.edges.tableau_row[i] / change
                self.edges.subtract(j, factor, k)
                self.totals[j] -= factor * self.totals[k]
        self.edges.reverse(k, change, entering)
        self.edges.peaks[k] /= fabs(change)
        self.totals[k] /= -fabs(change)
        self.released[k] = row
        self.n_pivots += 1
        allow_interrupt(100_000)
        return count

    def signs(self, Py_ssize_t k):
        """Return the sign of each of edge k's entries that is more than rounding, by
        its index."""
        cdef Vector edge = self.edges.vector(k)
        cdef double least = cancelled(self.edges.peaks[k])
        cdef Py_ssize_t p
        own = [p for p in range(edge.size) if fabs(edge.value[p]) > least]
        return {edge.index[p]: copysign(1, edge.value[p]) for p in own}

    def first_moved_row(self, Py_ssize_t k):
        """The first row at which the fit changes along edge k."""
        cdef Py_ssize_t i, first = self.released[k]
        cdef Vector edge = self.edges.vector(k)
        self.find_column(edge, self.edges.peaks[k])
        for i in self.moved[:self.n_moved]:
            if i < first and not self.is_rounding(i, edge):
                first = i
        return first

    def walk(
        self, const Py_ssize_t[::1] order, const double[::1] signs, Py_ssize_t budget
    ):
        """Minimise each of these entries times its sign, in turn, until `n_pivots`
        reaches the budget. Return an edge that no row stops, or None."""
        cdef Py_ssize_t i, k, place, entry, row, count, work, size = order.shape[0]
        cdef Vector edge
        cdef double peak, sign
        cdef double[::1] weights = np.zeros(self.edges.width)
        for place in range(size):
            weights[order[place]] = signs[place] * (size - place)
        self.edges.dot(weights, self.totals)
        self.edges.states[:], self.next_edge = LIVE, None
        for place in range(size):
            entry, sign = order[place], signs[place]
            while (count := self.price(entry, sign)):
                work = 0
                for i in range(count):  # until that has taken as long as pricing anew
                    if work > count:
                        break
                    edge = self.edges.vector(k := self.improving[i])
                    peak = self.edges.peaks[k]
                    if sign * edge.entry(entry) >= -cancelled(peak):
                        continue
                    if self.n_pivots >= budget:
                        self.next_edge = k
                        return None
                    self.find_column(edge, peak)
                    if (row := self.advance(edge)) < 0:
                        return k
                    work += PIVOT_WORK + CHANGE_WORK * self.exchange(k, row)
        return None
