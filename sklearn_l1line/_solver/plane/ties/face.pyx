"""The walk among tied optima.

The dual solution fixes every row whose cost is strictly inside its range. The edges
that cost nothing span what is left, the optimal face. The walk keeps those edges
(edges.pyx), and touches only the rows that move.
"""

from cpython.pyport cimport PY_SSIZE_T_MAX
from libc.math cimport INFINITY, fabs

import numpy as np

from ...common.runtime cimport allow_interrupt
from ..matrix.base cimport Matrix
from ..matrix.vectors cimport Vector
from .edges cimport Edges, cancelled
from .tournament cimport Tournament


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
    cdef public Py_ssize_t n_pivots
    cdef public bint has_moved
    cdef Matrix A
    cdef Edges edges
    cdef Tournament waiting
    cdef const double[::1] x_error, sign
    cdef double[::1] residual, perturbed, side, column
    cdef double[::1] totals  # what each edge adds to all entries, the early ones most
    cdef Py_ssize_t[::1] released, firsts
    cdef int[::1] moved
    cdef Py_ssize_t n_moved

    def __init__(self, Matrix A, Edges edges, rows, state, x_error):
        """`state` holds the residuals, their infinitesimal parts and the sides, and is
        overwritten."""
        self.A, self.edges, self.x_error = A, edges, x_error
        self.released = self.rows = rows.copy()
        self.residual, self.perturbed, self.side = state
        self.column, self.moved = np.zeros(A.m), np.empty(A.m + 1, np.intc)
        self.firsts, self.waiting = np.empty_like(rows), Tournament(edges.size)

    @property
    def is_spent(self):
        return bool(self.edges.is_left.base.any())

    cdef int offer(self, Py_ssize_t k) except -1:
        """Queue an edge if it improves the first entry that it changes. The earliest go
        first, since they would undo work on later ones; of those, the steepest; and of
        those, the one that leaves the least to be undone later."""
        cdef double value = 0
        cdef Py_ssize_t entry = self.edges.first(k, &value)
        cdef double peak = self.edges.peaks[k]
        self.firsts[k] = self.edges.place[entry] if entry >= 0 else PY_SSIZE_T_MAX
        if entry >= 0 and (value := self.sign[entry] * value) < 0:
            self.waiting.enter(k, self.firsts[k], value / peak, self.totals[k] / peak)
        else:
            self.waiting.enter(k, INFINITY, 0, 0)
        return 0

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

    cdef int exchange(self, Py_ssize_t k, Py_ssize_t row) except -1:
        """Make `row` basic in place of edge k's, and offer the edges that change."""
        cdef Vector entering = self.A.row(row)
        cdef Py_ssize_t i, j
        cdef double factor
        for i in range(self.edges.cross(entering, k)):
            j = self.edges.crossing[i]
            if self.firsts[j] < self.firsts[k]:
                self.edges.is_left[j] = True
            else:
                factor = self.edges.tableau_row[i] / self.column[row]
                self.edges.subtract(j, factor, k)
                self.totals[j] -= factor * self.totals[k]
                self.offer(j)
        self.edges.reverse(k, self.column[row], entering)
        self.totals[k] /= -fabs(self.column[row])
        self.offer(k)
        self.released[k] = row
        self.n_pivots += 1
        return 0

    def entries(self, Py_ssize_t k):
        """Where edge k has entries beyond rounding, and whether they are positive."""
        cdef Vector edge = self.edges.vector(k)
        cdef double least = cancelled(self.edges.peaks[k])
        cdef Py_ssize_t p
        own = [p for p in range(edge.size) if fabs(edge.value[p]) > least]
        return np.array([[edge.index[p], edge.value[p] > 0] for p in own], np.intp).T

    def best_edge(self):
        """The one that a walk with no budget would have taken, or None."""
        return k if (k := self.waiting.best()) >= 0 else None

    def first_moved_row(self, Py_ssize_t k):
        """The first row at which the fit changes along edge k."""
        cdef Py_ssize_t i, first = self.released[k]
        cdef Vector edge = self.edges.vector(k)
        self.find_column(edge, self.edges.peaks[k])
        for i in self.moved[:self.n_moved]:
            if i < first and not self.is_rounding(i, edge):
                first = i
        return first

    def walk(self, place, sign, Py_ssize_t budget):
        """Pivot until no edge lowers its `sign` times the first entry that it changes,
        or `n_pivots` reaches the budget. Return an edge that no row stops, or None."""
        cdef Py_ssize_t k, row
        cdef Vector edge
        self.edges.order(place)
        self.sign = sign
        self.totals = self.edges.dot(sign * (place >= 0) * (len(place) - place))
        for k in range(self.edges.size):
            self.offer(k)
        while (k := self.waiting.best()) >= 0 and self.n_pivots < budget:
            self.find_column(edge := self.edges.vector(k), self.edges.peaks[k])
            if (row := self.advance(edge)) < 0:
                return k
            self.exchange(k, row)
            allow_interrupt(100_000 * (self.n_pivots % 16 == 0))
        return None
