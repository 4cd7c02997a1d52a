"""A fast walk among the tied optima of a sparse problem.

With dummies, every level of even size is a tie at the median, so there may be thousands
of pivots to make. But an edge that costs nothing moves few rows, often those of one
level. This walk keeps those edges as sparse vectors, and touches only the rows that
move. It proposes a basis; the simplex then checks it, and continues if it must.
"""

from libc.math cimport INFINITY, fabs

import numpy as np

from ...common.runtime cimport allow_interrupt
from ..matrix.sparse cimport SparseMatrix
from ..matrix.vectors cimport Vector, cancels, vector_of


cdef class Face:
    """The optimal fits, seen from one vertex.

    `edges` are the changes of the coefficients that cost nothing, and `rows` the basic
    rows that each releases. `side` is +1 for a row that must stay on or above the fit,
    and -1 below. `users[j]` holds the edges that may change coefficient j. Edges
    may have more coefficients than A has columns, which only serve to rank them.
    """

    cdef readonly object rows
    cdef SparseMatrix A, by_column
    cdef list edges, users
    cdef double[::1] residual, nudged, side, rise, magnitude
    cdef Py_ssize_t[::1] moved
    cdef Py_ssize_t n_moved

    def __init__(
        self, SparseMatrix A, SparseMatrix by_column, SparseMatrix edges, rows, state
    ):
        """`edges` has one row for each edge. `state` holds the residuals, their
        infinitesimal parts and the sides, and is overwritten."""
        cdef Py_ssize_t k, start, size
        self.A, self.by_column, self.rows = A, by_column, rows.copy()
        self.residual, self.nudged, self.side = state
        self.rise, self.magnitude = np.zeros((2, A.m))
        self.moved = np.empty(A.m, dtype=np.intp)
        self.edges, self.users = [], [None] * edges.n
        for k in range(edges.m):
            start, size = edges.starts[k], edges.starts[k + 1] - edges.starts[k]
            edge = vector_of(&edges.indices[start], edges.data + start, size)
            self.edges.append(edge)
            self.enlist(k, edge)

    cdef int enlist(self, Py_ssize_t k, Vector entries) except -1:
        cdef Py_ssize_t i
        for i in range(entries.size):
            if self.users[entries.index[i]] is None:
                self.users[entries.index[i]] = set()
            self.users[entries.index[i]].add(k)
        return 0

    cdef void find_rise(self, Vector edge) noexcept:
        """List the rows that an edge touches in `moved`, each with its `rise`."""
        cdef Py_ssize_t i, j, k
        cdef double term
        for k in range(self.n_moved):
            self.rise[self.moved[k]] = self.magnitude[self.moved[k]] = 0
        self.n_moved = 0
        for j in range(edge.size):
            if edge.index[j] >= self.A.n:
                continue
            for k in range(
                self.by_column.starts[edge.index[j]],
                self.by_column.starts[edge.index[j] + 1],
            ):
                i = self.by_column.indices[k]
                term = self.by_column.data[k] * edge.value[j]
                if self.magnitude[i] == 0 and term != 0:
                    self.moved[self.n_moved] = i
                    self.n_moved += 1
                self.rise[i] += term
                self.magnitude[i] += fabs(term)
        for k in range(self.n_moved):
            i = self.moved[k]
            self.rise[i] *= not cancels(self.rise[i], self.magnitude[i])

    cdef Py_ssize_t advance(self) noexcept:
        """Move the fit to the first row that it meets, and return that row, or -1."""
        cdef Py_ssize_t i, k, row = -1
        cdef double step = INFINITY, tiny = 0, ratio, change
        for k in range(self.n_moved):
            i = self.moved[k]
            if self.side[i] * self.rise[i] > 0:
                ratio = self.residual[i] / self.rise[i]
                if row < 0 or (
                    self.nudged[i] / self.rise[i] < tiny if cancels(ratio - step, step)
                    else ratio < step
                ):
                    row, step, tiny = i, ratio, self.nudged[i] / self.rise[i]
        for k in range(self.n_moved if row >= 0 else 0):
            i = self.moved[k]
            change = step * self.rise[i]
            self.residual[i] -= change
            self.residual[i] *= not cancels(self.residual[i], fabs(change))
            self.nudged[i] -= tiny * self.rise[i]
        return row

    cdef set exchange(self, Py_ssize_t k, Py_ssize_t row):
        """Make `row` basic in place of edge k's. Return the other edges that change."""
        cdef Vector other, edge = self.edges[k]
        cdef Py_ssize_t i, first = self.A.starts[row], last = self.A.starts[row + 1]
        cdef set candidates = set(), changed = set()
        cdef double rise, magnitude, term
        for i in range(first, last):
            candidates.update(self.users[self.A.indices[i]] or ())
        for j in candidates - {k}:
            other, rise, magnitude = self.edges[j], 0, 0
            for i in range(first, last):
                term = self.A.data[i] * other.entry(self.A.indices[i])
                rise, magnitude = rise + term, magnitude + fabs(term)
            if not cancels(rise, magnitude):
                self.edges[j] = other.minus(rise / self.rise[row], edge)
                self.enlist(j, edge)
                changed.add(j)
        for i in range(edge.size):  # the way back is free too
            edge.value[i] /= -fabs(self.rise[row])
        self.rows[k] = row
        return changed

    def walk(self, const Py_ssize_t[::1] place, double sign):
        """Pivot until no edge lowers `sign` times the first coefficient that it
        changes. `place` is each coefficient's place in that order."""
        cdef list waiting = list(range(len(self.edges)))
        cdef Py_ssize_t i, k, first, row, work = 0
        cdef Vector edge
        # The limit only ends a cycle that rounding has caused.
        for _ in range(1000 * len(waiting)):
            if not waiting:
                break
            k = waiting.pop()
            edge, first = self.edges[k], 0
            for i in range(edge.size):
                if place[edge.index[i]] < place[edge.index[first]]:
                    first = i
            if edge.size == 0 or sign * edge.value[first] > 0:
                continue
            self.find_rise(edge)
            row = self.advance()
            if row >= 0:
                waiting.extend(self.exchange(k, row))
            work += self.n_moved
            if work > 1_000_000:
                work = allow_interrupt(work)
