"""The walk among tied optima.

The dual solution fixes every row whose cost is strictly inside its range. The edges
that cost nothing span what is left, the optimal face. With dummies there may be
thousands, since every level of even size is a tie at the median, but each moves few
rows. So the walk keeps those edges as sparse vectors, and touches only the rows that
move.
"""

cimport cython
from libc.math cimport INFINITY, fabs

import numpy as np

from ...common.runtime cimport allow_interrupt
from ..matrix.base cimport Matrix
from ..matrix.sparse cimport SparseMatrix
from ..matrix.vectors cimport Lists, Vector

# A sum below this share of its terms is rounding; and so, in a design of values near 1,
# is what is below that share of an edge's largest entry. The simplex checks each vertex
# that the walk reaches, so a generous share will do.
cdef double CANCELLED = 1e-10


@cython.final
cdef class Tournament:
    """The least of n entrants, whose three keys are compared in turn and may change.
    A first key of infinity keeps one out. Match t is between the winners of 2 t and
    2 t + 1, and entrant k stands at n + k."""

    cdef double[:, ::1] keys
    cdef Py_ssize_t[::1] winners
    cdef Py_ssize_t n

    def __init__(self, Py_ssize_t n):
        self.n, self.keys = n, np.full((n + 1, 3), INFINITY)
        self.winners = np.r_[np.full(n, n), np.arange(n), n, n]

    cdef inline Py_ssize_t winner(self, Py_ssize_t j, Py_ssize_t k) noexcept:
        cdef Py_ssize_t p
        for p in range(3):
            if self.keys[j, p] != self.keys[k, p]:
                return j if self.keys[j, p] < self.keys[k, p] else k
        return min(j, k)

    cdef void enter(self, Py_ssize_t k, double a, double b, double c) noexcept:
        cdef Py_ssize_t before, t = self.n + k
        self.keys[k, 0], self.keys[k, 1], self.keys[k, 2] = a, b, c
        while (t := t // 2) > 0:
            before = self.winners[t]
            self.winners[t] = self.winner(self.winners[2 * t], self.winners[2 * t + 1])
            if self.winners[t] == before != k:
                break

    cdef Py_ssize_t best(self) noexcept:
        """The entrant, or -1 if all are out."""
        return self.winners[1] if self.keys[self.winners[1], 0] < INFINITY else -1


cdef class Face:
    """The optimal fits, seen from one vertex.

    `edges` are the changes of the coefficients that cost nothing, and `rows` the basic
    rows that each releases. After A's n columns, an edge may have further entries that
    are linear in those, which only serve to rank it. `side` is +1 for a row that must
    stay on or above the fit, and -1 below.

    `has_moved` tells that some pivot has left the point, and not only its basis.

    A walk settles the entries in their order, and never again takes an edge that
    changes a settled one. So it leaves those edges behind, which are most of the long
    ones. The face `is_spent` then: another walk needs its edges worked out anew.
    """

    cdef readonly object rows
    cdef public Py_ssize_t n_pivots
    cdef public bint has_moved
    cdef readonly bint is_spent
    cdef Matrix A
    cdef list edges
    # For each of A's columns, the edges that may change it; and last, the long edges.
    cdef Lists users
    cdef const double[::1] x_error
    cdef double[::1] residual, nudged, side, rise, peaks
    cdef Py_ssize_t[::1] released, stamps, firsts, candidates, is_long
    cdef int[::1] moved, changes
    cdef Py_ssize_t n_moved, stamp
    # The present order: each entry's place in it, or -1; and whether it is to fall.
    cdef const Py_ssize_t[::1] place
    cdef const double[::1] sign
    cdef Tournament waiting

    def __init__(self, Matrix A, SparseMatrix edges, rows, state, x_error):
        """`state` holds the residuals, their infinitesimal parts and the sides, and is
        overwritten."""
        cdef Py_ssize_t k
        cdef Vector edge
        self.A, self.x_error, self.users = A, x_error, Lists(A.n + 1)
        self.released = self.rows = rows.copy()
        self.residual, self.nudged, self.side = state
        self.rise, self.moved = np.zeros(A.m), np.empty(A.m + 1, np.intc)
        self.changes = np.empty(edges.n + 1, np.intc)
        by_edge = np.zeros((4, edges.m + 1), np.intp)
        self.stamps, self.firsts, self.candidates, self.is_long = by_edge
        self.peaks, self.waiting = np.zeros(edges.m + 1), Tournament(edges.m)
        self.edges = [edges.row(k) for k in range(edges.m)]
        for k, edge in enumerate(self.edges):
            self.enlist(k, edge.index, edge.size)

    cdef int enlist(self, Py_ssize_t k, const int* columns, Py_ssize_t count) except -1:
        """Note that edge k changes these columns. A share count / n of the pivots would
        change it, and list about as many again. So beyond the root of n, it costs less
        to look at that edge in every pivot."""
        cdef Py_ssize_t p
        if self.is_long[k]:
            return 0
        if count * count > self.A.n:
            self.is_long[k] = True
            return self.users.add(self.A.n, k)
        for p in range(count):
            if 0 <= columns[p] < self.A.n:
                self.users.add(columns[p], k)
        return 0

    cdef int offer(self, Py_ssize_t k) except -1:
        """Queue an edge if it improves the first entry that it changes. The earliest go
        first, since they would undo work on later ones; of those, the steepest; and of
        those, the one that improves the most in all."""
        cdef Vector edge = self.edges[k]
        cdef Py_ssize_t p, place, first = self.place.shape[0] + 1
        cdef double change = 0, total = 0, peak = 0, least, own
        for p in range(edge.size):
            if edge.index[p] < self.A.n:
                peak = max(peak, fabs(edge.value[p]))
        self.peaks[k], least = peak, CANCELLED * peak
        for p in range(edge.size):
            place = self.place[edge.index[p]]
            if place >= 0 and fabs(edge.value[p]) > least:
                own = self.sign[edge.index[p]] * edge.value[p]
                total += own
                if place < first:
                    first, change = place, own
        self.firsts[k] = first
        if change < 0:
            self.waiting.enter(k, first, change / peak, total / peak)
        else:
            self.waiting.enter(k, INFINITY, 0, 0)
        return 0

    cdef int find_rise(self, Vector edge) except -1:
        """List the rows that an edge moves, each with its `rise`."""
        cdef Py_ssize_t i, k, count = 0
        cdef double peak = 0, least = 0
        for k in range(self.n_moved):
            self.rise[self.moved[k]] = 0
        for k in range(edge.size):
            if edge.index[k] < self.A.n:
                peak = max(peak, fabs(edge.value[k]))
                least = max(least, self.x_error[edge.index[k]] * fabs(edge.value[k]))
        least = 4 * least + CANCELLED * peak
        for k in range(self.A.times_few(edge, &self.rise[0], &self.moved[0])):
            i = self.moved[count] = self.moved[k]
            if fabs(self.rise[i]) > least:
                count += 1
            else:
                self.rise[i] = 0
        self.n_moved = count
        return 0

    cdef bint is_rounding(self, Py_ssize_t i, Vector edge) except -1:
        cdef double magnitude = 0
        self.A.row(i).dot(edge, &magnitude)
        return fabs(self.rise[i]) <= CANCELLED * magnitude

    cdef Py_ssize_t advance(self, Vector edge) except -2:
        """Move the fit to the first row that it meets, and return that row, or -1."""
        cdef Py_ssize_t i, k, row
        cdef double step, tiny = 0, ratio, change
        while True:
            row, step = -1, INFINITY
            for k in range(self.n_moved):
                i = self.moved[k]
                if self.side[i] * self.rise[i] > 0:
                    ratio = max(self.residual[i] / self.rise[i], 0.0)
                    if row < 0 or (
                        self.nudged[i] / self.rise[i] < tiny
                        if fabs(ratio - step) <= CANCELLED * step else ratio < step
                    ):
                        row, step, tiny = i, ratio, self.nudged[i] / self.rise[i]
            if row < 0:
                return -1
            if not self.is_rounding(row, edge):
                break
            self.rise[row] = 0
        self.has_moved |= step > 0
        for k in range(self.n_moved):
            i = self.moved[k]
            change = step * self.rise[i]
            self.residual[i] -= change
            self.residual[i] *= fabs(self.residual[i]) > CANCELLED * fabs(change)
            self.nudged[i] -= tiny * self.rise[i]
        self.nudged[row] = 0
        return row

    cdef int exchange(self, Py_ssize_t k, Py_ssize_t row) except -1:
        """Make `row` basic in place of edge k's, and offer the edges that change."""
        cdef Vector other, edge = self.edges[k], entering = self.A.row(row)
        cdef Py_ssize_t i, j, p, column, count = 0
        cdef double rise, magnitude = 0
        self.stamp += 1
        self.stamps[k] = self.stamp
        for i in range(entering.size + 1):
            if count == len(self.edges) - 1:
                break
            column = entering.index[i - 1] if i else self.A.n
            for p in range(self.users.size[column]):
                j = self.candidates[count] = self.users.items[column][p]
                count += self.stamps[j] != self.stamp
                self.stamps[j] = self.stamp
        for i in range(count):
            j = self.candidates[i]
            if self.is_spent and self.firsts[j] < self.firsts[k]:
                continue
            other = self.edges[j]
            rise = entering.dot(other, &magnitude)
            if fabs(rise) <= CANCELLED * (magnitude + self.peaks[j]):
                continue
            if self.firsts[j] < self.firsts[k]:
                self.is_spent = True
                continue
            self.edges[j] = other.minus(
                rise / self.rise[row], edge, CANCELLED, &self.changes[0]
            )
            self.enlist(j, &self.changes[0] + 1, self.changes[0])
            self.offer(j)
        for i in range(edge.size):  # the way back is free too
            edge.value[i] /= -fabs(self.rise[row])
        self.offer(k)
        self.released[k] = row
        self.n_pivots += 1
        return 0

    def entries(self, Py_ssize_t k):
        """Where edge k has entries beyond rounding, and whether they are positive."""
        cdef Vector edge = self.edges[k]
        cdef double least = CANCELLED * self.peaks[k]
        cdef Py_ssize_t p
        own = [p for p in range(edge.size) if fabs(edge.value[p]) > least]
        return np.array([[edge.index[p], edge.value[p] > 0] for p in own], np.intp).T

    def best_edge(self):
        """The one that a walk with no budget would have taken, or None."""
        return k if (k := self.waiting.best()) >= 0 else None

    def first_moved_row(self, Py_ssize_t k):
        """The first row at which the fit changes along edge k."""
        cdef Py_ssize_t i, first = self.released[k]
        self.find_rise(self.edges[k])
        for i in self.moved[:self.n_moved]:
            if i < first and not self.is_rounding(i, self.edges[k]):
                first = i
        return first

    def walk(self, place, sign, Py_ssize_t budget):
        """Pivot until no edge lowers its `sign` times the first entry that it changes,
        or `n_pivots` reaches the budget. Return an edge that no row stops, or None."""
        cdef Py_ssize_t k, row
        self.place, self.sign = place, sign
        for k in range(len(self.edges)):
            self.offer(k)
        while (k := self.waiting.best()) >= 0 and self.n_pivots < budget:
            self.find_rise(self.edges[k])
            if (row := self.advance(self.edges[k])) < 0:
                return k
            self.exchange(k, row)
            allow_interrupt(100_000 * (self.n_pivots % 16 == 0))
        return None
